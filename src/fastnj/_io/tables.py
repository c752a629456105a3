"""Writes tables as TSV, CSV or a workbook, so that text stays text in a spreadsheet."""

import errno
import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np

from fastnj._data.labels import FORMULA, NEEDS_QUOTES, Labels, drop_guard, make_distinct
from fastnj._runtime.errors import InputError, listed, quoted, require, warn
from fastnj._runtime.output import claim, open_output
from fastnj._runtime.result_kinds import suffix_of

CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
Cell = str | float | None
MOST_COLUMNS, LONGEST_CELL = 16_384, 32_767  # that Excel has
LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a reader would take _x0041_ for A


def claim_table(path: str, kind: str) -> None:
    """Fail now, and not after a long run, if this kind of table could not be written there."""
    claim(path, kind)
    if suffix_of(path) == ".xlsx":
        require("openpyxl", "openpyxl", "writing .xlsx files")


def write_table(rows: Iterable[Sequence[Cell]], path: str, title: str, taxa: Labels) -> None:
    """Write the rows, in which text stays text and `taxa` stay distinct. A sheet has a `title`."""
    names = dict(zip(taxa, one_line_each(taxa), strict=True))
    is_sheet = suffix_of(path) == ".xlsx"
    separator = "," if suffix_of(path) == ".csv" else "\t"

    def format_cell(cell: Cell) -> str | float:
        if not isinstance(cell, str):
            return "" if cell is None else _shortest(cell)
        text = names.get(cell) or CONTROL.sub(" ", cell)
        return sheet_text(text) if is_sheet else table_field(text, separator)

    with open_output(path) as file:
        if is_sheet:
            write_sheet((map(format_cell, row) for row in rows), file, title)
        else:
            lines = (separator.join(map(str, map(format_cell, row))) + "\n" for row in rows)
            file.write("".join(lines).encode())


def _shortest(number: float) -> float:
    """Return a number without the false digits that one from single precision would have."""
    if number % 1 == 0 and abs(number) < 2**53:
        return int(number)
    with np.errstate(over="ignore"):
        single = np.float32(number)
    return float(str(single)) if float(single) == number else number


def write_sheet(rows: Iterable[Iterable[str | float]], file: IO[bytes], title: str) -> None:
    """Write a workbook of one sheet, in which text is never a formula."""
    import tempfile

    openpyxl = require("openpyxl", "openpyxl", "writing .xlsx files")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def cell(value: str | float) -> Any:
        if value == "":
            return None
        if len(text := str(value)) > LONGEST_CELL:
            raise InputError(
                f"{quoted(text)} is over a cell's limit of {LONGEST_CELL:,} characters; "
                "write .tsv or .csv"
            )
        # Numbers go as their text, since openpyxl would round them to 16 digits.
        made = openpyxl.cell.WriteOnlyCell(sheet, LIKE_AN_ESCAPE.sub("_x005F_", text))
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    packed = io.BytesIO()  # a zip archive needs to seek, which a pipe cannot
    try:
        for row in rows:
            sheet.append(list(map(cell, row)))
        book.save(packed)
    except BaseException as error:
        with suppress(Exception):  # or its writers would complain as they are collected
            sheet.close()
        # openpyxl drafts the sheet in a temporary file, and lxml has errors of its own for that.
        if isinstance(error, OSError) or type(error).__name__ == "SerialisationError":
            cause = getattr(error, "strerror", None) or f"the sheet could not be drafted ({error})"
            raise OSError(errno.EIO, cause, tempfile.gettempdir()) from None
        raise
    file.write(packed.getbuffer())


def one_line_each(labels: Labels) -> Labels:
    """Return labels that a line of a table can hold, and warn of those that had to change."""
    reason = "a name cannot be blank, or hold tabs or line ends"
    return change_labels(
        labels, lambda label: CONTROL.sub(" ", label) if label.strip() else "_", reason
    )


def change_labels(labels: Labels, change: Callable[[str], str], reason: str) -> Labels:
    """Return the labels after a change, and warn of those that it alters."""
    changed = [change(label) for label in labels]
    if altered := [old for old, new in zip(labels, changed, strict=True) if old != new]:
        warn(f"{reason}, so these were changed: {listed(altered)}")
    return make_distinct(changed)


def sheet_text(text: str) -> str:
    """Return text for a sheet. It needs a guard only where its own quote mark looks like one."""
    return text if drop_guard(text) == text else "'" + text


def table_field(label: str, separator: str) -> str:
    """Return one line of text as a cell, which a spreadsheet takes for text."""
    text = "'" + label if FORMULA.match(label) else label
    if separator in text or NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
