"""Writes a file whole or not at all, and never over an input or another kind of data."""

import errno
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import IO, Any

from fastnj._runtime.errors import InputError
from fastnj._runtime.result_kinds import (
    KINDS,
    PICTURE_SUFFIXES,
    compressor_of,
    holds_other_data,
    suffix_of,
    suits_suffix,
)

Writable = str | os.PathLike[str] | IO[bytes]

DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/([0-9]+)")
STANDARD_STREAMS = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}


@dataclass
class Claims:
    """The files of the running command. Each is known by its inode, its real path or both."""

    force: bool | None = None  # --force, or None where there is no such flag
    inputs: set[object] = field(default_factory=set)
    outputs: dict[object, str] = field(default_factory=dict)


_claims: ContextVar[Claims | None] = ContextVar("claims", default=None)


def protect_inputs(paths: Iterable[str], force: bool | None = None) -> None:
    """Start the claims of a command. No result may replace these files, or any that it opens."""
    _claims.set(Claims(force, set(filter(None, map(_identity, paths)))))


def claim(path: str, kind: str | None = None, any_suffix: bool = False) -> None:
    """Fail now, and not after a long run, if a result of one of the KINDS cannot go to a path."""
    name = "standard output" if path == "-" else path
    if path != "-":
        _check_writable(path)
    elif sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed", name)
    identity = _identity(sys.stdout if path == "-" else path)
    keys = {identity, None if is_stream(path) else os.path.realpath(path)} - {None}
    claims = _claims.get() or Claims()
    if identity in claims.inputs:
        raise _input_lost(name)
    for key in claims.outputs.keys() & keys:
        other = claims.outputs[key]
        raise InputError(f"{name} and {other} are one file, which cannot hold both results")
    if kind:
        check_output(path, kind, any_suffix)
    claims.outputs |= dict.fromkeys(keys, name)
    _claims.set(claims)


def check_output(target: Writable, kind: str, any_suffix: bool = False) -> None:
    """Refuse an input, and a path whose content or suffix is not that of this one of the KINDS."""
    if not isinstance(target, str | os.PathLike):
        return
    path, claims = os.fspath(target), _claims.get() or Claims()
    if _identity(path) in claims.inputs:
        raise _input_lost(path)
    if claims.force or os.path.realpath(path) in claims.outputs:  # then it has been checked
        return
    if not is_stream(path) and holds_other_data(path, kind):
        cause = f"{path} holds another kind of data, which would be lost; write to another file"
        cause += ", or remove it first" if claims.force is None else ", or replace it with --force"
    elif not any_suffix and not suits_suffix(path, kind):
        cause = f"{path}: this would be {KINDS[kind].name} and not {suffix_of(path)}; "
        cause += f"choose a suffix such as {KINDS[kind].suffixes[0]}"
        cause += "" if claims.force is None else ", or keep this one with --force"
    else:
        return
    if suffix_of(path) in PICTURE_SUFFIXES and kind in ("tree", "edges"):
        cause += "; `plot` draws a tree, as does --plot"
    raise InputError(cause)


def refuse_to_change(target: Writable, lines: Iterable[bytes]) -> None:
    """Let a command replace a file that may be a user's own data only with the same text."""
    claims = _claims.get() or Claims()
    if claims.force is not False or not isinstance(target, str) or is_stream(target):
        return
    if not os.path.exists(target) or not os.path.getsize(target):
        return
    compressor = compressor_of(target)
    with compressor.open(target) if compressor else open(target, "rb") as file:
        if any(file.read(len(line)) != line for line in lines) or file.read(1):
            raise InputError(
                f"{target} holds other data, which would be lost; write to another file, or "
                "replace it with --force"
            )


def check_folder(folder: str) -> None:
    """Fail now if no result could be written in a folder."""
    with _naming(folder, trial := os.path.join(folder, ".trial")):
        _check_writable(trial)


def refuse_claimed(file: Any) -> None:
    """Refuse an open input that a result is going to replace, and protect it from later claims."""
    if (claims := _claims.get()) and (identity := _identity(file)):
        if identity in claims.outputs:
            raise _input_lost(claims.outputs[identity])
        claims.inputs.add(identity)


def is_stream(target: Writable) -> bool:
    """Say whether the target is a device, a pipe or a file that the caller holds open."""
    if not isinstance(target, str | os.PathLike) or _descriptor(target) is not None:
        return True
    return os.path.exists(target) and not os.path.isfile(target)


@contextmanager
def open_output(target: Writable) -> Iterator[IO[bytes]]:
    """Open a path, a binary file object, or "-" for standard output. A suffix can compress."""
    if not isinstance(target, str | os.PathLike):
        yield target
        return
    compressor = compressor_of(target)
    with _open_stream(target) if is_stream(target) else _open_replacement(target) as file:
        if compressor is None:
            yield file
        elif compressor.__name__ == "gzip":  # which would note the time and the temporary name
            with compressor.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                yield packed
        else:
            with compressor.open(file, "wb") as packed:
                yield packed


@contextmanager
def _open_stream(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    descriptor = sys.stdout.fileno() if path == "-" else _descriptor(path)
    with _naming("standard output" if path == "-" else path):
        if descriptor is not None:  # to open its path again would empty a redirected file
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os.set_blocking(descriptor, True)
        with open(descriptor or path, "wb", closefd=not descriptor) as file:
            yield file


@contextmanager
def _open_replacement(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a temporary file, which takes the place of `path` once it is complete."""
    target = os.path.realpath(path)
    with _open_temporary(path) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())  # some file systems report a full disk only now
        if not os.path.exists(target) or os.path.getsize(target):
            os.replace(file.name, target)
            return
        # Whoever made an empty file may hold it open for the result, as with NamedTemporaryFile.
        try:
            shutil.copyfile(file.name, target)
        except BaseException:
            os.truncate(target, 0)
            raise


@contextmanager
def _open_temporary(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a file beside `path` and with its mode, and remove it afterwards."""
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".fastnj-{os.urandom(6).hex()}.part")
    try:
        with _naming(path, temporary, target), open(temporary, "xb") as file:
            if os.path.exists(target):
                os.close(os.open(target, os.O_WRONLY))  # a rename would not mind a read-only file
                with suppress(PermissionError):  # some file systems have no modes
                    shutil.copymode(target, temporary)
            yield file
    finally:
        with suppress(OSError):
            os.unlink(temporary)


@contextmanager
def _naming(path: str | os.PathLike[str], *stand_ins: str) -> Iterator[None]:
    """Let a fault of the system name the path that was given."""
    try:
        yield
    except OSError as error:
        if error.errno is not None and error.filename in (None, *stand_ins):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


def _check_writable(path: str) -> None:
    with suppress(FileNotFoundError):
        os.stat(path)  # which finds a name that is too long, or a loop of links
    if os.path.isdir(path) or path.endswith(os.sep):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if not is_stream(path):
        with _open_temporary(path):
            pass


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """Return the number of the open file that a path such as /dev/stdout stands for."""
    if found := DESCRIPTOR.fullmatch(path := os.fspath(path)):
        return int(found[1])
    if path not in STANDARD_STREAMS and os.path.islink(path) and os.path.exists(path):
        return _descriptor(os.path.join(os.path.dirname(path), os.readlink(path)))
    return STANDARD_STREAMS.get(path)


def _identity(file: Any) -> tuple[int, int] | None:
    """Return the device and the inode of a path or an open file, if it is a regular one."""
    with suppress(OSError, AttributeError, ValueError):
        status = os.stat(file if isinstance(file, str) else file.fileno())
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _input_lost(name: str) -> InputError:
    return InputError(f"{name} is the input, and would be lost; write to another file")
