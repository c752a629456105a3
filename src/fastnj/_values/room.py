"""Decides where the distances go: in memory or, if they must and may, on disk."""

import os
from contextlib import ExitStack
from types import TracebackType

from fastnj._errors import InputError, warn
from fastnj._kernels.crew import Crew
from fastnj._kernels.loader import Loader
from fastnj._kernels.triangle import Triangle, triangle_bytes
from fastnj._machine import available_memory, memory_budget, resident_memory, show_bytes
from fastnj._values.disk import DiskLoader, DiskMatrix
from fastnj._values.filling import ALWAYS_FITS, FloatType, check_room, check_taxa

Cells = Triangle | DiskMatrix

BYTES_PER_TAXON = 1500  # shortlists, rows in passing, the tree and its text
SHARE_ON_DISK = 0.85  # the system needs the rest for its own buffers


def in_memory(cells: Cells) -> Triangle:
    """Return cells for which no disk was allowed."""
    assert isinstance(cells, Triangle)
    return cells


class Room:
    """A context manager, which closes the scratch files."""

    def __init__(
        self,
        memory: int | str | None = None,
        scratch: str | os.PathLike[str] | None = None,
        may_use_disk: bool = False,
        quiet: bool = False,
    ) -> None:
        self.budget = None if memory is None else memory_budget(memory)
        self.scratch, self.may_use_disk, self.quiet = scratch, may_use_disk, quiet
        self.files: ExitStack | None = None

    def __enter__(self) -> "Room":
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if self.files is None:
            return
        self.files.close()
        if isinstance(error, OSError) and error.errno and error.filename is None:
            cause = f"{error.strerror}, in the scratch folder"
            raise OSError(error.errno, cause, self._folder()) from None

    def spare(self, taxa: int) -> int:
        """Return the bytes that are left for the distances between this many taxa."""
        free = available_memory()
        if self.budget is not None:
            free = min(free, self.budget - resident_memory())
        return max(0, free - BYTES_PER_TAXON * taxa)

    def check_memory(self, taxa: int, dtype: FloatType, held: int = 0) -> None:
        """Refuse a triangle that cannot be held."""
        check_room(taxa, dtype, held, self.budget)

    def make(self, taxa: int, dtype: FloatType) -> Cells:
        """Return room for the distances between this many taxa."""
        check_taxa(taxa)
        needed = triangle_bytes(taxa, dtype)
        if not self.may_use_disk or (needed <= ALWAYS_FITS and self.budget is None):
            self.check_memory(taxa, dtype)
        elif needed > (spare := self.spare(taxa)):
            return self._on_disk(taxa, dtype, spare)
        return Triangle(taxa, dtype)

    def loader(
        self, taxa: int, dtype: FloatType, crew: Crew, below: bool, above: bool
    ) -> Loader | DiskLoader:
        """Return a loader for new room."""
        cells = self.make(taxa, dtype)
        if isinstance(cells, Triangle):
            return Loader(cells, crew, below, above)
        return DiskLoader(cells, crew, below, above)

    def _on_disk(self, taxa: int, dtype: FloatType, spare: int) -> DiskMatrix:
        import shutil
        import tempfile

        folder, needed = self._folder(), taxa * taxa * dtype.itemsize
        shortage = (
            f"the distances between {taxa} taxa need {show_bytes(triangle_bytes(taxa, dtype))} "
            f"of memory, but {show_bytes(spare)} is available"
        )
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{shortage}; on disk they need {show_bytes(needed)}, but {folder} has "
                f"{show_bytes(free)} free; name another folder with scratch= (--scratch)"
            )
        if self.budget is None and not self.quiet:
            warn(f"{shortage}; using {show_bytes(needed)} of disk in {folder}")
        self.files = self.files or ExitStack()
        # It is for this user alone and has no name, so it is gone however the process ends.
        file = self.files.enter_context(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
        return DiskMatrix(file.fileno(), taxa, dtype, int(SHARE_ON_DISK * spare))

    def _folder(self) -> str:
        import tempfile

        if self.scratch is not None:
            return os.fspath(self.scratch)
        # /tmp is often itself in memory.
        is_usable = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        return "/var/tmp" if is_usable else tempfile.gettempdir()
