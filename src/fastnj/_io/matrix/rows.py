"""Reads the rows of a matrix, once its layout is known."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.alleles import date_hint
from fastnj._data.labels import SUMMARY, drop_guard
from fastnj._io.matrix.layout import Layout
from fastnj._io.source import Source, decode
from fastnj._io.table_head import NUMBER, is_comment
from fastnj._kernels.text import scanner as scanning
from fastnj._runtime.errors import option, quoted

DIAGONAL_MARK = re.compile(rb"id|self|x|\*+|-+|\\", re.I)
FURTHER_WORDS = re.compile(rb"\s*\S+(?: +(?!(?:na|nan|inf|n/a)(?:\s|$))[^\s\d.?*+-]\S*)*", re.I)
SIGNIFICANCE = re.compile(rb"\*|<|n\.?s\.?$", re.I)
STRICT_WIDTH = 10


def name_in_field(source: Source, field: bytes) -> str:
    """Return a name from a table, less the quote mark that keeps it from being a formula."""
    return drop_guard(source.taxon(field))


class RowReader:
    """Reads one row after another."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.scanner, self.layout = source, source.scanner, layout
        self.could_be_strict = True
        self.filler = b' \t"' + bytes([layout.delimiter])  # all that an empty row has
        self.is_strict = False
        self.wrapping = scanning.NEVER
        self.row = self.line = 0  # the latest row, and the line on which it started
        self.has_identity_mark = False  # "ID" on the diagonal
        self.scanner.wrapping = scanning.ALWAYS if layout.style == "free" else scanning.NEVER
        source.start_rows(layout.delimiter, layout.lines_before)

    def read(self, row: int, values: NDArray[Any]) -> str | None:
        """Fill this row's span of `values`, and return its name, or None if there is no row."""
        layout, self.row = self.layout, row
        if layout.half != "both" or layout.has_diagonal:
            return self._read_row(values[layout.span(row)])
        name = self._read_row(values[:-1])
        values[row + 1 :], values[row] = values[row:-1].copy(), np.nan
        return name

    def check_end(self) -> list[str]:
        """Refuse more rows. Notes without numbers may follow, and totals, which are returned."""
        layout, totals = self.layout, []
        while self._next_line():
            fields = list(iter(self.scanner.field, None))
            name = decode(fields[0]).rstrip(":")
            if layout.style == "table" and (SUMMARY.fullmatch(name) or name.lower() == "sum"):
                totals.append(name)
                continue
            # Any header could pass for a table of one taxon, with all its rows as notes.
            is_table = layout.style == "table" and layout.taxa != 1
            has_number = NUMBER.fullmatch if is_table else NUMBER.search
            is_note = is_comment(fields) or not any(map(has_number, fields))
            if layout.has_count and self.scanner.text().strip().isdigit():
                raise self.source.error_in_line(
                    "the file holds several matrices; `fastnj batch` builds a tree of each"
                )
            if layout.style == "free" or not is_note:
                raise self.source.error_in_line(
                    f"there is more after the last of the {layout.taxa} taxa: "
                    + quoted(decode(self.scanner.start_of_line(100)))
                )
        return totals

    def _read_row(self, cells: NDArray[Any]) -> str | None:
        layout, row = self.layout, self.row
        known = layout.columns[row] if layout.columns and row < len(layout.columns) else str(row)
        if not len(cells) and (not layout.has_row_names or layout.is_trimmed):
            return known
        field = self._start_row()
        self.line = self.scanner.number
        if field is None:
            return known if layout.columns and not len(cells) else None
        if layout.style == "phylip" and not layout.delimiter:
            return self._read_phylip(field, cells)
        if layout.has_names_last:
            count = self._numbers(cells)
            field = self.scanner.field() or b""
        if not layout.has_row_names:
            name = known
        elif not field:
            raise self.source.error_in_line("this row has no name")
        elif layout.style == "table":
            name = name_in_field(self.source, field)
        else:
            name = self.source.taxon(field)
        self._check(name, cells, count if layout.has_names_last else self._numbers(cells))
        return name

    def _next_line(self) -> bool:
        """Go past empty rows and columns to the next field, and say if there is one."""
        scanner = self.scanner
        if self.layout.style == "free":
            return scanner.has_field() or scanner.advance()
        while scanner.advance():
            if scanner.start_of_line(1) not in self.filler or scanner.text().strip(self.filler):
                for _ in range(self.layout.empty_columns):
                    if scanner.field():
                        raise self.source.error_in_line(
                            "there is text in a column that others leave empty"
                        )
                return True
        return False

    def _start_row(self) -> bytes | None:
        """Go to the next row. Return its name, or anything but None if none comes first."""
        layout = self.layout
        if not self._next_line():
            return None
        if not layout.has_row_names or layout.has_names_last:
            return b""
        labels = [self.scanner.field() or b"" for _ in range(layout.label_columns)]
        if any(map(NUMBER.fullmatch, labels[layout.name_column + 1 :])):
            raise self.source.error_in_line("there is a number in a column of labels")
        return labels[layout.name_column]

    def _numbers(self, cells: NDArray[Any]) -> int:
        """Read the cells, and return how many there were. Text that may stand there is NaN."""
        scanner, layout = self.scanner, self.layout
        count = scanner.numbers(cells)
        while count < len(cells) and scanner.has_field():
            place = scanner.tell()
            field = scanner.field() or b""
            column = layout.span(self.row).start + count
            is_mark = column == self.row and layout.has_diagonal and DIAGONAL_MARK.fullmatch(field)
            is_unused = layout.chosen_half and column in range(len(cells))[layout.unused(self.row)]
            if not is_mark and not is_unused:
                scanner.seek(place)
                break
            self.has_identity_mark |= field.lower() == b"id"
            cells[count] = np.nan
            count += 1 + scanner.numbers(cells[count + 1 :])
        return count

    def _read_phylip(self, word: bytes, cells: NDArray[Any]) -> str:
        """Take the name to be its words, or else ten columns: whichever leaves the right count."""
        scanner = self.scanner
        if not self.wrapping:
            is_number = NUMBER.fullmatch(word)
            self.wrapping = (
                scanning.IF_INDENTED_FRACTION if is_number else scanning.IF_INDENTED_OR_FRACTION
            )
        start = scanner.start_of_line(len(word) + 1000)
        words = FURTHER_WORDS.match(start)
        is_quoted = words is None or start.lstrip().startswith(b'"')
        ends = [scanner.tell() if words is None or is_quoted else words.end()]
        if self.could_be_strict and not is_quoted and _could_be_strict(start):
            ends = [STRICT_WIDTH] if self.is_strict else [*ends, STRICT_WIDTH]
        scanner.wrapping = scanning.NEVER
        for end in ends:
            scanner.seek(end)
            count = self._numbers(cells)
            if count == len(cells) and not scanner.has_field():
                break
        else:
            end = ends[-1] if b" " in start[STRICT_WIDTH - 1 : STRICT_WIDTH + 1] else ends[0]
            scanner.wrapping = self.wrapping
            scanner.seek(end)
            count = self._numbers(cells)
        name = word if is_quoted else start[:end].strip()
        self.is_strict |= len(ends) > 1 and name != start[: ends[0]].strip()
        self.could_be_strict &= name == start[:STRICT_WIDTH].strip()
        self._check(label := self.source.taxon(name), cells, count)
        return label

    def _check(self, name: str, cells: NDArray[Any], count: int) -> None:
        scanner = self.scanner
        if count == len(cells):
            if self.layout.half == "padded upper" and not np.isnan(cells[: self.row]).all():
                raise self.source.error_in_line(
                    f"{quoted(name)} has values in the half that others leave empty"
                )
            if self.layout.style == "free" or not scanner.has_field():
                return
            scanner.wrapping = scanning.NEVER
            padding = np.empty(len(scanner.text()) + 1)
            extra = padding[: scanner.numbers(padding)]
            count += int(np.flatnonzero(~np.isnan(extra)).max(initial=-1)) + 1
        if (field := scanner.field()) is not None and not (
            self.layout.has_notes and count == len(cells)
        ):
            cause = f"{quoted(decode(field))} is not a number, in the row of {quoted(name)}"
            if self.layout.half == "both" and SIGNIFICANCE.match(field):
                cause += f"; {option('triangle', 'lower')} or 'upper' takes only one half"
            raise self.source.error_in_line(cause + date_hint(decode(field)))
        if count != len(cells):
            cause = f"the row of {quoted(name)} has {count} values, but should have {len(cells)}"
            raise self.source.error(cause, self.line)


def _could_be_strict(start: bytes) -> bool:
    """Say if a cut after ten columns leaves neither a distance in the name nor part of a name."""
    name, rest = start[:STRICT_WIDTH], start[STRICT_WIDTH:]
    for word in name.split()[1:]:
        if NUMBER.fullmatch(word) and not word.isdigit():
            return False
    is_touching = name[-1:].strip() and rest[:1].strip()
    return bool(name.strip()) and (not is_touching or bool(re.match(rb"-?\d+\.\d", rest)))
