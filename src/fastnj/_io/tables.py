"""Writes a table of results as TSV, CSV or a workbook, by the suffix of its path."""

from collections.abc import Iterable, Sequence

import numpy as np

from fastnj._data.labels import Labels
from fastnj._io.matrix.writer import CONTROL, one_line_each, sheet_text, table_field
from fastnj._io.workbooks import write_sheet
from fastnj._runtime.errors import require
from fastnj._runtime.output import claim, open_output
from fastnj._runtime.result_kinds import suffix_of

Cell = str | float | None


def claim_table(path: str, kind: str) -> None:
    """Fail now, and not after a long run, if this kind of table could not be written there."""
    claim(path, kind)
    if suffix_of(path) == ".xlsx":
        require("openpyxl", "openpyxl", "writing .xlsx files")


def write_table(rows: Iterable[Sequence[Cell]], path: str, title: str, taxa: Labels) -> None:
    """Write the rows, in which text stays text and `taxa` stay distinct. A sheet has a `title`."""
    names = dict(zip(taxa, one_line_each(taxa), strict=True))
    is_sheet, separator = suffix_of(path) == ".xlsx", "," if suffix_of(path) == ".csv" else "\t"

    def shown(cell: Cell) -> str | float:
        if not isinstance(cell, str):
            return "" if cell is None else _shortest(cell)
        text = names.get(cell) or CONTROL.sub(" ", cell)
        return sheet_text(text) if is_sheet else table_field(text, separator)

    with open_output(path) as file:
        if is_sheet:
            write_sheet((map(shown, row) for row in rows), file, title)
        else:
            lines = (separator.join(map(str, map(shown, row))) + "\n" for row in rows)
            file.write("".join(lines).encode())


def _shortest(number: float) -> float:
    """Return a number without the false digits that one from single precision would have."""
    if number % 1 == 0 and abs(number) < 2**53:
        return int(number)
    with np.errstate(over="ignore"):
        single = np.float32(number)
    return float(str(single)) if float(single) == number else number
