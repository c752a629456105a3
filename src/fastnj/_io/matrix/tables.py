"""Streams the rows of a matrix into a triangle, whatever format they are in."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, check_labels, default_labels, make_distinct, to_nfc
from fastnj._data.matrix.loading import (
    LEAST_TAXA_FOR_THREADS,
    Provenance,
    UncheckedMatrix,
    new_loader,
)
from fastnj._io.matrix.layout import SQUARE, Layout
from fastnj._io.matrix.rows import RowReader
from fastnj._io.source import Source
from fastnj._kernels.storage.loader import BAND
from fastnj._kernels.text import scanner as scanning
from fastnj._runtime.errors import listed, option, quoted, warn
from fastnj._runtime.memory_plan import check_taxa
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run
from fastnj._runtime.storage import choose_dtype

MASH_START = re.compile(rb"#query\t|\t\d+[\r\n]+[^\t\r\n]+[\r\n]")  # of `dist -t` and `triangle`
TINY_DECIMALS = 37  # with more, a number may be too small for float32
COUNTER_CORNER = re.compile(rb'"?(snp|cgmlst)-dists')  # these programs count differences


class ColumnMatcher:
    """Matches the names of rows to those of the columns."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source = source
        self.names = layout.columns if layout.has_row_names else None
        self.may_differ = (layout.half, layout.has_diagonal, layout.chosen_half) == (*SQUARE, None)
        self.is_taken = np.zeros(len(self.names or ()), bool)
        self.places: dict[str, list[int]] = {}

    def place(self, row: int, name: str) -> int:
        """Return the column of the taxon that has this row."""
        if self.names is None or row == len(self.names):  # the last of a trimmed triangle
            return row
        place = row
        if self.names[row] != name or self.is_taken[row]:
            if not self.places:
                for column, label in enumerate(self.names):
                    for spelling in (label, "\n" + to_nfc(label).casefold()):
                        self.places.setdefault(spelling, []).append(column)
            spellings = name, _as_r_name(name), "\n" + to_nfc(name).casefold()
            columns = next(filter(None, map(self.places.get, spellings)), [])
            place = next((column for column in columns if not self.is_taken[column]), -1)
        if place < 0:
            raise self.source.error_in_line(f"the row of {quoted(name)} has no column of its own")
        if place != row and not self.may_differ:
            raise self.source.error_in_line(
                f"a triangle's rows must be in its columns' order; {quoted(name)} is not"
            )
        self.is_taken[place] = True
        return place


def _as_r_name(name: str) -> str:
    """Return what R makes of a column's name as it reads a table."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X" + name)


def read_rows(
    source: Source, layout: Layout, labels: Iterable[object] | None, run: Run
) -> UncheckedMatrix:
    """Read all the rows."""
    is_from_counter = any(map(COUNTER_CORNER.match, source.scanner.peek(1)))
    reader = RowReader(source, layout)
    held = None if layout.taxa else list(_rows_to_the_end(reader))
    taxa = layout.taxa or len(held or ())
    dtype, team = choose_dtype(run.options.dtype, taxa), run.team
    half = layout.chosen_half or layout.half
    below, above = half in ("both", "lower"), half != "lower"
    with source.locating_errors():
        storage = run.plan.allocate(taxa, dtype)
    loader = new_loader(storage, team, below, above)
    band = np.empty((min(BAND, taxa), taxa), dtype)
    columns = ColumnMatcher(source, layout)
    names = [""] * taxa
    lines = [0] * taxa
    arrived = None  # while the rows come in the order of the columns
    team.begin("reading", taxa, is_small=taxa < LEAST_TAXA_FOR_THREADS)
    source.scanner.team = team
    for row in range(taxa):
        values = band[row % BAND]
        values[row] = np.nan
        if held is None:
            name, line = reader.read(row, values), reader.line
        else:
            name, line, cells = held[row]
            with np.errstate(over="ignore"):
                values[layout.span(row)] = cells
        if name is None:
            raise source.error_in_line(f"the file ends after {row} of its {taxa} taxa")
        place = columns.place(row, name)
        is_respelled = columns.names and place < len(columns.names) and columns.names[place] != name
        names[place], lines[place] = to_nfc(name) if is_respelled else name, line
        if place != row and arrived is None:
            arrived = np.arange(taxa) < row - row % BAND
            for waiting in range(row - row % BAND, row):
                loader.add_row(waiting, band[waiting % BAND], arrived)
                arrived[waiting] = True
        if arrived is not None:
            loader.add_row(place, values, arrived)
            arrived[place] = True
            team.step(1)
        elif row % BAND == BAND - 1 or row == taxa - 1:
            loader.add_rows(band[: row % BAND + 1])
    if totals := reader.check_end():
        warn(f"these rows were skipped, as sums of the others: {listed(totals)}")
    has_names = layout.has_row_names or layout.columns
    file_labels = make_distinct(names) if has_names else default_labels(taxa)
    provenance = text_provenance(source, run.options, lambda _, row: lines[row])
    provenance = provenance._replace(is_distance=layout.style == "free" or is_from_counter)
    if reader.has_identity_mark:
        provenance = provenance._replace(sign_of_similarity="'ID' on the diagonal marks identities")
    final = file_labels if labels is None else check_labels(labels, taxa)
    return UncheckedMatrix(storage, loader, final, provenance)


def read_square(source: Source, layout: Layout) -> tuple[Labels, NDArray[np.float64]]:
    """Return the names and the cells just as they are written, with NaN where there is none."""
    source.scanner.reads_minus_one, reader = True, RowReader(source, layout)
    rows = list(_rows_to_the_end(reader))
    if len(rows) < (layout.taxa or 0):
        raise source.error_in_line(f"the file ends after {len(rows)} of its {layout.taxa} taxa")
    square = np.full((len(rows), len(rows)), np.nan)
    for row, (_, _, cells) in enumerate(rows):
        square[row, layout.span(row)] = cells
    return make_distinct([name for name, _, _ in rows]), square


def _rows_to_the_end(reader: RowReader) -> Iterator[tuple[str, int, NDArray[np.float64]]]:
    row, taxa = 0, reader.layout.taxa
    while row != taxa and (name := reader.read(row, values := np.empty(taxa or row + 1))):
        yield name, reader.line, values[reader.layout.span(row)]
        row += 1
        with reader.source.locating_errors():
            check_taxa(row)


def text_provenance(
    source: Source, options: Options, line_of: Callable[[str, int], int]
) -> Provenance:
    """Describe the numbers of a text file by how they are written."""
    scanner = source.scanner
    if scanner.marks & scanning.HAS_POINT and scanner.marks != scanning.HAS_POINT:
        raise source.error("the numbers have both points and commas; remove any that group digits")
    if scanner.has_percent and scanner.has_bare_fraction and not options.triangle:
        raise source.error("only some of the numbers have a percent sign; give all or none one")
    if scanner.marks == scanning.HAS_GROUPING_COMMA and options.decimal is None:
        raise source.error(
            "numbers such as 1,234 could be thousands or fractions; remove the commas, "
            f"or use {option('decimal', ',')}"
        )

    def last_digit(largest: float) -> float:
        if scanner.most_decimals < 2:  # counts and tenths are taken to be exact
            return 0.0
        significant = len(str(scanner.most_digits))
        by_figures = largest * 10.0 ** (1 - significant) if significant >= 4 else 0.0
        return max(10.0**-scanner.most_decimals, by_figures)

    return Provenance(
        is_text=True,
        is_from_mash=MASH_START.match(source.stream.head) is not None,
        has_tiny=scanner.most_decimals > TINY_DECIMALS and scanner.most_digits > 0,
        last_digit=last_digit,
        line_of=line_of,
        place=source.place,
    )
