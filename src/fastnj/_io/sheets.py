"""Reads a sheet of an Excel workbook as text with tabs."""

import io
import posixpath
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from fastnj._data.labels import NEEDS_QUOTES
from fastnj._runtime.errors import InputError, listed, quoted, require, warn
from fastnj._runtime.machine import show_bytes

ZIP_MARK = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"
MOST_MERGED = 10_000_000  # cells
LARGEST_UNPACKED = 1 << 30
TOO_LARGE = f"the workbook unpacks to over the limit of {show_bytes(LARGEST_UNPACKED)}; save as CSV"
CHUNK = 1 << 16
FORMULA_TAG = re.compile(rb"f[ >/](?<=[<:]..)")  # it looks back, as a search for one byte is quick

Rows = dict[int, dict[int, str]]  # the fields that are not empty, by row and column from 0
Place = tuple[int, int]  # a row and a column


def read_sheet(stream: Any, name: str) -> tuple[IO[bytes], list[str]]:
    """Return the first visible sheet that has cells, and its formulas that have no value."""
    import zipfile

    file = io.BytesIO()
    while chunk := stream.read(CHUNK):
        file.write(chunk)
        if file.tell() > LARGEST_UNPACKED:
            raise InputError(f"{name}: {TOO_LARGE}")
    with _as_input_error(name), zipfile.ZipFile(file) as archive:
        if WORKBOOK not in archive.namelist():
            raise InputError("this is a zip archive but not .xlsx; unpack it, or save as CSV")
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(TOO_LARGE)
        sheets = _filled_sheets(io.BytesIO(file.getvalue()))
        if (sheet := next(sheets, None)) is None:
            return io.BytesIO(), []
        empty_formulas = list(_empty_formulas(archive, sheet.name))
        text = _join_rows(_read_cells(sheet, empty_formulas), sheet.merged_cell_ranges)
        others = [other.name for other in sheets]
    if others:
        warn(f"{name}: only the sheet {quoted(sheet.name)} was read, and not {listed(others)}")
    return io.BytesIO(text), empty_formulas


def _filled_sheets(file: IO[bytes]) -> Iterator[Any]:
    if sys.version_info < (3, 11):  # python-calamine has no release for it with error cells
        raise InputError("reading .xlsx files needs Python 3.11 or later; save as CSV")
    calamine = require("python_calamine", "python-calamine", "reading .xlsx files")
    book = calamine.CalamineWorkbook.from_filelike(file)
    for entry in book.sheets_metadata:
        is_visible = entry.visible == calamine.SheetVisibleEnum.Visible
        if is_visible and entry.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(entry.name, load_merged_cells=True)
            if sheet.start is not None:
                yield sheet


def _empty_formulas(archive: Any, title: str) -> Iterator[str]:
    """Yield the cells, such as D3, whose formula was never computed. calamine shows no formulas."""
    from xml.etree import ElementTree

    book = ElementTree.fromstring(archive.read(WORKBOOK))
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    xml = archive.read(posixpath.join("/xl", target)[1:])
    if not FORMULA_TAG.search(xml):
        return
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to compute them as it opens.
    is_uncomputed = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.endswith("}row"):
            for cell in filter(lambda cell: cell.find("{*}f") is not None, row):
                value = cell.findtext("{*}v")
                is_empty_text = value == "" and cell.get("t") == "str"
                if (not value and not is_empty_text) or (value == "0" and is_uncomputed):
                    yield cell.get("r", "a cell")
            row.clear()


def _read_cells(sheet: Any, left_out: list[str]) -> Rows:
    rows: Rows = {}
    for number, values in enumerate(sheet.iter_rows(preserve_errors=True)):
        cells = ((at, value) for at, value in enumerate(values, sheet.start[1]) if value != "")
        rows[number] = {at: field for at, value in cells if (field := _format_cell(value))}
    for letters, digits in re.findall(r"([A-Z]+)(\d+)", " ".join(left_out)):
        column = sum((ord(letter) - ord("@")) * 26**at for at, letter in enumerate(letters[::-1]))
        rows.get(int(digits) - 1, {}).pop(column - 1, None)
    return {number: fields for number, fields in rows.items() if fields}


def _format_cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    shown = str(getattr(value, "value", value))  # an error, such as #DIV/0!, has its text there
    text = re.sub(r"[\x00-\x1f]", " ", shown).strip()
    return '"' + text.replace('"', '""') + '"' if "," in text or NEEDS_QUOTES.search(text) else text


def _join_rows(rows: Rows, merged: list[tuple[Place, Place]]) -> bytes:
    """Join the fields. The rows under the header get back the empty cells at their ends."""
    if not rows:
        return b""
    most = max(map(len, rows.values()))
    header = min(number for number, fields in rows.items() if 2 * len(fields) > most)
    last_column = max(map(max, rows.values()))
    _fill_merged(rows, merged, header, last_column)
    if sum(sum(map(len, fields.values())) for fields in rows.values()) > LARGEST_UNPACKED:
        raise InputError(TOO_LARGE)
    lines = [""] * (max(rows) + 1)
    for number, fields in rows.items():
        end = last_column if number > header else max(fields)
        lines[number] = "\t".join([fields.get(column, "") for column in range(end + 1)])
    return "\n".join([*lines, ""]).encode(errors="replace")


def _fill_merged(
    rows: Rows, merged: list[tuple[Place, Place]], header: int, last_column: int
) -> None:
    """Give the value to all the cells of a range, but for a title or a note across the table."""
    room, last_row = MOST_MERGED, max(rows)
    for (top, left), (bottom, right) in merged:
        if not (value := rows.get(top, {}).get(left)) or (len(rows[top]) == 1 and right > left):
            continue
        columns = range(left, min(right, last_column) + 1 if top > header else left + 1)
        numbers = range(max(top, header), min(bottom, last_row) + 1)
        if (room := room - len(columns) * len(numbers)) < 0:
            raise InputError(f"more cells are merged than the limit of {MOST_MERGED:,}")
        for number in filter(rows.__contains__, numbers):
            rows[number] |= dict.fromkeys(columns, value)


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # the zip and XML parsers raise all kinds
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{name}: the workbook is damaged or too large ({cause}); save as CSV"
        ) from None
