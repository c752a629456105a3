"""What the two kinds of storage, a triangle in memory and a square on disk, have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels
from fastnj._matrix.disk import DiskMatrix
from fastnj._matrix.identical import Representatives

Storage = Triangle | DiskMatrix


class LabelledDistances(NamedTuple):
    """Checked distances. With `representatives`, only the taxa that stand for others have rows."""

    storage: Storage
    labels: Labels
    representatives: Representatives | None = None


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
