"""Turns anything that holds distances into a triangle that a method may use up."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import DTypeLike

from fastnj._io.phylip import read_phylip
from fastnj._io.source import Readable, is_readable, open_source
from fastnj._kernels.crew import Crew
from fastnj._kernels.triangle import Triangle
from fastnj._progress import Progress, working
from fastnj._values.labels import Labels, checked_labels
from fastnj._values.matrix import DistanceMatrix, load_in_memory


def load(
    distances: Any, labels: Iterable[object] | None, dtype: DTypeLike | None, crew: Crew
) -> tuple[Triangle, Labels]:
    """Return a new triangle and its labels."""
    if not is_readable(distances):
        return load_in_memory(distances, labels, dtype, crew)
    with open_source(distances) as source:
        triangle, names = read_phylip(source, dtype, crew)
    return triangle, names if labels is None else checked_labels(labels, triangle.size)


def read_matrix(
    path: Readable, *, dtype: DTypeLike | None = None, progress: Progress = None
) -> DistanceMatrix:
    """Read a square or lower-triangular PHYLIP matrix.

    Parameters
    ----------
    path : path or file object
        It may be compressed with gzip, bzip2 or xz. "-" is standard input.
    dtype : {float32, float64}, optional
        By default float64 up to 5,000 taxa and float32 above.
    progress : bool or callable, optional
        As for `nj`, counting rows.

    Examples
    --------
    >>> fastnj.read_matrix("examples/5S_rRNA.phy")["Bsu", "Bst"]
    0.1715
    """
    with working(None, progress, "reading") as crew, open_source(path) as source:
        matrix = DistanceMatrix._wrap(*read_phylip(source, dtype, crew))
        crew.finish()
        return matrix
