"""The head of a table: its delimiter, the titles and comments above it, its header and first rows.

Every reader of tables starts here, and then judges for itself what the cells mean.
"""

import io
import itertools
import re
from collections import Counter
from functools import cached_property

from fastnj._kernels.text.scanner import Scanner

DELIMITERS = b"\t;,"  # among equals the first wins, since the later are likelier inside a cell
HEAD_LINES = 20
FIELDS_TO_COMPARE = 200  # long lines may have been cut short
BLANKS = 0  # as a delimiter
NUMBER = re.compile(rb"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?(?: ?%)?")
# It starts with the quote, and then looks back, since a search for one byte is quick.
QUOTED_CELL = re.compile(rb'"(?<![^\t;,| \n]")[^"]*(?:""[^"]*)*"(?![^\t;,| \n])')

Fields = list[bytes]


class TableHead:
    """Some first `rows`, as one `delimiter` cuts them."""

    def __init__(self, rows: list[Fields], delimiter: int) -> None:
        self.rows, self.delimiter = rows, delimiter

    @cached_property
    def lines_before(self) -> int:
        """The number of titles and comments above the header."""
        filled = [sum(map(bool, row)) for row in self.rows]
        plain = [at for at, row in enumerate(self.rows) if not is_comment(row)]
        counts = sorted(filled[at] for at in plain if filled[at] > 1) or [0]
        usual = counts[len(counts) // 2]
        widest = max((len(self.rows[at]) for at in plain), default=0)
        for at, row in enumerate(self.rows):
            is_title = not filled[at] or (2 * filled[at] <= usual and (row[0] or not row[-1]))
            # QIIME and PLINK start their titles with #, so such a line can also be the header.
            if not is_title and (at in plain or (filled[at] >= usual and len(row) <= widest)):
                return at
        return 0

    @cached_property
    def body(self) -> list[Fields]:
        """The rows under the header, but for the empty ones."""
        return [row for row in self.rows[self.lines_before + 1 :] if any(row)]

    @property
    def lacks_corner(self) -> bool:
        """Whether the column of names has no title, not even an empty one, as R writes it."""
        width = len(self.rows[self.lines_before]) + 1
        return all(len(row) == width for row in self.body) and any(row[-1] for row in self.body)

    @cached_property
    def header(self) -> Fields:
        """A title for each column."""
        titles = self.rows[self.lines_before]
        return [b"", *titles] if self.lacks_corner else titles


def table_head(lines: list[bytes], most_fields: int | None = None) -> TableHead:
    """Cut the first lines of a table whose rows should be equally long."""
    delimiter = likeliest_delimiter(b"\n".join(lines))
    return TableHead([split(line, delimiter, most_fields) for line in lines], delimiter)


def likeliest_delimiter(text: bytes, marks: bytes = DELIMITERS) -> int:
    """Return the mark that cuts the most lines into one number of cells, or else BLANKS."""
    lines = [line for line in QUOTED_CELL.sub(b"q", text).split(b"\n") if line.strip(b" " + marks)]
    lines = [line for line in lines if not line.startswith(b"# ")] or lines

    def agreement(mark: int) -> int:
        counts = Counter(min(line.count(mark), FIELDS_TO_COMPARE) for line in lines if mark in line)
        titles = next((at for at, line in enumerate(lines[:-3]) if mark in line), len(lines[:-3]))
        if 2 * counts.total() < len(lines) - titles or not counts:
            return 0
        # A tab is never part of a cell, so rows of several lengths do not speak against it.
        return counts.total() if mark == ord("\t") else max(counts.values())

    best = max(marks, key=agreement)
    return best if agreement(best) else BLANKS


def split(line: bytes, delimiter: int, most: int | None = None) -> Fields:
    """Return the fields of a line."""
    scanner = Scanner(io.BytesIO(line), len(line) + 1)
    scanner.delimiter = delimiter
    scanner.advance()
    return list(itertools.islice(iter(scanner.field, None), most))


def margin(rows: list[Fields]) -> int:
    """Return how many columns on the left are empty."""
    starts = (next(at for at, field in enumerate(row) if field) for row in rows if any(row))
    return min(starts, default=0)


def is_comment(row: Fields) -> bool:
    """Say whether a row starts with #."""
    return bool(row) and row[0].startswith(b"#")


def count_numbers(fields: Fields) -> int:
    """Return how many of the first fields are numbers."""
    return sum(bool(NUMBER.fullmatch(field)) for field in fields[:200])
