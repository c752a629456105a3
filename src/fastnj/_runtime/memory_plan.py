"""Decides where the distances go: in memory or, if they must and may, on disk."""

import errno
import math
import os
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._kernels.runtime.simd import aligned_zeros
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.rows import Rows
from fastnj._kernels.storage.triangle import Triangle, triangle_bytes
from fastnj._runtime.disk import DiskMatrix
from fastnj._runtime.errors import InputError, option, warn
from fastnj._runtime.machine import available_memory, memory_budget, resident_memory, show_bytes
from fastnj._runtime.mapped import LONG_WRITE_SIZE, WRITE_SIZE
from fastnj._runtime.storage import DOUBLE, SINGLE, FloatType, Storage

MOST_TAXA = 1_000_000  # their triangle would take 2 TB
ALWAYS_FITS = 16 << 20  # asking the system would take longer than a small tree
BYTES_PER_TAXON = 1500  # shortlists, rows in passing, the tree and its text
TRIANGLES_FOR_TABLES = 1 / 8  # of refinement
SHARE_FOR_STATES = 1 / 4  # of the budget, that they may take before they move to disk
SMALLEST_ON_DISK = 1 << 20  # bytes of an array
SHARE_ON_DISK = 0.85  # the system needs the rest for its own buffers


class MemoryPlan:
    """The memory and the disk that one call may use. On exit it closes the scratch files.

    `goes_in_memory` makes the decision to work on disk. It counts the distances `triangles` times,
    for a method that holds a second copy or tables of its own.
    """

    def __init__(
        self,
        memory: int | str | None = None,
        scratch: str | os.PathLike[str] | None = None,
        may_use_disk: bool = False,
        quiet: bool = False,
        triangles: float = 1,
        most_for_sequences: float = math.inf,
    ) -> None:
        self.budget = None if memory is None else memory_budget(memory)
        self.most_for_sequences = most_for_sequences  # bytes, before they move to disk
        if self.budget is not None:
            self.most_for_sequences = SHARE_FOR_STATES * self.budget
        if scratch is not None and not os.path.isdir(scratch):  # now, and not only in a large job
            raise OSError(errno.ENOENT, "no such scratch folder", os.fspath(scratch))
        self.scratch, self.may_use_disk, self.quiet = scratch, may_use_disk, quiet
        self.triangles = triangles
        self.reads_in_place = False  # the method only needs whole rows, and writes none
        self.files: ExitStack | None = None  # in the scratch folder
        self.inputs = ExitStack()  # the files that are read in place

    def __enter__(self) -> "MemoryPlan":
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        self.inputs.close()
        self.close_files()
        if self.files and isinstance(error, OSError) and error.errno and error.filename is None:
            raise self._scratch_error(error) from None

    def _scratch_error(self, error: OSError) -> OSError:
        return OSError(error.errno, f"{error.strerror}, in the scratch folder", self.folder())

    def close_files(self) -> None:
        """Give back the scratch space that is in use."""
        if self.files is not None:
            self.files.close()

    def spare(self, taxa: int, held: int = 0) -> int:
        """Return the bytes for the distances between this many taxa, which have `held` already."""
        free = available_memory()
        if self.budget is not None:
            free = min(free, self.budget - resident_memory())
        return max(0, free + held - BYTES_PER_TAXON * taxa)

    def _shortage(self, taxa: int, dtype: FloatType, triangles: float = 1, held: int = 0) -> str:
        """Say that a triangle does not fit in memory, and what has become of a budget."""
        needed = show_bytes(triangles * triangle_bytes(taxa, dtype))
        if self.budget is None or self.budget - resident_memory() > available_memory():
            spare = self.spare(taxa, held)
            room = f"{show_bytes(spare)} is available" if spare else "none is left"
        else:
            used = resident_memory() - held + BYTES_PER_TAXON * taxa
            room = f"the budget of {show_bytes(self.budget)} is for the whole process, which needs "
            room += f"{show_bytes(used)} besides"
        return f"the distances between {taxa} taxa need {needed} of memory, but {room}"

    def how_many_fit(self, most: int, bytes_each: int, taxa: int) -> int:
        """Return how many things of this size, up to `most`, are sure to fit in memory."""
        if most * bytes_each <= ALWAYS_FITS and self.budget is None:
            return most
        return min(most, self.spare(taxa) // max(1, bytes_each))

    def fits(self, rows: int, dtype: FloatType, taxa: int) -> bool:
        """Say if a triangle, whose rows so many taxa share, is sure to fit in memory."""
        return self.how_many_fit(1, triangle_bytes(rows, dtype), taxa) == 1

    def goes_in_memory(self, taxa: int, dtype: FloatType, held: int = 0) -> bool:
        """Say if a triangle goes in memory, and not on disk. Refuse one that can go nowhere."""
        check_taxa(taxa)
        needed = int(self.triangles * triangle_bytes(taxa, dtype))
        is_small = needed <= min(ALWAYS_FITS, self.budget or needed)
        if is_small and self.budget is None:
            return True
        if needed <= (spare := self.spare(taxa, held)):
            return True
        if not self.may_use_disk and not is_small:
            cause = self._shortage(taxa, dtype, self.triangles, held)
            half_fits = dtype == DOUBLE and self.triangles * triangle_bytes(taxa, SINGLE) <= spare
            advice = "float32 would halve that, and " if half_fits else ""
            raise InputError(f"{cause}; {advice}only rapid nj and bionj have a form on disk")
        if self.budget is not None and not self.quiet:
            least = resident_memory() - held + BYTES_PER_TAXON * taxa
            least += 0 if self.may_use_disk else needed
            if least > self.budget:
                self.quiet = True
                warn(
                    f"the budget of {show_bytes(self.budget)} cannot be kept: it is for the whole "
                    f"process, which needs at least {show_bytes(least)}"
                )
        return not self.may_use_disk

    def allocate(self, taxa: int, dtype: FloatType) -> Storage:
        """Return empty storage for the distances between this many taxa."""
        if self.goes_in_memory(taxa, dtype):
            return Triangle(taxa, dtype)
        return self.on_disk(taxa, dtype)

    def make_room_beside(self, rows: Rows) -> None:
        """Give the joins of rows that are read in place their memory, and the disk beyond that."""
        if self.goes_in_memory(rows.size, rows.dtype):
            rows.memory = triangle_bytes(rows.size, rows.dtype)
        else:
            rows.memory = int(SHARE_ON_DISK * self.spare(rows.size))
        rows.open_scratch = partial(self.on_disk, rows.size, rows.dtype)

    def on_disk(self, taxa: int, dtype: FloatType) -> DiskMatrix:
        """Return empty storage in a scratch file."""
        self.check_disk(taxa, dtype)
        if self.budget is None and not self.quiet:
            cause, used = self._shortage(taxa, dtype), taxa * taxa * dtype.itemsize
            warn(f"{cause}; using {show_bytes(used)} of disk in {self.folder()}")
        memory = int(SHARE_ON_DISK * self.spare(taxa))
        return DiskMatrix(self.new_file().fileno(), taxa, dtype, memory)

    def check_disk(self, taxa: int, dtype: FloatType, more: int = 0) -> None:
        """Refuse a square matrix that, with `more` bytes, the scratch folder cannot take."""
        import shutil

        folder, needed = self.folder(), taxa * taxa * dtype.itemsize + more
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{self._shortage(taxa, dtype)}; on disk they need "
                f"{show_bytes(needed)}, but {folder} has {show_bytes(free)} free; name another "
                f"folder with {option('scratch', ...)}"
            )

    def open_scratch(self, buffering: int = -1) -> IO[bytes]:
        """Return a private file. It has no name, so it is gone however the process ends."""
        import tempfile

        return tempfile.TemporaryFile(dir=self.folder(), buffering=buffering)

    def new_file(self) -> IO[bytes]:
        """Return a scratch file that is closed with the plan."""
        self.files = self.files or ExitStack()
        file = self.files.enter_context(self.open_scratch(buffering=0))
        self.files.callback(file.truncate, 0)  # a mapping in a traceback could keep it open
        return file

    def open_input(self, path: str) -> int:
        """Return a descriptor for reading, which is closed with the plan."""
        self.inputs.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        return descriptor

    def append(self, file: IO[bytes], data: bytes | bytearray | memoryview) -> None:
        """Write to a scratch file that will be mapped."""
        step = WRITE_SIZE if self.budget else LONG_WRITE_SIZE
        try:
            for start in range(0, len(data), step):
                file.write(data[start : start + step])
            file.flush()
        except OSError as error:
            raise self._scratch_error(error) from None

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Return an array that is on disk if it would take much of what a budget has left."""
        size = (count := math.prod(shape)) * np.dtype(dtype).itemsize
        if self.budget and size > max(SMALLEST_ON_DISK, SHARE_FOR_STATES * self.spare(0)):
            return self.zeros_on_disk(count, dtype).reshape(shape)
        return aligned_zeros(1, count, dtype)[0, :count].reshape(shape)

    def zeros_on_disk(self, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """Return an array that is mapped from a scratch file of its own."""
        size = count * np.dtype(dtype).itemsize
        with self.open_scratch() as file:
            for start in range(0, size, WRITE_SIZE):  # a full disk under a mapping crashes
                self.append(file, bytes(min(WRITE_SIZE, size - start)))
            return np.memmap(file, dtype, "r+", shape=count)

    def folder(self) -> str:
        """Return the folder for scratch files."""
        import tempfile

        if self.scratch is not None:
            return os.fspath(self.scratch)
        # /tmp is often itself in memory.
        is_usable = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        return "/var/tmp" if is_usable else tempfile.gettempdir()


def new_triangle(taxa: int, dtype: FloatType) -> Triangle:
    """Return an empty triangle, unless it cannot fit in memory."""
    MemoryPlan().goes_in_memory(taxa, dtype, held=BYTES_PER_TAXON * taxa)  # it needs no more
    return Triangle(taxa, dtype)


def copy_triangle(triangle: Triangle, team: ThreadTeam) -> Triangle:
    """Return a copy that a method may overwrite."""
    copy = new_triangle(triangle.size, triangle.dtype)
    copy.fill_from(triangle, team)
    return copy


def check_taxa(taxa: int) -> None:
    """Refuse a number of taxa that no machine could hold."""
    if taxa > MOST_TAXA:
        needed = show_bytes(triangle_bytes(taxa, SINGLE))
        raise InputError(f"{taxa} taxa need {needed}; the limit is {MOST_TAXA:,} taxa")


class KeptRows:
    """Rows that move to a scratch file once they take more than `most_held` bytes."""

    def __init__(self, plan: MemoryPlan, most_held: float) -> None:
        self.plan, self.most_held, self.held = plan, most_held, bytearray()
        self.file: IO[bytes] | None = None

    def append(self, rows: NDArray[np.int32]) -> None:
        """Add these rows at the end."""
        self.held += rows.data
        if self.file is None and len(self.held) > self.most_held:
            self.file = self.plan.open_scratch()
        if self.file is not None:
            self.plan.append(self.file, self.held)
            self.held.clear()

    def whole(self) -> NDArray[np.int32]:
        """Return all the rows, end to end."""
        if self.file is None:
            return np.frombuffer(self.held, np.int32)
        return np.memmap(self.file, np.int32, "r")

    def __del__(self) -> None:
        if self.file is not None:  # a mapping of it stays valid
            self.file.close()
