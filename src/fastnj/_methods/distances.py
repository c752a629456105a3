"""A distance matrix from an alignment."""

from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._distances.options import DistanceOptions
from fastnj._methods.pipeline import as_alignment, load
from fastnj._progress import Progress, thread_team
from fastnj._values.matrix import DistanceMatrix


def pairwise_distances(
    alignment: Any,
    model: Literal["count", "p", "jc", "kimura", "robust"] | None = None,
    *,
    gaps: Literal["pairwise", "complete"] = "pairwise",
    max_distance: float | None = None,
    missing: Literal["error", "drop", "fill"] | None = None,
    alphabet: str | None = None,
    whole_names: bool = False,
    encoding: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> DistanceMatrix:
    """Compute the evolutionary distance between every two sequences.

    Parameters
    ----------
    alignment : Alignment, dict, path or file object
        Or a Biopython or scikit-bio alignment.
    model : {"count", "p", "jc", "kimura", "robust"}, optional
        The number of differing sites; their share, p; Jukes and Cantor's correction for 4 or 20
        states; or Kimura's, which is the two-parameter model for DNA and, for protein,
        -ln(1 - p - 0.2 p^2) below p = 0.75 and Dayhoff's PAM distance from there to 0.93.
        "robust" is the model of `infer`. It stays finite at saturation, scores amino acids by how
        alike they are, and gives no distance to a pair that shares under 35% of the shorter one.
        The default is "kimura", and for 0/1 characters "p".
    gaps : {"pairwise", "complete"}
        Leave out gaps and ambiguous residues pair by pair, or drop every column that has one.
    max_distance : float, optional
        No distance is greater. A pair that is saturated or has no site in common gets it, with
        one warning for all. By default 10; 1 for "p", and the number of columns for "count".
    missing : {"error", "drop", "fill"}, optional
        Do not give such a pair the maximum, but refuse it, remove few sequences so that none is
        left, or estimate its distance from the others. A warning says what was done.
    alphabet, whole_names, encoding
        As for `read_alignment`.
    dtype, threads, progress
        As for `nj`, counting pairs.

    References
    ----------
    Jukes TH and Cantor CR (1969). Evolution of protein molecules. In Munro HN (ed.), Mammalian
    Protein Metabolism, volume 3, 21-132. Academic Press.

    Kimura M (1980). A simple method for estimating evolutionary rates of base substitutions
    through comparative studies of nucleotide sequences. Journal of Molecular Evolution 16:111-120.

    Kimura M (1983). The Neutral Theory of Molecular Evolution. Cambridge University Press.

    Examples
    --------
    >>> sequences = {"a": "ACGTACGT", "b": "ACGTACGA", "c": "AC-TNCCA"}
    >>> fastnj.pairwise_distances(sequences, "count").to_condensed()
    array([1., 2., 1.])
    """
    options = {"model": model, "gaps": gaps, "max_distance": max_distance, "missing": missing}
    DistanceOptions(model, gaps, max_distance, missing)  # refuses a wrong one before a long read
    with thread_team(threads, progress, "distances") as team:
        reading = {"alphabet": alphabet, "whole_names": whole_names, "encoding": encoding}
        loaded = load(as_alignment(alignment, reading), None, dtype, team, options)
        team.begin("distances", len(loaded.labels) * (len(loaded.labels) - 1) // 2)
        team.finish()
    return DistanceMatrix._wrap(loaded.storage, loaded.labels)
