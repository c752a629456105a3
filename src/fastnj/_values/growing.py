"""A triangle for cells that come in any order, of taxa that are not yet counted."""

import mmap
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from fastnj._kernels.crew import Crew
from fastnj._kernels.loader import BAND
from fastnj._kernels.triangle import Triangle, triangle_bytes
from fastnj._values.checking import rewrite
from fastnj._values.filling import FloatType, choose_dtype
from fastnj._values.room import Cells, Room

UNKNOWN = b"\xff"  # a cell of such bytes is NaN in either dtype
WRITE_SIZE = 1 << 14  # Linux caches a longer write as one piece, and maps it all at a touch


class Growing:
    """Its `triangle` starts as NaN. Once too large for memory, it is mapped from a scratch file."""

    def __init__(self, room: Room, dtype: DTypeLike | None, crew: Crew) -> None:
        self.room, self.asked, self.crew = room, dtype, crew
        self.triangle = Triangle(1, choose_dtype(dtype, 1))
        self.file: IO[bytes] | None = None
        self.mapping: mmap.mmap | None = None

    def grow(self, taxa: int) -> None:
        """Make room for this many taxa, in the dtype that is right for them."""
        old, dtype = self.triangle, choose_dtype(self.asked, taxa)
        if taxa == old.size:
            return
        held = triangle_bytes(old.size, dtype) if dtype == old.dtype else 0
        if self.file is None and self.room.holds(taxa, dtype, held):
            if dtype != old.dtype:
                self.triangle = Triangle(old.size, dtype)
                self.triangle.fill_from(old, self.crew)
            self.triangle.grow(taxa)
        elif self.file is not None and dtype == old.dtype:
            self._map(self.file, taxa, dtype)
        else:
            self.file = self.room.new_file()
            self._map(self.file, taxa, dtype)
            for row in range(old.size):
                self.triangle.set_row(row, old.row(row, 0, row))
                self._after_row(row)

    def release(self) -> None:
        """Leave the pages that were touched to the system, or they would count as our memory."""
        if self.mapping is not None:
            self.mapping.madvise(mmap.MADV_DONTNEED)

    def finished(self) -> Cells:
        """Return the cells without their signs, which the loader used as marks."""
        triangle = self.triangle
        if self.file is None:
            rewrite(triangle, np.abs, self.crew)
            return triangle
        cells = self.room.on_disk(triangle.size, triangle.dtype)
        for row in range(triangle.size):
            cells.set_row(row, np.abs(triangle.row(row, 0, triangle.size)))
            self._after_row(row)
        self.file.truncate(0)
        return cells

    def _map(self, file: IO[bytes], taxa: int, dtype: FloatType) -> None:
        length = triangle_bytes(taxa, dtype)
        self.room.check_disk(taxa, dtype, more=length - file.tell())
        # Written out, since a full disk under a sparse mapping would be a crash and not an error.
        while missing := length - file.tell():
            file.write(UNKNOWN * min(missing, WRITE_SIZE))
            self.crew.step(0)
        self.mapping = mmap.mmap(file.fileno(), length)
        self.mapping.madvise(mmap.MADV_RANDOM)
        self.triangle = Triangle(taxa, dtype, self.mapping)

    def _after_row(self, row: int) -> None:
        if row % BAND == 0:
            self.release()
            self.crew.step(0)
