"""The one place that opens input: it unpacks, decodes and counts lines for every format."""

import codecs
import io
import os
import re
import select
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from fastnj._io.compressed_streams import CompressedStreams
from fastnj._io.foreign import describe_foreign
from fastnj._io.sheets import ZIP_MARK, read_sheet
from fastnj._kernels.text.lines import LONGEST_LINE, LineTooLongError, TextTooLongError
from fastnj._kernels.text.scanner import Scanner
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.machine import available_memory, show_bytes
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.output import refuse_claimed
from fastnj._runtime.record import recorded_input
from fastnj._runtime.result_kinds import COMPRESSORS

Readable = str | os.PathLike[str] | IO[bytes] | IO[str]

READ_SIZE = 1 << 18
HEAD_SIZE = 4096
BYTES_TO_TELL_BINARY = 512
LONGEST_NAME = 10_000
MOST_ROWS = 20_000_000
LONGEST_SEQUENCE = 2**31 - 1
# A small compressed file can hold far more than fits in memory.
LONGEST_UNPACKED_SEQUENCE, LARGEST_UNPACKED = 256 << 20, 512 << 20
MOST_UNPACKED_LINES = 250_000  # of one sequence, where they are read one by one
ROOM_STEP = 128 << 20  # bytes that are read before the free memory is looked at again
BYTES_PER_ROW = 100  # for its name
FEW_COMMENTS, MOST_COMMENTS = 3, 100_000
COMMENT = re.compile(rb"#([# ]|\w+[=:]|[^\d\t,;][^\t,;]*$|$)")  # and no row whose name starts so
FORMAT_MARK = re.compile(rb"\s*(##fileformat=vcf|#nexus|#mega|#\s*stockholm|#a3m)", re.I)

NUMPY_MARK = b"\x93NUMPY"
BED_MARK, BCF_MARK = b"\x6c\x1b", b"BCF\x02"
BINARY_MARKS = NUMPY_MARK, BED_MARK, BCF_MARK
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
NAME_ENCODING = f"{option('encoding', ...)} names another, such as cp1252 or utf-16"


def is_readable(value: object) -> bool:
    """Say whether a value stands for a file."""
    # Not `read`: scikit-bio's values have that too.
    return isinstance(value, str | os.PathLike) or callable(getattr(value, "readline", None))


class Source:
    """An open input. `scanner` gives its lines as UTF-8."""

    def __init__(self, name: str, stream: Any, path: str | None = None) -> None:
        self.name, self.stream, self.path = name, stream, path
        self.scanner = Scanner(stream, READ_SIZE)
        self.empty_formulas: list[str] = []  # the cells of a workbook that were never computed
        self.plan: MemoryPlan | None = None  # for what is held as it is read
        self.whole_names = False  # of FASTA sequences
        self.encoding: str | None = None  # as it was asked for
        self.is_compressed, self.held_unchecked = False, ROOM_STEP
        self.others: tuple[Readable, ...] = ()  # the files that follow it in one data set
        self.is_one_of_several = False
        self.named_alleles: dict[str, int] = {}  # the numbers of hashes, which those files share

    @property
    def is_binary(self) -> bool:
        """Whether it has no lines, so that only `stream` may be read."""
        return bool(self.stream.head.startswith(BINARY_MARKS))

    @property
    def size_on_disk(self) -> int:
        """The bytes of the file, or 0 if it is a stream."""
        return os.path.getsize(self.path) if self.path and os.path.isfile(self.path) else 0

    def over(self, text: bytes) -> "Source":
        """Return a source of the same name for some text in memory."""
        return Source(self.name, io.BytesIO(text), self.path)

    def over_lines(self, lines: Iterator[str]) -> "Source":
        """Return a source of the same name for text that is made as it is read."""
        file = SimpleNamespace(read=lambda _: next(lines, ""))
        source = Source(self.name, _Stream(file, self.name), self.path)
        source.is_one_of_several = self.is_one_of_several
        return source

    def head(self, count: int, least_bytes: int = 0) -> list[bytes]:
        """Look at the first lines that are not blank, after passing over a long run of comments."""
        scanner = self.scanner
        if not scanner.number and not FORMAT_MARK.match(b"".join(scanner.peek(1))):
            # A few are left, since the last can be a header.
            while sum(map(bool, map(COMMENT.match, scanner.peek(FEW_COMMENTS)))) == FEW_COMMENTS:
                if scanner.advance() and scanner.number > MOST_COMMENTS:
                    raise self.error(
                        f"the comments are over the limit of {MOST_COMMENTS:,} lines", 0
                    )
        return scanner.peek(count, least_bytes)

    def whole_text(self, most_lines: int | None = None) -> bytes:
        """Return all the rest, for a format that is held whole."""
        most = LARGEST_UNPACKED if self.is_compressed else available_memory() // 3
        try:
            return self.scanner.rest(most, most_lines or most)
        except TextTooLongError as error:
            if error.args[0] == "lines" and most_lines:
                raise self.error(
                    f"there are more lines than the limit of {most_lines:,}", 0
                ) from None
            raise self.too_large("this format is held whole, and the text", most) from None

    def too_large(self, subject: str, most: int) -> InputError:
        """Return the error for more text than may be held."""
        if self.is_compressed:
            limit = f"the limit of {most >> 20} MiB for a compressed file; unpack it first"
            return self.error(f"{subject} is over {limit}", 0)
        return self.error(f"{subject} is over the limit of {show_bytes(most)}", 0)

    @property
    def longest_sequence(self) -> int:
        """The most residues that one sequence may have."""
        return LONGEST_UNPACKED_SEQUENCE if self.is_compressed else LONGEST_SEQUENCE

    def check_sequence(self, residues: int, lines: int) -> None:
        """Refuse a sequence, of a format that names it on each line, that has grown too long."""
        if residues > self.longest_sequence:
            raise self.too_large("a sequence", self.longest_sequence)
        if lines > MOST_UNPACKED_LINES and self.is_compressed:
            limit = f"{MOST_UNPACKED_LINES:,} lines for a compressed file; unpack it first"
            raise self.error(f"a sequence is over the limit of {limit}", 0)

    def check_room(self, rows: int, held: int) -> None:
        """Refuse more sequences or rows, which take `held` bytes so far, than there is room for."""
        if rows > MOST_ROWS:
            raise self.error(f"there are more sequences or rows than the limit of {MOST_ROWS:,}", 0)
        if (held := held + BYTES_PER_ROW * rows) > self.held_unchecked:
            self.held_unchecked = held + ROOM_STEP
            if available_memory() < 2 * ROOM_STEP:
                raise self.error(f"the memory is full after {show_bytes(held)} of this file", 0)

    def first_lines(self, count: int, least_bytes: int = 0) -> list[bytes]:
        """Look at the first lines that are not blank, of which there must be one."""
        if not (lines := self.head(count, least_bytes)):
            raise self.error("the file is empty", 0)
        return lines

    def start_rows(self, delimiter: int, lines_before: int) -> None:
        """Set the delimiter, and go past the lines above the rows of a table."""
        self.scanner.delimiter = delimiter
        for _ in range(lines_before):
            self.scanner.advance()

    def beside(self, ending: str) -> str | None:
        """Return the file, if there is one, that has this one's name and a further ending."""
        stem, suffix = os.path.splitext(self.path or "")
        stems = [stem + suffix, stem] if suffix in COMPRESSORS else [stem + suffix]
        return next(filter(os.path.isfile, (each + ending for each in stems if each)), None)

    def taxon(self, name: bytes) -> str:
        """Return the name of a taxon as text."""
        if len(name) > LONGEST_NAME:
            raise self.error(f"a name is longer than the limit of {LONGEST_NAME:,} bytes")
        return decode(name)

    def refuse_empty_formulas(self, cure: str) -> None:
        """Refuse a workbook in which formulas have no value. `cure` names the flag to go on."""
        if self.empty_formulas:
            raise self.error(f"{_describe_formulas(self.empty_formulas)}; {cure}", 0)

    def place(self, line: int | None = None) -> str:
        """Return how a message about this line starts; by default the current one."""
        line = self.scanner.number if line is None else line
        return f"{self.name}, line {line}: " if line else f"{self.name}: "

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Return an error about a line; 0 stands for the whole file."""
        return InputError(self.place(line) + cause)

    @contextmanager
    def locating_errors(self, line: int | None = None) -> Iterator[None]:
        """Add the place to errors from code that knows nothing of files."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), line) from None


def decode(text: bytes) -> str:
    """Return a piece of a source as text. It may have been cut inside a letter."""
    return text.decode(errors="replace")


def check_encoding(encoding: str) -> str:
    """Return the name of a text encoding, and refuse any other."""
    try:
        "".encode(encoding)
    except (LookupError, UnicodeError):
        raise ValueError(f"encoding must be a name such as 'cp1251', not {encoding!r}") from None
    return encoding


def _describe_formulas(cells: list[str]) -> str:
    return (
        f"the formulas in {listed(cells)} have no stored value; to compute them, open the "
        "workbook in a spreadsheet and save it"
    )


@contextmanager
def open_source(
    readable: Readable,
    encoding: str | None = None,
    whole_names: bool = False,
    plan: MemoryPlan | None = None,
    keeps_bytes: bool = False,
) -> Iterator[Source]:
    """Open a path, a file object, or "-" for standard input.

    Text must be UTF-8 or in the `encoding` given, unless the caller `keeps_bytes` as they are.
    """
    check_encoding(encoding or "utf-8")
    with ExitStack() as stack:
        file: Any = readable
        path = None
        if isinstance(readable, str) and readable == "-":
            name, file = "standard input", getattr(sys.stdin, "buffer", sys.stdin)
        elif isinstance(readable, str | os.PathLike):
            name = path = os.fsdecode(readable)
            file = stack.enter_context(open(readable, "rb", buffering=0))
        elif is_readable(readable):
            name = given if isinstance(given := getattr(readable, "name", 0), str) else "input"
        else:
            raise TypeError(f"expected a path or a file object, not {type(readable).__name__}")
        refuse_claimed(file)
        file = stack.enter_context(recorded_input(file, name))
        stream: Any = _unpacked(packed := _Stream(file, name), stack)
        is_compressed = stream is not packed
        empty_formulas: list[str] = []
        if stream.head.startswith(ZIP_MARK):
            sheet, empty_formulas = read_sheet(stream, name)
            stream = _Stream(sheet, name)
        elif not stream.head.startswith(BINARY_MARKS):
            stream = _open_text(stream, encoding, keeps_bytes)
        source = Source(name, stream, path)
        source.empty_formulas = empty_formulas
        source.whole_names, source.plan, source.encoding = whole_names, plan, encoding
        source.is_compressed = is_compressed
        try:
            yield source
        except LineTooLongError:
            raise source.error(
                f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB", 0
            ) from None
        if empty_formulas:
            warn(f"{name}: {_describe_formulas(empty_formulas)}; they count as empty")


class _Stream(io.RawIOBase):
    """Bytes from a binary or text file, whose start can be looked at before it is read."""

    def __init__(self, file: Any, name: str, faults: tuple[type[Exception], ...] = ()) -> None:
        self.file, self.name, self.faults = file, name, faults
        self.head, self.is_text = b"", False
        while len(self.head) < HEAD_SIZE and (more := self._read(HEAD_SIZE)):
            self.head += more
        self.pending = self.head

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.pending:
            if isinstance(self.file, io.FileIO | _Stream):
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


class _Utf8(io.RawIOBase):
    """Passes on the bytes of a stream, and refuses any that are not UTF-8."""

    def __init__(self, stream: _Stream) -> None:
        self.stream, self.head = stream, stream.head
        self.decoder = codecs.getincrementaldecoder("utf-8")()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.stream.readinto(buffer)
        data = np.frombuffer(buffer, np.uint8, count)
        is_inside_letter = bool(self.decoder.getstate()[0])
        if is_inside_letter or data.max(initial=0) > 127:  # to decode ASCII would only cost time
            try:
                self.decoder.decode(data.tobytes(), final=not count)
            except UnicodeError as error:
                raise _encoding_error(self.stream.name, error) from None
        return count


def _encoding_error(name: str, error: UnicodeError) -> InputError:
    cause = f"the text is not in the encoding that was named ({error})"
    if isinstance(error, UnicodeDecodeError):
        near = decode(error.object[max(error.start - 20, 0) : error.end + 10])
        cause = f"the text is damaged or not in the encoding {error.encoding}, near {quoted(near)}"
    return InputError(f"{name}: {cause}; {NAME_ENCODING}")


class _Bgzf(io.RawIOBase):
    """bgzip writes many small gzip files, so only its last, empty one shows that none is lost."""

    def __init__(self, stream: _Stream) -> None:
        self.stream, self.tail = stream, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (count := self.stream.readinto(buffer)) and self.tail != BGZF_END:
            raise EOFError
        self.tail = (self.tail + bytes(buffer[:count][-len(BGZF_END) :]))[-len(BGZF_END) :]
        return count


def _unpacked(stream: _Stream, stack: ExitStack) -> _Stream:
    faults: tuple[type[Exception], ...] = (EOFError, OSError, zlib.error)
    file: Any
    if stream.head.startswith(b"\x1f\x8b"):
        import gzip

        is_bgzf = stream.head[3:4] + stream.head[12:14] == b"\x04BC"
        packed = io.BufferedReader(_Bgzf(stream) if is_bgzf else stream)
        file = stack.enter_context(gzip.GzipFile(fileobj=packed))
    elif stream.head.startswith(b"BZh") and stream.head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        import bz2

        file = CompressedStreams(stream, bz2.BZ2Decompressor)
    elif stream.head.startswith(b"\xfd7zXZ\x00"):
        import lzma

        file = CompressedStreams(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ))
        faults += (lzma.LZMAError,)
    else:
        return stream
    return _Stream(file, stream.name, faults)


def _open_text(stream: _Stream, encoding: str | None, keeps_bytes: bool) -> _Stream | _Utf8:
    """Return the stream as UTF-8 without a mark. Refuse what is no text, or a foreign format."""
    if encoding and not stream.is_text:
        text = io.TextIOWrapper(io.BufferedReader(stream), encoding, newline="")
        stream = _Stream(text, stream.name)
    while stream.head.startswith(codecs.BOM_UTF8):
        stream.head = stream.pending = stream.head.removeprefix(codecs.BOM_UTF8)
    if cause := describe_foreign(stream.head):
        raise InputError(f"{stream.name}: {cause}")
    start = stream.head[:BYTES_TO_TELL_BINARY].replace(b"\n\0", b"\n")  # MMseqs2 ends a file so
    if BINARY.search(start):
        cause = f"this is a binary file, or text whose encoding is not {encoding or 'UTF-8'}"
        raise InputError(f"{stream.name}: {cause}; {NAME_ENCODING}")
    return stream if keeps_bytes or stream.is_text else _Utf8(stream)
