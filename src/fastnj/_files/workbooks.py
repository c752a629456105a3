"""Excel workbooks, written by openpyxl."""

import datetime
import errno
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

from fastnj._errors import quoted, require, warn

MOST_COLUMNS, LONGEST_CELL = 16_384, 32_767  # that Excel has
LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a reader would take _x0041_ for A
EPOCH = datetime.datetime(1980, 1, 1)  # of zip archives


def write_sheet(rows: Iterable[Iterable[str | float]], file: IO[bytes], title: str) -> None:
    """Write a workbook of one sheet, in which text is never a formula. It has no date."""
    import tempfile
    import zipfile

    openpyxl = require("openpyxl", "openpyxl", "writing .xlsx files")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def cell(value: str | float) -> Any:
        if value == "":
            return None
        if len(text := str(value)) > LONGEST_CELL:
            warn(f"a cell of a sheet holds {LONGEST_CELL:,} characters, so {quoted(text)} was cut")
        # Numbers go as their text, since openpyxl would round them to 16 digits.
        made = openpyxl.cell.WriteOnlyCell(sheet, LIKE_AN_ESCAPE.sub("_x005F_", text))
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    class Undated(zipfile.ZipFile):
        def open(self, name: Any, *arguments: Any, **keywords: Any) -> Any:
            name.date_time, name.external_attr = EPOCH.timetuple()[:6], 0o600 << 16
            return super().open(name, *arguments, **keywords)

    book.properties.created = book.properties.modified = EPOCH
    packed = io.BytesIO()  # a zip archive needs to seek, which a pipe cannot
    try:
        for row in rows:
            sheet.append(list(map(cell, row)))
        with Undated(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            openpyxl.writer.excel.ExcelWriter(book, archive).write_data()
    except BaseException as error:
        with suppress(Exception):  # or its writers would complain as they are collected
            sheet.close()
        # openpyxl drafts the sheet in a temporary file, and lxml has errors of its own for that.
        if isinstance(error, OSError) or type(error).__name__ == "SerialisationError":
            cause = getattr(error, "strerror", None) or f"the sheet could not be drafted ({error})"
            raise OSError(errno.EIO, cause, tempfile.gettempdir()) from None
        raise
    file.write(packed.getbuffer())
