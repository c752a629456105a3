"""Writes a file whole or not at all."""

import importlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

Writable = str | os.PathLike[str] | IO[bytes]

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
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
    return open(descriptor, "wb", closefd=False)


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
        with _replacing(path) as file:
            yield file


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` only once it is complete."""
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".fastnj-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
        os.replace(draft, target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, draft):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            os.unlink(draft)
