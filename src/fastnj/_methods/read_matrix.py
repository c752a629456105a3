"""A distance matrix from a file."""

from typing import Literal

from numpy.typing import DTypeLike

from fastnj._io.matrix.formats import read_distances
from fastnj._io.source import Readable, open_source
from fastnj._matrix.checks import check_distances
from fastnj._matrix.options import MatrixReadOptions
from fastnj._methods.pipeline import plan_memory
from fastnj._progress import Progress, thread_team
from fastnj._values.matrix import DistanceMatrix


def read_matrix(
    path: Readable,
    *,
    format: str | None = None,
    decimal: str | None = None,
    missing: Literal["error", "drop", "fill"] = "error",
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
    missing : {"error", "drop", "fill"}
        "drop" removes few taxa so that no missing cell is left, and warns which. "fill" estimates
        the missing cells from the others, and warns how many.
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
    read_options = MatrixReadOptions(dtype, format, decimal, missing, similarity, symmetrize)
    plan = plan_memory(None, None, False, {"missing": missing})
    with thread_team(threads, progress, "reading") as team, open_source(path) as source:
        unchecked = read_distances(source, None, read_options, plan, team)
        loaded = check_distances(unchecked, read_options, team)
        team.finish()
    return DistanceMatrix._wrap(loaded.storage, loaded.labels)
