"""The head of a matrix, whose rows need not be equally long, so that every reading is tried."""

import re
from collections.abc import Iterator

from fastnj._io.matrix.rows import DIAGONAL_MARK
from fastnj._io.source import Source
from fastnj._io.table_head import (
    BLANKS,
    DELIMITERS,
    NUMBER,
    count_numbers,
    is_comment,
    margin,
    split,
)
from fastnj._runtime.memory_plan import MOST_TAXA

MOST_TITLE_LINES = 30
TRIAL_ROWS = 6  # enough to tell the shapes apart even if a row or two is faulty
# Blanks also cut names such as "strain 12", so they can find more numbers than the true delimiter.
# But the true one finds a number on most lines, or at least this share of them all.
LEAST_SHARE_OF_NUMBERS = 1 / 3
BELOW_ONE = re.compile(rb"0?[.,]\d")
FAILED_NUMBER = re.compile(rb"-?[Ii]nf(inity)?|#N/A|#[A-Z/0]+[!?]")  # as spreadsheets show them


def file_heads(source: Source) -> "list[FileHead]":
    """Return the start of the file as each likely delimiter cuts it, the likeliest first.

    Tabs, semicolons and commas come in the order of how many numbers they find, and then blanks.
    After a count of taxa, blanks come before all but tabs, since PHYLIP's names can hold commas.
    """
    lines = source.first_lines(TRIAL_ROWS + 2, 1 << 14)[: MOST_TITLE_LINES + TRIAL_ROWS]
    marks = [mark for mark in DELIMITERS if any(mark in line for line in lines)]
    if not marks or any(len(line.split()) > 1 or line.strip().isdigit() for line in lines):
        marks.append(BLANKS)
    found = [FileHead(source, lines, mark) for mark in marks]
    least = min(LEAST_SHARE_OF_NUMBERS * max(head.numbers for head in found), len(lines) - 1)
    found = [head for head in found if head.numbers >= least]
    found.sort(key=lambda head: (not head.delimiter, -head.numbers))
    if lines[0].strip().isdigit() and found[0].delimiter != ord("\t"):
        found.sort(key=lambda head: bool(head.delimiter))
    return found


class FileHead:
    """The first lines of a file, cut into fields by one delimiter."""

    def __init__(self, source: Source, lines: list[bytes], delimiter: int) -> None:
        self.source, self.lines, self.delimiter = source, lines, delimiter
        rows = [split(line[:2000], delimiter) for line in lines]
        self.numbers = sum(map(count_numbers, rows))
        self.empty_columns = margin(rows) if sum(map(any, rows)) > 2 else 0

    def fields(self, index: int) -> list[bytes]:
        """Return the fields of a line. Among numbers, a mark or a failed one is given as 0."""
        fields = self._filled_fields(index)
        cells = fields[1:200]
        failed = sum(bool(FAILED_NUMBER.fullmatch(cell)) for cell in cells)
        if count_numbers(cells) and count_numbers(cells) + failed == len(cells):
            fields[:200] = [
                b"0.0" if FAILED_NUMBER.fullmatch(cell) else cell for cell in fields[:200]
            ]
        return [b"0", *fields[1:]] if self._opens_square(index, fields) else fields

    def _filled_fields(self, index: int) -> list[bytes]:
        """Leave out the empty columns, and the empty fields at the end."""
        fields = split(self.lines[index], self.delimiter, MOST_TAXA + 2)[self.empty_columns :]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def _opens_square(self, index: int, fields: list[bytes]) -> bool:
        """Say if a line such as "*, 0.1, 0.2" is a first row.

        By symmetry it could also be a header with a corner, over rows named 0.1 and 0.2.
        """
        cells = fields[1:200]
        if len(cells) < 2 or index + 1 == len(self.lines) or not is_mark(fields[0]):
            return False
        if self._filled_fields(index + 1)[:2] != fields[1::-1] or count_numbers(cells) < len(cells):
            return False
        is_under_header = index > 0 and len(self._filled_fields(index - 1)) == len(fields)
        return is_under_header or len(set(cells)) < len(cells) or any(map(BELOW_ONE.match, cells))

    def is_under_header(self, index: int) -> bool:
        """Say if a line is a first row, even with a faulty cell that could pass for a title.

        By symmetry its numbers would fit as names, and the true header would be passed over.
        """
        fields, above = self.fields(index), self.fields(index - 1) if index else []
        if count_numbers(fields) < 2 or is_numbering(fields) or count_numbers(above):
            return False
        if len(above) < 3 or abs(len(fields) - len(above)) > 2:
            return False
        has_fractions = any(NUMBER.fullmatch(cell) and not cell.isdigit() for cell in fields[:200])
        return any(cell and cell in above for cell in fields[:2]) or (
            has_fractions and bool(fields[0])
        )

    def starts(self) -> Iterator[tuple[int, list[bytes]]]:
        """Yield each line at which the matrix could start: all before it could be titles."""
        for index in range(min(len(self.lines), MOST_TITLE_LINES)):
            if fields := self.fields(index):
                yield index, fields
                is_data = count_numbers(fields) > 1 or stated_count(fields) is not None
                if is_data and not is_comment(fields) and not is_numbering(fields):
                    return


def is_mark(field: bytes) -> bool:
    """Say whether a field could stand on a diagonal in place of a number."""
    return field.lower() in (b"", b"na", b"nan", b"?") or bool(DIAGONAL_MARK.fullmatch(field))


def is_numbering(fields: list[bytes]) -> bool:
    """Say whether a line only numbers the columns, from 1."""
    filled = [field for field in fields if field]
    return len(filled) > 1 and all(cell == b"%d" % at for at, cell in enumerate(filled, 1))


def stated_count(fields: list[bytes]) -> int | None:
    """Return the number of taxa, if that is all that a line holds."""
    filled = [field for field in fields if field]
    return int(filled[0][:30]) if len(filled) == 1 and filled[0].isdigit() else None
