"""A distance matrix, computed from characters or read from a file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._data.matrix.checks import check_distances
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix
from fastnj._distance.groups import GroupSource, WithinGroup
from fastnj._io.matrix.formats import read_distances
from fastnj._io.source import Readable, open_source
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import open_source_of
from fastnj._runtime.errors import InputError
from fastnj._runtime.options import FOR_STATES, Options, options_of
from fastnj._runtime.progress import Progress
from fastnj._runtime.run import start_run

NO_GROUPS = "distances within groups are for sequences or profiles, not for genotypes"


def pairwise_distances(
    alignment: Any,
    model: str | None = None,
    *,
    align: bool = False,
    sketch: bool = False,
    populations: Mapping[Any, Any] | str | os.PathLike[str] | None = None,
    population_column: str | int | None = None,
    gamma: float | None = None,
    gaps: Literal["pairwise", "complete"] = "pairwise",
    constant_sites: Sequence[int] | None = None,
    genome_length: int | None = None,
    max_distance: float | None = None,
    missing: Literal["error", "drop", "fill"] | None = None,
    ambiguous: Literal["unknown", "heterozygous"] | None = None,
    alphabet: str | None = None,
    whole_names: bool = False,
    encoding: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> DistanceMatrix:
    """Compute the distance between every two sequences, samples or populations.

    Parameters
    ----------
    alignment : Alignment, Genotypes, Profiles, dict, path or file object
        Or a Biopython or scikit-bio alignment, or a list of files that are one data set.
    model : str, optional
        For all data: "count", the number of differing sites; "p", their share; and "scaled", that
        share times all sites. For DNA and protein: "jc", "kimura", and "robust", the model of
        `infer`. For DNA: "k2p" or "k80", which are "kimura"; and "f81", "f84", "tn93", "logdet" and
        "paralinear". For protein: "poisson", and the maximum-likelihood distances "lg", "wag" and
        "jtt". For presence and other 0/1 characters: "jaccard", "dice" and "matching". The default
        is "kimura"; for genotypes and other characters it is "p", for profiles "count", and for
        presence "jaccard".
        For populations of genotypes: "fst", which is Hudson's and the default; "nei"; and "chord".
    align : bool
        First align the sequences, as `read_alignment` does.
    sketch : bool
        Take each file of a list or a folder as one genome, named by its stem, and compute Mash
        distances from their k-mers. This needs the extra "sketch".
    populations : dict, Series or path, optional
        The population or group of each sample. The distances are then between those, and for
        sequences or profiles they are means. A sample with none is named and left out.
    population_column : str or int, optional
        The title or number of their column in that file. By default the only one beside the
        names, or else that with the title "population" or "pop".
    gamma : float, optional
        The shape of the gamma distribution of rates across sites. The smaller, the more they vary.
        It is for "jc", "kimura" on DNA, "f81", "f84", "tn93", "poisson", "lg", "wag" and "jtt".
    gaps : {"pairwise", "complete"}
        Leave out gaps and unknown states pair by pair, or drop every column that has one.
    constant_sites : four ints, optional
        For an alignment of SNPs alone, how many columns of only A, C, G and T were left out. The
        result is that of the whole alignment.
    genome_length : int, optional
        The same, from the whole length. The four bases share the constant columns equally.
    max_distance : float, optional
        No distance is greater. By default 10; 1 for "p", and the number of sites for "count". If it
        is given, two sequences that are saturated or have no site in common get it.
    missing : {"error", "drop", "fill"}, optional
        Refuse such a pair, remove few taxa so that none is left, or estimate its distance from the
        others. By default it is estimated, but for genotypes and profiles it is refused.
    ambiguous : {"unknown", "heterozygous"}, optional
        With "heterozygous", DNA is read as genotypes: A is A/A, and R is A/G. By default such codes
        are unknown, and if they are common the data are refused.
    alphabet, whole_names, encoding
        As for `read_alignment`.
    dtype, threads, progress
        As for `nj`, counting pairs.
    **options
        Those of `read_genotypes` and `read_profiles`. `samples`, `mask` and the limits on missing
        calls also work on an alignment. `table` may be "profiles", "presence", "dosage" or "bases".

    References
    ----------
    Jukes TH and Cantor CR (1969). Evolution of protein molecules. In Munro HN (ed.), Mammalian
    Protein Metabolism, volume 3, 21-132. Academic Press.

    Kimura M (1980). A simple method for estimating evolutionary rates of base substitutions
    through comparative studies of nucleotide sequences. Journal of Molecular Evolution 16:111-120.

    Kimura M (1983). The Neutral Theory of Molecular Evolution. Cambridge University Press.

    The page on models has the formula and the reference for each of the others.

    Examples
    --------
    >>> sequences = {"a": "ACGTACGT", "b": "ACGTACGA", "c": "AC-TNCCA"}
    >>> fastnj.pairwise_distances(sequences, "count").to_condensed()
    array([1., 2., 1.])
    >>> genotypes = fastnj.Genotypes([[0, 0, 2, 2], [0, 1, 1, 2]], "abcd")
    >>> homes = {"a": "North", "b": "North", "c": "South", "d": "South"}
    >>> round(fastnj.pairwise_distances(genotypes, populations=homes)["North", "South"], 3)
    0.692
    """
    return distances_and_groups(alignment, options_of(locals(), FOR_STATES))[0]


def distances_and_groups(data: Any, options: Options) -> tuple[DistanceMatrix, list[WithinGroup]]:
    """Do the work of `pairwise_distances`. Groups of sequences also get their table."""
    with start_run(options, "distances") as run:
        source, _ = open_source_of(load(data, None, run, takes_matrix=False), run)
        loaded = source.take(run)
        run.team.begin("distances", len(loaded.labels) * (len(loaded.labels) - 1) // 2)
        run.team.finish()
    return as_matrix(loaded), source.within if isinstance(source, GroupSource) else []


def within_groups(
    alignment: Any, populations: Any, model: str | None = None, **options: Any
) -> list[WithinGroup]:
    """Return the distances within each group of sequences, and that to its nearest neighbor.

    Parameters
    ----------
    alignment, populations, model, **options
        As for `pairwise_distances`, which gives the means between the groups.

    Examples
    --------
    >>> sequences = {"a": "AAAA", "b": "AAAC", "c": "ACCC"}
    >>> species = {"a": "wren", "b": "wren", "c": "lark"}
    >>> fastnj.analysis.within_groups(sequences, species, "p")[1]
    WithinGroup(group='wren', size=2, mean=0.25, largest=0.25, nearest='lark', nearest_distance=0.5)
    """
    if not (within := distances_and_groups(alignment, options_of(locals(), FOR_STATES))[1]):
        raise InputError(NO_GROUPS)
    return within


def read_matrix(
    path: Readable,
    *,
    format: str | None = None,
    decimal: str | None = None,
    missing: Literal["error", "drop", "fill"] = "error",
    similarity: bool | None = None,
    symmetrize: bool = False,
    triangle: Literal["lower", "upper"] | None = None,
    column: str | int | None = None,
    negative_distances: Literal["error", "zero"] = "error",
    face_value: bool = False,
    encoding: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> DistanceMatrix:
    """Read a distance matrix, in a format and a layout known by its content.

    Parameters
    ----------
    path : path or file object
        Text, which may be compressed with gzip, bzip2 or xz; or .xlsx. "-" is standard input.
    format : {"phylip", "table", "pairs", "plink", "nexus", "mega", "npy"}, optional
        Needed only if a message asks for it. A "table" has names; "plink" is numbers alone.
    decimal : {","}, optional
        Says that 1,234 is a little over one, where the file leaves that in doubt.
    missing : {"error", "drop", "fill"}
        "drop" removes few taxa so that no missing cell is left, and warns which. "fill" estimates
        the missing cells from the others, and warns how many. Both take Inf for missing.
    similarity : bool, optional
        Whether the values are similarities s, at most 1 or 100, which become 1 - s or 1 - s / 100.
        By default, values that look like similarities are refused.
    symmetrize : bool
        Average halves that differ by more than rounding, and do not refuse them.
    triangle : {"lower", "upper"}, optional
        Take only this half of a square. The other may hold anything, such as p-values.
    column : str or int, optional
        In a list of pairs, the title of the column of distances, or its number from 1.
    negative_distances : {"error", "zero"}
        "zero" sets negative values, such as estimates of Fst can be, to 0 with a warning.
    face_value : bool
        Keep what seems to be no distance: Mash's 1, a failed sample's zeros, or a row "Total".
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1252" or "utf-16".
    dtype : {float32, float64}, optional
        By default float64 up to 5,000 taxa and float32 above. A NumPy file keeps its own.
    threads, progress
        As for `nj`, counting rows.

    Raises
    ------
    InputError
        With the file, the line and the cause.

    Examples
    --------
    >>> fastnj.read_matrix("examples/5S_rRNA.phy")["Bsu", "Bst"]
    0.1715
    """
    options = options_of(locals())
    with start_run(options, "reading") as run, open_source(path, encoding) as source:
        loaded = check_distances(read_distances(source, None, run), run)
        run.team.finish()
    return as_matrix(loaded)
