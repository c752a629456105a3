"""What tables of metadata say of a cluster: its first and last date, and counts of values."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from fastnj._data.labels import Labels, Names, split_names, to_nfc
from fastnj._io.metadata.quantities import UnclearError, format_date, quantities, says_nothing
from fastnj._io.metadata.reader import read_table, tables_of
from fastnj._io.metadata.table import join_tables
from fastnj._io.source import is_readable
from fastnj._runtime.errors import InputError, adding_to_errors, listed, option, quoted, warn

DATE_TITLE = re.compile(r"(?i:(?<![a-z])date)|Date")  # and not update or candidate
MOST_VALUES = 30  # in a column that is counted without being asked for


class SummaryOptions(NamedTuple):
    """The tables or DataFrames of metadata, and the titles of the columns to use."""

    tables: list[Any]
    count_by: Names
    date_column: str | None
    id_column: str | None


def summary_options(
    metadata: Any,
    count_by: Names,
    date_column: str | None,
    id_column: str | None,
    encoding: str | None,
) -> SummaryOptions:
    """Read the files now. A DataFrame waits for the taxa, which its index may name."""
    several = metadata if isinstance(metadata, list | tuple) else [metadata]
    given = [each for each in several if each is not None]
    tables = [read_table(each, encoding) if is_readable(each) else each for each in given]
    chosen = SummaryOptions(tables, count_by, date_column, id_column)
    for name in () if tables else chosen._fields[1:]:
        if getattr(chosen, name) is not None:
            raise InputError(f"{option(name, ...)} needs {option('metadata', ...)}")
    return chosen


class ClusterMetadata:
    """The chosen columns, for some taxa."""

    def __init__(self, chosen: SummaryOptions, taxa: Labels) -> None:
        self.found = join_tables(tables_of(chosen.tables, taxa, None), taxa, chosen.id_column)
        self.found.warn_of_absent(taxa)
        self.table, columns = self.found.table, self.found.columns(taxa)
        dated = [place for place, cells in columns.items() if self._holds_dates(place, cells)]
        if chosen.date_column is None:
            self.dates, self.days = self._default_dates(dated)
        else:
            self.dates = self.table.column(chosen.date_column)
            self.days = self._days(self.dates)
        if chosen.count_by is None:
            few = (place for place, cells in columns.items() if len({*cells}) <= MOST_VALUES)
            self.counted = [place for place in few if place not in (*dated, self.dates)]
        else:
            titles = split_names(chosen.count_by, self.table.titles)
            self.counted = list(dict.fromkeys(map(self.table.column, titles)))
        self.titles = [] if self.dates is None else ["first_date", "last_date"]
        self.titles += [f"{self.table.titles[place]}_counts" for place in self.counted]

    def cells(self, members: Sequence[str]) -> list[str | None]:
        """Return a cell for each of the `titles`."""
        row: list[str | None] = []
        if self.dates is not None:
            cells = self.found.cells(self.dates, members)
            dates = sorted(self.days[cell] for cell in cells if cell in self.days)
            row += [dates[0][1], dates[-1][1]] if dates else [None, None]
        for place in self.counted:
            counts = Counter(map(to_nfc, filter(None, self.found.cells(place, members))))
            in_order = sorted(counts, key=lambda value: (-counts[value], value))
            row.append(", ".join(f"{value}: {counts[value]}" for value in in_order) or None)
        return row

    def _holds_dates(self, place: int, cells: list[str]) -> bool:
        if DATE_TITLE.search(self.table.titles[place]):
            return True
        with suppress(UnclearError):
            return bool((found := quantities(cells)) and found.are_dates)
        return False

    def _default_dates(self, dated: list[int]) -> tuple[int | None, dict[str, tuple[float, str]]]:
        if len(dated) > 1:
            titles = listed([self.table.titles[place] for place in dated])
            raise InputError(
                f"{self.table.name}: the dates could be in any of the columns {titles}; "
                f"choose one with {option('date_column', ...)}"
            )
        try:
            return (dated[0], self._days(dated[0])) if dated else (None, {})
        except InputError as error:
            warn(f"{error}; the summary has no dates")
            return None, {}

    def _days(self, place: int) -> dict[str, tuple[float, str]]:
        """Return for each cell a number to sort by, and its text in the summary."""
        where = f"{self.table.name}, column {quoted(self.table.titles[place])}"
        cells = [
            cell for cell in self.found.cells(place, self.found.rows) if not says_nothing(cell)
        ]
        if not cells:
            return {}
        with adding_to_errors(f"{where}: "):
            found = quantities(cells, expects_dates=True)
        if not found or not found.are_dates:
            raise InputError(f"{where}: {listed(sorted({*cells}), 3)} are not all dates")
        return {cell: (day, format_date(cell, day)) for cell, day in found.values.items()}
