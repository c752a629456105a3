"""Writes a file whole or not at all."""

import importlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

Writable = str | os.PathLike[str] | IO[bytes]

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


@contextmanager
def open_output(target: Writable) -> Iterator[IO[bytes]]:
    """Open a path, a binary file object, or "-" for standard output. A suffix can compress."""
    if not isinstance(target, str | os.PathLike):
        yield target
    elif target == "-":
        sys.stdout.flush()
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    elif module := COMPRESSORS.get(os.path.splitext(target)[1].lower()):
        with _replacing(target) as raw, importlib.import_module(module).open(raw, "wb") as file:
            yield file
    else:
        with _replacing(target) as draft:
            yield draft


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` only once it is complete."""
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
        with open(path, "wb") as file:
            yield file
        return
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
