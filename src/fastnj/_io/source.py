"""The one place that opens input: it unpacks, decodes and counts lines for every format."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import IO, Any

from fastnj._io.sheets import ZIP_MARK, read_sheet
from fastnj._io.streams import Stream, open_text, unpack_stream
from fastnj._kernels.text.lines import LONGEST_LINE, LineTooLongError, TextTooLongError
from fastnj._kernels.text.scanner import Scanner
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.machine import available_memory, show_bytes
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.output import refuse_claimed
from fastnj._runtime.record import recorded_input
from fastnj._runtime.result_kinds import COMPRESSORS

Readable = str | os.PathLike[str] | IO[bytes] | IO[str]

READ_SIZE = 1 << 18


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
        self.is_compressed = False
        self.held_unchecked = ROOM_STEP  # the bytes at which `check_room` next looks at the memory
        self.others: tuple[Readable, ...] = ()  # the files that follow it in one data set
        self.is_one_of_several = False
        self.is_to_align = False  # then lower case marks no insertion
        self.is_to_merge = False  # then its sites are matched with those of the others
        self.named_alleles: dict[str, int] = {}  # the numbers of hashes, which those files share
        self.contig_lengths: dict[bytes, int] = {}  # from the headers of those files
        self.keeps_alleles = False  # of a VCF, whose calls may become bases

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
        return Source(self.name, Stream(io.BytesIO(text), self.name), self.path)

    def over_lines(self, lines: Iterator[str]) -> "Source":
        """Return a source of the same name for text that is made as it is read."""
        file = SimpleNamespace(read=lambda _: next(lines, ""))
        source = Source(self.name, Stream(file, self.name), self.path)
        source.is_one_of_several, source.is_to_merge = self.is_one_of_several, self.is_to_merge
        source.contig_lengths, source.keeps_alleles = self.contig_lengths, self.keeps_alleles
        return source

    def head(self, count: int, least_bytes: int = 0) -> list[bytes]:
        """Look at the first lines that are not blank, after passing over a long run of comments."""
        scanner = self.scanner
        if not scanner.number and not FORMAT_MARK.match(b"".join(scanner.peek(1))):
            # A few are left, since the last can be a header.
            while sum(map(bool, map(COMMENT.match, scanner.peek(FEW_COMMENTS)))) == FEW_COMMENTS:
                if scanner.advance() and scanner.number > MOST_COMMENTS:
                    raise self.error(f"the comments are over the limit of {MOST_COMMENTS:,} lines")
        return scanner.peek(count, least_bytes)

    def whole_text(self, most_lines: int | None = None) -> bytes:
        """Return all the rest, for a format that is held whole."""
        most = LARGEST_UNPACKED if self.is_compressed else available_memory() // 3
        try:
            return self.scanner.rest(most, most_lines or most)
        except TextTooLongError as error:
            if error.args[0] == "lines" and most_lines:
                raise self.error(f"there are more lines than the limit of {most_lines:,}") from None
            raise self.too_large("this format is held whole, and the text", most) from None

    def too_large(self, subject: str, most: int) -> InputError:
        """Return the error for more text than may be held."""
        if self.is_compressed:
            limit = f"the limit of {most >> 20} MiB for a compressed file; unpack it first"
            return self.error(f"{subject} is over {limit}")
        return self.error(f"{subject} is over the limit of {show_bytes(most)}")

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
            raise self.error(f"a sequence is over the limit of {limit}")

    def check_room(self, rows: int, held: int) -> None:
        """Refuse more sequences or rows, which take `held` bytes so far, than there is room for."""
        if rows > MOST_ROWS:
            raise self.error(f"there are more sequences or rows than the limit of {MOST_ROWS:,}")
        if (held := held + BYTES_PER_ROW * rows) > self.held_unchecked:
            self.held_unchecked = held + ROOM_STEP
            if available_memory() < 2 * ROOM_STEP:
                raise self.error(f"the memory is full after {show_bytes(held)} of this file")

    def first_lines(self, count: int, least_bytes: int = 0) -> list[bytes]:
        """Look at the first lines that are not blank, of which there must be one."""
        if not (lines := self.head(count, least_bytes)):
            raise self.error("the file is empty")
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

    def taxon(self, name: bytes, errors: str = "replace") -> str:
        """Return the name of a taxon as text."""
        if len(name) > LONGEST_NAME:
            raise self.error_in_line(f"a name is longer than the limit of {LONGEST_NAME:,} bytes")
        return name.decode(errors=errors)

    def refuse_empty_formulas(self, cure: str) -> None:
        """Refuse a workbook in which formulas have no value. `cure` names the flag to go on."""
        if self.empty_formulas:
            raise self.error(f"{_describe_formulas(self.empty_formulas)}; {cure}")

    def place(self, line: int | None = None) -> str:
        """Return how a message about this line starts; by default the current one."""
        line = self.scanner.number if line is None else line
        return f"{self.name}, line {line}: " if line else f"{self.name}: "

    def error(self, cause: str, line: int | None = 0) -> InputError:
        """Return an error about the whole file, or about a line of it."""
        return InputError(self.place(line) + cause)

    def error_in_line(self, cause: str) -> InputError:
        """Return an error about the current line."""
        return self.error(cause, self.scanner.number)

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
    is_partition_file: bool = False,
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
        stream: Any = unpack_stream(packed := Stream(file, name), stack)
        is_compressed = stream is not packed
        empty_formulas: list[str] = []
        if stream.head.startswith(ZIP_MARK):
            sheet, empty_formulas = read_sheet(stream, name)
            stream = Stream(sheet, name)
        elif not stream.head.startswith(BINARY_MARKS):
            stream = open_text(stream, encoding, keeps_bytes, is_partition_file)
        source = Source(name, stream, path)
        source.empty_formulas = empty_formulas
        source.whole_names, source.plan, source.encoding = whole_names, plan, encoding
        source.is_compressed = is_compressed
        try:
            yield source
        except TextTooLongError:
            raise source.too_large("a sequence", source.longest_sequence) from None
        except LineTooLongError:
            raise source.error(
                f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB"
            ) from None
        if empty_formulas:
            warn(f"{name}: {_describe_formulas(empty_formulas)}; they count as empty")


def read_names(path: str, encoding: str | None) -> list[str]:
    """Return the names in a file that has one on each line."""
    with open_source(path, encoding) as source:
        lines = map(bytes.strip, source.whole_text().split(b"\n"))
        return [source.taxon(line) for line in lines if line]
