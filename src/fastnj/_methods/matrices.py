"""Distance matrices from files and from alignments."""

from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._io.matrices import read_distances
from fastnj._io.source import Readable, open_source
from fastnj._methods.inputs import as_alignment
from fastnj._methods.measuring import Measure, Sites, measured
from fastnj._progress import Progress, working
from fastnj._values.checking import Handling
from fastnj._values.matrix import DistanceMatrix


def pairwise_distances(
    alignment: Any,
    model: Literal["count", "p", "jc", "kimura"] = "kimura",
    *,
    gaps: Literal["pairwise", "complete"] = "pairwise",
    max_distance: float | None = None,
    alphabet: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> DistanceMatrix:
    """Compute the evolutionary distance between every two sequences.

    Parameters
    ----------
    alignment : Alignment, dict, path or file object
        Or a Biopython or scikit-bio alignment.
    model : {"count", "p", "jc", "kimura"}
        The number of differing sites; their share, p; Jukes and Cantor's correction for 4 or 20
        states; or Kimura's, which is the two-parameter model for DNA and, for protein,
        -ln(1 - p - 0.2 p^2) below p = 0.75 and Dayhoff's PAM distance from there to 0.93.
    gaps : {"pairwise", "complete"}
        Leave out gaps and ambiguous residues pair by pair, or drop every column that has one.
    max_distance : float, optional
        No distance is greater. A pair that is saturated or has no site in common gets it, with
        one warning for all. By default 10; 1 for "p", and the number of columns for "count".
    alphabet : {"dna", "protein"}, optional
        By default it is decided from all the sequences.
    dtype, threads, progress
        As for `nj`, counting pairs.

    Examples
    --------
    >>> sequences = {"a": "ACGTACGT", "b": "ACGTACGA", "c": "AC-TNCCA"}
    >>> fastnj.pairwise_distances(sequences, "count").to_condensed()
    array([1., 2., 1.])
    """
    measure = Measure(model, gaps, max_distance)
    with working(threads, progress, "distances") as crew:
        alignment = as_alignment(alignment, alphabet)
        labels, kernel = alignment.labels, Sites(alignment, None, measure, crew).model(crew)
        del alignment
        matrix = DistanceMatrix._wrap(measured(kernel, dtype, crew), labels)
        crew.finish()
    return matrix


def read_matrix(
    path: Readable,
    *,
    format: str | None = None,
    decimal: str | None = None,
    missing: Literal["error", "drop"] = "error",
    similarity: bool = False,
    symmetrize: bool = False,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> DistanceMatrix:
    """Read a distance matrix, in a format and a layout known by its content.

    Parameters
    ----------
    path : path or file object
        It may be compressed with gzip, bzip2 or xz. "-" is standard input.
    format : {"phylip", "table", "pairs", "plink", "nexus", "mega", "npy"}, optional
        Needed only if a message asks for it. A "table" has names; "plink" is numbers alone.
    decimal : {","}, optional
        Says that 1,234 is a little over one, where the file leaves that in doubt.
    missing : {"error", "drop"}
        "drop" removes few taxa so that no missing cell is left, and warns which.
    similarity : bool
        The values are similarities s, at most 1 or 100. Use 1 - s, or 1 - s / 100.
    symmetrize : bool
        Average halves that differ by more than rounding, and do not refuse them.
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
    handling = Handling(dtype, format, decimal, missing, similarity, symmetrize)
    with working(threads, progress, "reading") as crew, open_source(path) as source:
        matrix = DistanceMatrix._wrap(*read_distances(source, None, handling, crew))
        crew.finish()
    return matrix
