"""Tables of metadata, as people save them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fastnj._data.labels import Labels, drop_guard
from fastnj._io.metadata.table import Row, Table, table_of_frame
from fastnj._io.source import MOST_ROWS, Readable, Source, decode, open_source
from fastnj._io.table_head import DELIMITERS, TableHead, likeliest_delimiter

DECLARED_DELIMITER = re.compile(rb'"?sep=(.)"?[ \t]*\n')  # Excel's
ROWS_TO_JUDGE = 200
LONGEST_HEAD = 1 << 16  # bytes of each of those
MOST_COLUMNS = 100_000
BYTES_PER_CELL = 60


def tables_of(given: Any, taxa: Labels, encoding: str | None) -> tuple[Table, ...]:
    """Return the tables of a `metadata` argument: none, one or a list."""
    several = given if isinstance(given, list | tuple) else [given]
    return tuple(table_of(each, taxa, encoding) for each in several if each is not None)


def table_of(given: Any, taxa: Labels, encoding: str | None) -> Table:
    """Return the table of a file or a DataFrame, or one that has been read."""
    if isinstance(given, Table):
        return given
    if hasattr(given, "columns") and hasattr(given, "index"):
        return table_of_frame(given, taxa)
    if isinstance(given, Mapping) or hasattr(given, "to_frame"):
        raise TypeError("metadata must be a file or a DataFrame; a dict or Series is groups=")
    return read_table(given, encoding)


def read_table(path: Readable, encoding: str | None = None) -> Table:
    """Read the rows. Whether the first one holds titles is settled when the taxa are known."""
    with open_source(path, encoding) as source:
        lines = b"\n".join(line[:LONGEST_HEAD] for line in source.head(ROWS_TO_JUDGE))
        text = source.whole_text(MOST_ROWS).replace(b"\0", b"").rstrip(b"\x1a")
        declared = DECLARED_DELIMITER.match(text)
        mark = declared[1][0] if declared else likeliest_delimiter(lines, DELIMITERS + b"|")
        rows = _rows(source, text, chr(mark) if mark else " ")
        if not (rows := rows[1:] if declared else rows):
            raise source.error("the table is empty")
    head = TableHead([[*map(str.encode, row.cells)] for row in rows[:ROWS_TO_JUDGE]], mark)
    first, *rest = rows[head.lines_before :]
    if max(len(row.cells) for row in [first, *rest]) < 2:
        raise source.error("expected a column of taxa and at least one more")
    could_be_from_r = mark in b"\0\t" or text.startswith(b'"')  # or a comma is in a cell
    titles = ["", *first.cells] if could_be_from_r and head.lacks_corner else first.cells
    rest = [row for row in rest if not row.cells[0].startswith("#q2:")]
    return Table(source.name, titles, rest, first.number)


def _rows(source: Source, text: bytes, delimiter: str, has_quotes: bool = True) -> list[Row]:
    """Cut all the text, in which a quoted cell can have several lines."""
    first, cells_held = source.scanner.number + 1, 0

    def lines() -> Iterator[str]:
        # The reader refuses a space after a closing quote. So the end of each line is held back,
        # until the reader shows that it is inside a cell by asking for more of the same row.
        ending = ""
        for whole in map(decode, io.BytesIO(text)):
            line = whole.rstrip(" \n")
            start = ending if first + reader.line_num > number else ""
            ending = whole[len(line) :]
            line = line.replace("\t", " ") if delimiter == " " else line
            if line.count(delimiter) >= MOST_COLUMNS:
                raise source.error(f"there are more columns than the limit of {MOST_COLUMNS:,}")
            yield start + line

    reader = csv.reader(
        lines(),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if has_quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    rows, number = [], first
    try:
        for cells in reader:
            texts = [cell.strip() for cell in cells]
            if any(texts):
                rows.append(Row(number, list(map(drop_guard, texts))))
                cells_held += len(texts)
                source.check_room(len(rows), BYTES_PER_CELL * cells_held)
            number = first + reader.line_num
    except csv.Error as error:
        if delimiter == "\t" and has_quotes:  # most programs that write tabs never quote
            return _rows(source, text, delimiter, has_quotes=False)
        if "field limit" in str(error):
            cause = f"a cell is longer than the limit of {csv.field_size_limit():,} characters"
            raise source.error(f"{cause}, or lacks its closing quote", number) from None
        raise source.error(f"a quoted cell does not end as it should ({error})", number) from None
    return rows
