"""What the two kinds of storage, a triangle in memory and a square on disk, have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._data.labels import Labels
from fastnj._runtime.disk import DiskMatrix
from fastnj._data.matrix.identical import Representatives

Storage = Triangle | DiskMatrix


class LabelledDistances(NamedTuple):
    """Checked distances, which may have only one row for each set of identical taxa.

    With `representatives`, the copies are set aside until the tree is built, as `merge_identical`
    asks. With `shared_rows`, the row of each taxon, they are joined as if each had its own.
    """

    storage: Storage
    labels: Labels
    representatives: Representatives | None = None
    shared_rows: NDArray[np.int32] | None = None
    sampling: tuple[int, int] | None = None  # the sites and states behind distances per site


def in_memory(storage: Storage) -> Triangle:
    """Return storage for which no disk was allowed."""
    assert isinstance(storage, Triangle)
    return storage


def rewrite(
    storage: Storage, change: Callable[[NDArray[Any]], NDArray[Any]], team: ThreadTeam
) -> None:
    """Put every distance through a function, and find the largest anew."""
    largest = 0.0
    is_square = isinstance(storage, DiskMatrix)
    for row in range(storage.size):
        values = change(storage.row(row, 0, storage.size if is_square else row))
        values[row : row + 1] = 0
        storage.set_row(row, values)
        largest = np.fmax.reduce(values, initial=largest)
        team.step(0)
    storage.largest = float(storage.dtype.type(largest))
