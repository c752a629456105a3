"""A square matrix in a scratch file, and how it is loaded."""

import errno
import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.loader import BAND, FaultLog
from fastnj._kernels.storage.rows import FileRows

NARROWEST_BLOCK = 256
WIDEST_BLOCK = 4096  # reads of 16 kB, in a fraction of a second for each block


class DiskMatrix(FileRows):
    """Has the methods of a Triangle that work by rows, but `set_row` takes a whole row."""

    size: int

    def __init__(self, descriptor: int, size: int, dtype: np.dtype[Any], memory: int) -> None:
        super().__init__(descriptor, size, dtype)
        self.memory = memory
        os.ftruncate(descriptor, size * size * dtype.itemsize)

    def read(self, row: int, start: int, out: NDArray[Any]) -> None:
        """Fill `out` from part of a row."""
        space, place = out.view(np.uint8), self._place(row, start)
        while len(space):
            if not (count := os.preadv(self.descriptor, [space.data], place)):
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            space, place = space[count:], place + count

    def write(self, row: int, start: int, values: NDArray[Any]) -> None:
        """Store part of a row."""
        data = np.ascontiguousarray(values, self.dtype).view(np.uint8)
        place = self._place(row, start)
        while len(data):
            written = os.pwrite(self.descriptor, data.data, place)
            data, place = data[written:], place + written

    def set_row(self, row: int, values: NDArray[Any]) -> None:
        """Store a whole row."""
        self.write(row, 0, values)

    def keep(self, taxa: NDArray[np.intp], team: ThreadTeam) -> None:
        """Drop all but these taxa, which must be in rising order, in place."""
        smaller = DiskMatrix(self.descriptor, self.size, self.dtype, self.memory)
        smaller.size = len(taxa)
        for row, taxon in enumerate(taxa.tolist()):
            smaller.set_row(row, self.row(taxon, 0, self.size)[taxa])
            team.step(0)
        self.size = len(taxa)

    def mapped(self) -> NDArray[Any]:
        """Return the file as an array."""
        with open(self.descriptor, "r+b", closefd=False) as file:
            return np.memmap(file, self.dtype, "r+", shape=(self.size, self.size))

    def _place(self, row: int, column: int) -> int:
        return (row * self.size + column) * self.dtype.itemsize


class DiskLoader(FaultLog):
    """Does as a Loader. It writes the rows as they come, and then makes the halves agree."""

    def __init__(self, storage: DiskMatrix, team: ThreadTeam, below: bool, above: bool) -> None:
        super().__init__(storage.size, team, below, above)
        self.storage, self.team, self.first = storage, team, 0

    def add_rows(self, rows: NDArray[Any]) -> None:
        """Load the next band from full-width rows."""
        for row, values in enumerate(rows, self.first):
            self.add_row(row, values, None)
        self.first += len(rows)
        self.team.step(len(rows))

    def add_condensed(self, values: NDArray[Any]) -> None:
        """Load the next band from the parts of its rows above the diagonal, end to end."""
        for row in range(self.first, min(self.first + BAND, self.storage.size)):
            self._add_part(row, row + 1, values[: self.storage.size - row - 1])
            values = values[self.storage.size - row - 1 :]
        self.first += BAND
        self.team.step(BAND)

    def add_row(self, row: int, values: NDArray[Any], _arrived: object) -> None:
        """Load one row, in any turn."""
        self.diagonal[row] = values[row]
        if self.below:
            self._add_part(row, 0, values[:row])
        if self.above:
            self._add_part(row, row + 1, values[row + 1 :])

    def findings(self) -> Any:
        """Make the matrix symmetric, and return the worst cell of each kind."""
        size = self.storage.size
        fitting = math.isqrt(self.storage.memory // (4 * self.storage.dtype.itemsize))
        width = min(max(fitting, NARROWEST_BLOCK), WIDEST_BLOCK)
        corners = [
            (top, left) for top in range(0, size, width) for left in range(0, top + 1, width)
        ]
        self.team.begin("mirroring", len(corners), is_small=True)
        for top, left in corners:
            self._make_symmetric(top, left, min(width, size - top), min(width, size - left))
            self.team.step(1)
        return super().findings()

    def _add_part(self, row: int, start: int, values: NDArray[Any]) -> None:
        self.inspect_row(row, start, values)
        self.storage.write(row, start, values)

    def _make_symmetric(self, top: int, left: int, height: int, width: int) -> None:
        if self.above:
            mirror = self._read_block(left, top, width, height).T
        block = self._read_block(top, left, height, width) if self.below else mirror.copy()
        self.reconcile(block, mirror if self.above else block, top, left)
        if top == left:
            block = np.tril(block, -1)
            block += block.T
        else:
            self._write_block(left, top, block.T)
        self._write_block(top, left, block)

    def _read_block(self, top: int, left: int, height: int, width: int) -> NDArray[Any]:
        block = np.empty((height, width), self.storage.dtype)
        for row, out in enumerate(block, top):
            self.storage.read(row, left, out)
        return block

    def _write_block(self, top: int, left: int, block: NDArray[Any]) -> None:
        for first in range(0, len(block), BAND):  # a transpose is quick only a band at a time
            for row, values in enumerate(block[first : first + BAND].copy(), top + first):
                self.storage.write(row, left, values)
            self.team.step(0)
