"""A distance matrix from a file."""

from typing import Literal

from numpy.typing import DTypeLike

from fastnj._data.matrix.checks import check_distances
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix
from fastnj._io.matrix.formats import read_distances
from fastnj._io.source import Readable, open_source
from fastnj._runtime.options import options_of
from fastnj._runtime.progress import Progress
from fastnj._runtime.run import start_run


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
    if format == "profiles":
        raise ValueError("allele profiles are no matrix; use read_profiles")
    with start_run(options, "reading") as run, open_source(path, encoding) as source:
        loaded = check_distances(read_distances(source, None, run), run)
        run.team.finish()
    return as_matrix(loaded)
