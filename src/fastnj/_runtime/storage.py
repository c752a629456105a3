"""Where distances are kept, in a triangle or as whole rows, and in which dtype."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.rows import Rows
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.disk import DiskMatrix

FloatType = np.dtype[np.floating[Any]]
SINGLE: FloatType = np.dtype(np.float32)
DOUBLE: FloatType = np.dtype(np.float64)

MOST_TAXA_IN_DOUBLE = 5000
Storage: TypeAlias = Triangle | Rows


def choose_dtype(
    asked: DTypeLike | None, taxa: int, held: np.dtype[Any] | None = None
) -> FloatType:
    """Return the dtype to work in: as asked, else the input's own, else by size."""
    if asked is not None:
        for dtype in (SINGLE, DOUBLE):
            if np.dtype(asked) == dtype:
                return dtype
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(asked)}")
    if held is not None and held.kind == "f" and held.itemsize in (4, 8):
        return SINGLE if held.itemsize == 4 else DOUBLE
    return DOUBLE if taxa <= MOST_TAXA_IN_DOUBLE else SINGLE


def in_memory(storage: Storage) -> Triangle:
    """Return storage for which no disk was allowed, as a triangle."""
    return storage if isinstance(storage, Triangle) else storage.to_triangle(ThreadTeam())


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
