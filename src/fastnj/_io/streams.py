"""Bytes as a file has them, unpacked and as UTF-8."""

import codecs
import io
import re
import select
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from fastnj._io.foreign import describe_foreign
from fastnj._runtime.errors import InputError, option, quoted

READ_SIZE = 1 << 16
HEAD_SIZE = 4096
BYTES_TO_TELL_BINARY = 512
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
NAME_ENCODING = f"{option('encoding', ...)} names another, such as cp1252 or utf-16"


class CompressedStreams:
    """An xz or bzip2 file. It raises EOFError if cut short, and the decoder's error if damaged.

    The standard library's files end silently at padding, or where a later stream starts badly.
    """

    def __init__(self, file: Any, new_decoder: Callable[[], Any]) -> None:
        self.file, self.new_decoder, self.decoder = file, new_decoder, new_decoder()

    def read(self, count: int) -> bytes:
        """Return up to `count` bytes, and none only at the end of the last stream."""
        while self.decoder is not None:
            packed = b""
            if self.decoder.eof:
                if not (packed := self._after_padding()):
                    self.decoder = None
                    break
                self.decoder = self.new_decoder()
            elif self.decoder.needs_input and not (packed := self.file.read(READ_SIZE)):
                raise EOFError
            if text := bytes(self.decoder.decompress(packed, count)):
                return text
        return b""

    def _after_padding(self) -> bytes:
        rest = self.decoder.unused_data.lstrip(b"\0")
        while not rest and (more := self.file.read(READ_SIZE)):
            rest = more.lstrip(b"\0")
        return bytes(rest)


class Stream(io.RawIOBase):
    """Bytes from a binary or text file, whose start can be looked at before it is read."""

    def __init__(self, file: Any, name: str, faults: tuple[type[Exception], ...] = ()) -> None:
        self.file, self.name, self.faults = file, name, faults
        self.head, self.is_text = b"", False
        while len(self.head) < HEAD_SIZE and (more := self._read(HEAD_SIZE)):
            self.head += more
        self.pending = self.head
        self.check: Callable[[memoryview], None] | None = None  # of all that is read

    def readable(self) -> bool:
        """Say yes, as buffered readers need."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill part of a buffer, and return the count of bytes."""
        count = self._fill(buffer)
        if self.check:
            self.check(memoryview(buffer)[:count])
        return count

    def _fill(self, buffer: Any) -> int:
        if not self.pending:
            if isinstance(self.file, io.FileIO | Stream):
                while (count := self.file.readinto(buffer)) is None:
                    self._wait()
                return count
            self.pending = self._read(len(buffer))
        count = min(len(buffer), len(self.pending))
        buffer[:count], self.pending = self.pending[:count], self.pending[count:]
        return count

    def _read(self, count: int) -> bytes:
        try:
            while (data := self.file.read(count)) is None:
                self._wait()
        except UnicodeError as error:
            raise _encoding_error(self.name, error) from None
        except self.faults as error:
            cause = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
            raise InputError(f"{self.name}: the compressed file is {cause}") from None
        self.is_text = isinstance(data, str)
        return data.encode(errors="replace") if isinstance(data, str) else bytes(data)

    def _wait(self) -> None:
        """Wait for a non-blocking pipe, which has no data yet but has not ended."""
        select.select([self.file], [], [])


def _encoding_error(name: str, error: UnicodeError) -> InputError:
    cause = f"the text is not in the encoding that was named ({error})"
    if isinstance(error, UnicodeDecodeError):
        near = error.object[max(error.start - 20, 0) : error.end + 10].decode(errors="replace")
        cause = f"the text is damaged or not in the encoding {error.encoding}, near {quoted(near)}"
    return InputError(f"{name}: {cause}; {NAME_ENCODING}")


def unpack_stream(stream: Stream, stack: ExitStack) -> Stream:
    """Return the stream itself, unless it is compressed."""
    faults: tuple[type[Exception], ...] = (EOFError, OSError, zlib.error)
    file: Any
    if stream.head.startswith(b"\x1f\x8b"):
        import gzip

        if stream.head[3:4] + stream.head[12:14] == b"\x04BC":
            stream.check = _check_bgzf()
        file = stack.enter_context(gzip.GzipFile(fileobj=io.BufferedReader(stream)))
    elif stream.head.startswith(b"BZh") and stream.head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        import bz2

        file = CompressedStreams(stream, bz2.BZ2Decompressor)
    elif stream.head.startswith(b"\xfd7zXZ\x00"):
        import lzma

        file = CompressedStreams(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))
        faults += (lzma.LZMAError,)
    else:
        return stream
    return Stream(file, stream.name, faults)


def open_text(
    stream: Stream, encoding: str | None, keeps_bytes: bool, is_partition_file: bool
) -> Stream:
    """Return the stream as UTF-8 without a mark. Refuse what is no text, or a foreign format."""
    if encoding and not stream.is_text:
        text = io.TextIOWrapper(io.BufferedReader(stream), encoding, newline="")
        stream = Stream(text, stream.name)
    while stream.head.startswith(codecs.BOM_UTF8):
        stream.head = stream.pending = stream.head.removeprefix(codecs.BOM_UTF8)
    if cause := describe_foreign(stream.head, is_partition_file):
        raise InputError(f"{stream.name}: {cause}")
    start = stream.head[:BYTES_TO_TELL_BINARY].replace(b"\n\0", b"\n")  # MMseqs2 ends a file so
    if BINARY.search(start):
        cause = f"this is a binary file, or text whose encoding is not {encoding or 'UTF-8'}"
        raise InputError(f"{stream.name}: {cause}; {NAME_ENCODING}")
    if not keeps_bytes and not stream.is_text:
        stream.check = _check_utf8(stream.name)
    return stream


def _check_utf8(name: str) -> Callable[[memoryview], None]:
    decoder = codecs.getincrementaldecoder("utf-8")()

    def check(data: memoryview) -> None:
        is_inside_letter = bool(decoder.getstate()[0])
        if is_inside_letter or np.asarray(data).max(initial=0) > 127:  # ASCII is quicker to tell
            try:
                decoder.decode(data, final=not data)
            except UnicodeError as error:
                raise _encoding_error(name, error) from None

    return check


def _check_bgzf() -> Callable[[memoryview], None]:
    """Only the last, empty one of bgzip's many small gzip files shows that none is lost."""
    tail = bytearray()

    def check(data: memoryview) -> None:
        if not data and tail != BGZF_END:
            raise EOFError
        tail[:] = (tail + data[-len(BGZF_END) :])[-len(BGZF_END) :]

    return check
