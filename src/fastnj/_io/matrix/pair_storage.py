"""Storage for a list of pairs, which come in any order and do not say how many taxa there are."""

import mmap
from typing import IO, Any

from numpy.typing import NDArray

from fastnj._kernels.storage.loader import BAND
from fastnj._kernels.storage.triangle import Triangle, triangle_bytes
from fastnj._runtime.mapped import WRITE_SIZE
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType, Storage, choose_dtype, rewrite

UNKNOWN = b"\xff"  # a cell of such bytes is NaN in either dtype


class GrowingTriangle:
    """Its `triangle` starts as NaN. Once too large for memory, it is mapped from a scratch file."""

    def __init__(self, run: Run) -> None:
        self.plan, self.asked, self.team = run.plan, run.options.dtype, run.team
        self.triangle = Triangle(1, choose_dtype(self.asked, 1))
        self.file: IO[bytes] | None = None
        self.mapping: mmap.mmap | None = None

    def grow(self, taxa: int) -> None:
        """Make room for this many taxa, in the dtype that is right for them."""
        old, dtype = self.triangle, choose_dtype(self.asked, taxa)
        if taxa == old.size:
            return
        held = triangle_bytes(old.size, dtype) if dtype == old.dtype else 0
        if self.file is None and self.plan.goes_in_memory(taxa, dtype, held):
            if dtype != old.dtype:
                self.triangle = Triangle(old.size, dtype)
                self.triangle.fill_from(old, self.team)
            self.triangle.grow(taxa)
        elif self.file is not None and dtype == old.dtype:
            self._map(self.file, taxa, dtype)
        else:
            self.file = self.plan.new_file()
            self._map(self.file, taxa, dtype)
            for row in range(old.size):
                self.triangle.set_row(row, old.row(row, 0, row))
                self._after_row(row)

    def release(self) -> None:
        """Leave the pages that were touched to the system, or they would count as our memory."""
        if self.mapping is not None:
            self.mapping.madvise(mmap.MADV_DONTNEED)

    def to_storage(self, has_zero_half: bool) -> Storage:
        """Return the distances without their signs, which mark the mean of a pair given twice."""

        def remove_signs(values: NDArray[Any]) -> NDArray[Any]:
            return abs(values + values.clip(max=0) if has_zero_half else values)

        triangle = self.triangle
        if self.file is None:
            rewrite(triangle, remove_signs, self.team)
            return triangle
        storage = self.plan.on_disk(triangle.size, triangle.dtype)
        for row in range(triangle.size):
            storage.set_row(row, remove_signs(triangle.row(row, 0, triangle.size)))
            self._after_row(row)
        self.file.truncate(0)
        return storage

    def _map(self, file: IO[bytes], taxa: int, dtype: FloatType) -> None:
        length = triangle_bytes(taxa, dtype)
        self.plan.check_disk(taxa, dtype, more=length - file.tell())
        # Written out, since a full disk under a sparse mapping would be a crash and not an error.
        while missing := length - file.tell():
            file.write(UNKNOWN * min(missing, WRITE_SIZE))
            self.team.step(0)
        self.mapping = mmap.mmap(file.fileno(), length)
        self.mapping.madvise(mmap.MADV_RANDOM)
        self.triangle = Triangle(taxa, dtype, self.mapping)

    def _after_row(self, row: int) -> None:
        if row % BAND == 0:
            self.release()
            self.team.step(0)
