"""Excel workbooks, read and written by openpyxl."""

import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from fastnj._errors import InputError, listed, quoted, require, warn
from fastnj._machine import show_bytes

ZIP_MARK = b"PK\x03\x04"
MOST_COLUMNS = 16_384  # that Excel has
LARGEST_UNPACKED = 1 << 30


def sheet_as_text(stream: Any, name: str) -> IO[bytes]:
    """Return the first visible sheet that has any cells, as text with tabs."""
    import zipfile

    file = io.BytesIO(stream.read())
    with _as_input_error(name), zipfile.ZipFile(file) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    if not any(part.startswith("xl/workbook") and part.endswith(".xml") for part in parts):
        raise InputError(f"{name}: this is a zip archive but not .xlsx; unpack it, or save as CSV")
    if sum(parts.values()) > LARGEST_UNPACKED:
        limit = show_bytes(LARGEST_UNPACKED)
        raise InputError(f"{name}: the workbook unpacks to over the limit of {limit}; save as CSV")
    openpyxl = require("openpyxl", "openpyxl", "reading .xlsx files")
    with _as_input_error(name):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        sheets = [sheet for sheet in visible if any(map(str.strip, _lines(sheet)))]
        text = "".join(_lines(sheets[0])) if sheets else ""
    if len(sheets) > 1:
        others = listed([sheet.title for sheet in sheets[1:]])
        warn(f"{name}: only the sheet {quoted(sheets[0].title)} was read, and not {others}")
    return io.BytesIO(text.encode(errors="replace"))


def write_sheet(rows: Iterable[Iterable[str | float]], file: IO[bytes]) -> None:
    """Write a workbook of one sheet, in which text is never a formula."""
    openpyxl = require("openpyxl", "openpyxl", "writing .xlsx files")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Distances")

    def cell(value: str | float) -> Any:
        # Numbers go as their text, since openpyxl would round them to 16 digits.
        made = openpyxl.cell.WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(packed := io.BytesIO())  # a zip archive needs to seek, which a pipe cannot
    file.write(packed.getbuffer())


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state too small a size
    for row in sheet.iter_rows(values_only=True):
        yield "\t".join(map(_field, row)) + "\n"


def _field(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else re.sub(r"[\x00-\x1f]", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it cannot keep
            yield
    except MemoryError:
        raise
    except Exception as error:  # the zip and XML parsers raise all kinds
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{name}: the workbook is damaged ({cause}); save as CSV") from None
