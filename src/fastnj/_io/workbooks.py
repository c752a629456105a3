"""Excel workbooks, written by openpyxl."""

import errno
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

from fastnj._runtime.errors import InputError, quoted, require

MOST_COLUMNS, LONGEST_CELL = 16_384, 32_767  # that Excel has
LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a reader would take _x0041_ for A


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
