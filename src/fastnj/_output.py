"""Writes a file whole or not at all."""

import importlib
import io
import os
import re
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

from fastnj._errors import InputError

Writable = str | os.PathLike[str] | IO[bytes]

# A file of one of these names would be opened as what it is not.
OTHER_KINDS = ".xlsx .xls .ods .docx .zip .zst .parquet .npz .h5 .pdf .png .jpg".split()
COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
COPY_SIZE = 1 << 20
MOST_LINKS = 40  # that the system follows in one path


@contextmanager
def open_output(target: Writable) -> Iterator[IO[bytes]]:
    """Open a path, a binary file object, or "-" for standard output. A suffix can compress."""
    if not isinstance(target, str | os.PathLike):
        yield target
    elif target == "-":
        with _through(sys.stdout.fileno()) as file:
            yield file
    elif module := COMPRESSORS.get(os.path.splitext(target)[1].lower()):
        with _open_path(target) as raw, importlib.import_module(module).open(raw, "wb") as file:
            yield file
    else:
        with _open_path(target) as file:
            yield file


def suffix_of(target: Writable) -> str:
    """Return the suffix of a path in lower case, less that of compression."""
    name = os.fspath(target).lower() if isinstance(target, str | os.PathLike) else ""
    stem, suffix = os.path.splitext(name)
    return os.path.splitext(stem)[1] if suffix in COMPRESSORS else suffix


def check_suffix(target: Writable, kind: str) -> None:
    """Refuse a name whose suffix promises another `kind` of file than will be written."""
    if (suffix := suffix_of(target)) in OTHER_KINDS and suffix[1:] != kind:
        raise InputError(f"{target}: this would be {kind} and not {suffix}; choose another suffix")


def is_stream(target: Writable) -> bool:
    """Say whether the target is a device, a pipe or a file that the caller holds open."""
    if not isinstance(target, str | os.PathLike) or target == "-":
        return True
    return os.path.exists(target) and (
        not os.path.isfile(target) or _descriptor(target) is not None
    )


def _through(descriptor: int) -> IO[bytes]:
    """Write where the caller's own open file stands, after what Python still holds back."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    return io.BufferedWriter(_Patient(descriptor, "wb", closefd=False))


class _Patient(io.FileIO):
    """Waits while a non-blocking pipe is full."""

    def write(self, data: Any) -> int:
        while (count := super().write(data)) is None:
            select.select([], [self], [])
        return count


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """Return N if the path leads to /dev/fd/N, as /dev/stdout does."""
    own = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/self/fd")}
    for _ in range(MOST_LINKS):
        folder, name = os.path.split(path)
        if os.path.realpath(folder) in own and re.fullmatch("[0-9]+", name):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextmanager
def _open_path(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    if is_stream(path):  # which cannot be replaced
        descriptor = _descriptor(path)
        with open(path, "wb") if descriptor is None else _through(descriptor) as file:
            yield file
    else:
        with _drafted(path) as file:
            yield file


@contextmanager
def _drafted(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a draft, which reaches `path` only once it is complete."""
    import tempfile

    target = os.path.realpath(path)
    folder, exists = os.path.dirname(target), os.path.exists(target)
    if exists and not os.access(folder, os.W_OK):
        folder = tempfile.gettempdir()
    draft = os.path.join(folder, f".fastnj-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb+", opener=partial(os.open, mode=0o600 if exists else 0o666)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
            if exists:
                _copy_into(file, target)
        if not exists:
            os.replace(draft, target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, draft, target):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            os.unlink(draft)


def _copy_into(draft: IO[bytes], target: str) -> None:
    """Overwrite a file in place. A rename would part it from its links and from open handles."""
    with open(os.open(target, os.O_WRONLY), "wb", buffering=0) as file:
        old_size = file.seek(0, os.SEEK_END)
        try:  # the part that needs new space goes first, so a full disk leaves the old content
            _copy_from(old_size, draft, file)
        except BaseException:
            file.truncate(old_size)
            raise
        try:
            _copy_from(0, draft, file)
        except KeyboardInterrupt:  # too late to stop without loss
            _copy_from(0, draft, file)
            raise
        finally:
            file.truncate(draft.seek(0, os.SEEK_END))


def _copy_from(start: int, draft: IO[bytes], file: IO[bytes]) -> None:
    while data := os.pread(draft.fileno(), COPY_SIZE, start):
        start += os.pwrite(file.fileno(), data, start)
    os.fsync(file.fileno())
