"""Reads arrays that are mapped from a file, without keeping them in memory."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

BYTES_PER_SLAB = 1 << 23
BYTES_PER_TOUCH = 1 << 16  # that Linux maps around the page that is read
WRITE_SIZE = 1 << 14  # it caches a longer write as one piece, and maps it all at a touch
LONG_WRITE_SIZE = 1 << 21  # which is faster, where there is no budget to keep
ROW_MULTIPLE = 8  # the group of sequences that the kernels compare at once


def mapping_of(values: Any) -> mmap.mmap | None:
    """Return the mapping under an array, if its pages can be handed back without a loss."""
    if not isinstance(values, np.memmap) or values.mode == "c":  # its changes are in those pages
        return None
    base: Any = values
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, mmap.mmap) else None


def release_pages(values: Any) -> None:
    """Hand the pages that have been read back to the system, or they would count as our memory."""
    if (mapping := mapping_of(values)) is not None:
        mapping.madvise(mmap.MADV_DONTNEED)


def row_slabs(values: NDArray[Any], rows: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """Yield the numbers of these rows, so many at a time as are worth holding in memory."""
    row_bytes = values[:1].nbytes + (BYTES_PER_TOUCH if isinstance(values, np.memmap) else 0)
    step = ROW_MULTIPLE * max(1, BYTES_PER_SLAB // (ROW_MULTIPLE * max(1, row_bytes)))
    for first in range(0, len(rows), step):
        yield rows[first : first + step]
        release_pages(values)


def row_views(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yield all the rows in the slabs of `row_slabs`, without a copy."""
    for rows in row_slabs(values, np.arange(len(values))):
        yield values[rows[0] : rows[-1] + 1]


def gather_rows(values: NDArray[Any], rows: NDArray[np.intp]) -> NDArray[Any]:
    """Return a copy of these rows."""
    copy, done = np.empty((len(rows), values.shape[1]), values.dtype), 0
    for slab in row_slabs(values, rows):
        copy[done : done + len(slab)] = values[slab]
        done += len(slab)
    return copy
