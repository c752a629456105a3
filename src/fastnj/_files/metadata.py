"""Tables of metadata, as people save them."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

from fastnj._files.source import LONGEST_NAME, Readable, Source, decode, open_source
from fastnj._tree.metadata import Row, Table

DELIMITERS = "\t;,|"  # among equals the first wins, since the later are likelier inside a cell
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]')  # Excel's
ROWS_TO_JUDGE = 200


def read_table(path: Readable, encoding: str | None = None) -> Table:
    """Read the rows. Whether the first one holds titles is settled when the taxa are known."""
    with open_source(path, encoding) as source:
        # Latin-1 keeps every byte, so each cell can be decoded as the name of a taxon is.
        text = source.scanner.rest().decode("latin-1").replace("\0", "").rstrip("\x1a")
        delimiter = _delimiter(text)
        rows = _without_preamble(_rows(source, text, delimiter))
        if not rows:
            raise source.error("the table is empty", 0)
        if max(len(row.cells) for row in rows) < 2:
            raise source.error("expected a column of taxa and at least one more", 0)
    first, *rest = rows
    lengths = {len(row.cells) for row in rest}
    could_be_from_r = delimiter in " \t" or text.startswith('"')
    if could_be_from_r and lengths == {len(first.cells) + 1} and all(r.cells[-1] for r in rest):
        first.cells.insert(0, "")  # R gives the column of row names no title
    return Table(source.name, first.cells, rest, first.number)


def _delimiter(text: str) -> str:
    """Return the mark that cuts the most rows into the same number of cells, or else a blank."""
    if declared := DECLARED_DELIMITER.match(text):
        return declared[1]

    def agreement(mark: str) -> float:
        widths: list[int] = []
        with suppress(csv.Error):
            reader = csv.reader(
                io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True
            )
            rows = (row for row in reader if "".join(row).strip())
            widths += map(len, islice(rows, ROWS_TO_JUDGE))
        counts = Counter(width for width in widths if width > 1)
        if 2 * counts.total() < len(widths) or not counts:
            return 0
        # A tab is never part of a cell, so rows of several lengths do not speak against it.
        return (counts.total() if mark == "\t" else max(counts.values())) / len(widths)

    best = max(DELIMITERS, key=agreement)
    return best if agreement(best) else " "


def _rows(source: Source, text: str, delimiter: str, has_quotes: bool = True) -> list[Row]:
    lines = [line.strip(" \r\n") + "\n" for line in io.StringIO(text, newline="")]
    reader = csv.reader(
        [line.replace("\t", " ") for line in lines] if delimiter == " " else lines,
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if has_quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    rows, number = [], 1
    try:
        for cells in reader:
            texts = [(cell if cell.isascii() else _decoded(source, cell)).strip() for cell in cells]
            if any(texts):
                rows.append(Row(number, texts))
            number = reader.line_num + 1
    except csv.Error as error:
        if delimiter == "\t" and has_quotes:  # most programs that write tabs never quote
            return _rows(source, text, delimiter, has_quotes=False)
        raise source.error(f"a quoted cell does not end as it should ({error})", number) from None
    return rows[1:] if DECLARED_DELIMITER.match(text) else rows


def _decoded(source: Source, cell: str) -> str:
    data = cell.encode("latin-1")
    return decode(data) if len(data) > LONGEST_NAME else source.taxon(data)


def _without_preamble(rows: list[Row]) -> list[Row]:
    """Drop the headings and comments above the table."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = sorted(filled)[len(filled) // 2] if filled else 0
    widest = max((len(row.cells) for row in rows if not row.cells[0].startswith("#")), default=0)
    for start, (_, cells) in enumerate(rows):
        is_heading = 2 * filled[start] <= usual and (cells[0] or not cells[-1])
        # QIIME and PLINK start their titles with #, so such a line can also be the header.
        is_comment = cells[0].startswith("#") and (filled[start] < usual or len(cells) > widest)
        if not is_heading and not is_comment:
            return [row for row in rows[start:] if not row.cells[0].startswith("#q2:")]
    return rows
