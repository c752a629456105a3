"""A table of what is known about taxa, and the row that each taxon has in it."""

import datetime
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.labels import Labels, to_nfc
from fastnj._data.tree.newick import NUMBER
from fastnj._runtime.errors import InputError, listed, option, quoted, warn

MOST_TITLES_LISTED = 60
CLUSTERS_TITLE = re.compile(rf"(?:highest at )?(?:{NUMBER.pattern})", NUMBER.flags)
NAMES_TITLE = re.compile(r"#?(taxon|taxa|(sample|isolate|strain)?[ _-]?(id|name)?)", re.I)


class Row(NamedTuple):
    """The `number` of a line of a file or a row of a DataFrame, and its `cells`."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell. Many programs leave out the empty ones at the end of a line."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Rows of text. In a file, what stands for the `titles` may prove to be the first row."""

    name: str
    titles: list[str]
    rows: list[Row]
    title_line: int | None = None  # only in a file
    categorical: frozenset[int] = frozenset()  # columns whose numbers are known to be names

    def column(self, title: object) -> int:
        """Return the place of the column that has this title or, from 1, this number."""
        title = to_nfc(str(title))
        found = [place for place, each in enumerate(self.titles) if to_nfc(each) == title]
        if len(found) > 1:
            raise InputError(f"{self.name}: {len(found)} columns have the title {quoted(title)}")
        if found:
            return found[0]
        if self.title_line and title in map(str, range(1, len(self.titles) + 1)):
            return int(title) - 1
        known = listed([each for each in self.titles if each], MOST_TITLES_LISTED)
        raise InputError(f"{self.name}: there is no column {quoted(title)}; there are {known}")

    def check_widths(self) -> None:
        """Refuse a row whose cells have slipped out of their columns."""
        for row in self.rows:
            if any(row.cells[len(self.titles) :]):
                raise InputError(
                    f"{self.place(row)}there are {len(row.cells)} cells for {len(self.titles)} "
                    "columns; put quotes around a cell that holds the separator"
                )

    def place(self, row: Row) -> str:
        """Return how a message about a row starts."""
        return f"{self.name}, {self.row_word} {row.number}: "

    @property
    def row_word(self) -> str:
        """What a row is called in a message."""
        return "line" if self.title_line else "row"

    def without_header(self) -> "Table":
        """Return the table with its titles as a row, and its columns numbered."""
        numbers = [str(n + 1) for n in range(len(self.titles))]
        return replace(self, titles=numbers, rows=self.all_rows)

    @property
    def all_rows(self) -> list[Row]:
        """The rows, and before them the first line of a file, which may be no header."""
        return [Row(self.title_line, self.titles), *self.rows] if self.title_line else self.rows


class Metadata(NamedTuple):
    """A table, the place of its column of names, and the row of each taxon that has one."""

    table: Table
    names: int
    rows: dict[str, Row]

    def cells(self, column: int, labels: Iterable[str]) -> list[str]:
        """Return one column in the order of these taxa."""
        return [self.rows[label].cell(column) if label in self.rows else "" for label in labels]

    def columns(self, labels: Labels) -> dict[int, list[str]]:
        """Return the columns that have a title and say something of these taxa."""
        places = (n for n, title in enumerate(self.table.titles) if title and n != self.names)
        return {n: cells for n in places if any(cells := self.cells(n, labels))}

    def warn_of_absent(self, labels: Labels) -> None:
        """Name the taxa that have no row."""
        if absent := [label for label in labels if label not in self.rows]:
            count = f"{len(absent):,} of the {len(labels):,} taxa"
            warn(f"{self.table.name} has no row for {count}: {listed(absent, 10)}")


def match_table(table: Table, labels: Labels, names: int | None = None) -> Metadata:
    """Find the row of each taxon, in the column of `names` or else the one that has the most."""
    table.check_widths()
    taxa = set(map(to_nfc, labels))
    names = _names_column(table, taxa) if names is None else names
    if table.title_line and _lacks_header(table, names, taxa):
        table = table.without_header()
    elif table.titles[0] == "taxon" and all(map(CLUSTERS_TITLE.fullmatch, table.titles[1:])):
        table = replace(table, categorical=frozenset(range(len(table.titles))))  # of `clusters`
    if not (rows := _rows_by_taxon(table, names, labels)):
        raise _no_match(table, f"the column {quoted(table.titles[names])}", [names], labels)
    return Metadata(table, names, rows)


def all_titles(tables: Sequence[Table]) -> Table:
    """Return a table in which to look up a column of any of these."""
    if len(tables) == 1:
        return tables[0]
    titles = dict.fromkeys(to_nfc(title) for table in tables for title in table.titles)
    return Table(" with ".join(table.name for table in tables), list(titles), [])


def join_tables(tables: Sequence[Table], labels: Labels, id_column: object = None) -> Metadata:
    """Match several tables. Columns of one title become one, and must not differ for any taxon."""
    if len(tables) == 1:
        names = None if id_column is None else tables[0].column(id_column)
        return match_table(tables[0], labels, names)
    cells: dict[str, dict[str, str]] = {}
    found: dict[str, Row] = {}
    categorical = set()
    for table in tables:
        names = table.column(id_column) if id_column in table.titles else None
        part = match_table(table, labels, names)
        found |= part.rows
        for column, title in enumerate(map(to_nfc, part.table.titles)):
            if title and column != part.names:
                merged = cells.setdefault(title, {})
                if column in part.table.categorical:
                    categorical.add(title)
                for label, row in part.rows.items():
                    cell = row.cell(column)
                    if cell and to_nfc(merged.setdefault(label, cell)) != to_nfc(cell):
                        raise InputError(
                            f"{table.place(row)}{quoted(label)} has {quoted(cell)} under "
                            f"{quoted(title)}, where an earlier table has {quoted(merged[label])}"
                        )
    rows = {
        label: Row(0, [label, *(each.get(label, "") for each in cells.values())]) for label in found
    }
    titles = ["", *cells]
    table = Table(
        all_titles(tables).name, titles, [], None, frozenset(map(titles.index, categorical))
    )
    return Metadata(table, 0, rows)


def match_groups(table: Table, labels: Labels) -> Metadata:
    """Take the second column by the first, as `groups` does."""
    pairs = [Row(row.number, row.cells[:2]) for row in table.all_rows]
    has_header = table.title_line and not _lacks_header(table, 0, set(map(to_nfc, labels)))
    title = table.titles[1] if has_header else ""
    if sum(map(bool, table.titles)) > 2:
        raise InputError(
            f"{table.name} has {len(table.titles)} columns, so several could hold the groups; use "
            f"{option('metadata', ...)} with {option('color_by', ...)}"
        )
    table = replace(
        table, titles=["", title or "group"], rows=[row for row in pairs if row.cell(1)]
    )
    rows = _rows_by_taxon(table, 0, labels)
    if table.rows and not rows:
        given = listed([row.cell(0) for row in table.rows])
        raise InputError(f"none of the taxa with a group is in the tree: {given}")
    return Metadata(table, 0, rows)


def check_groups(table: Table) -> None:
    """Refuse a line that has a taxon and no group."""
    for row in table.all_rows:
        if len(row.cells) < 2:
            raise InputError(f"{table.place(row)}expected a taxon and its group")


def new_names(table: Table, taxa: Collection[str]) -> dict[str, str]:
    """Return the second column by the first. A header is skipped as any row of no taxon is."""
    by_form = {to_nfc(taxon): taxon for taxon in taxa}
    rows, found = table.all_rows, dict[str, str]()
    for row in rows:
        if any(row.cells[2:]):
            raise InputError(
                f"{table.place(row)}expected two cells, the old name and the new one, but there "
                f"are {len(row.cells)}: {listed(row.cells)}"
            )
        old, new = by_form.get(to_nfc(row.cell(0))), row.cell(1)
        if old is not None and new and found.setdefault(old, new) != new:
            both = listed([found[old], new])
            raise InputError(f"{table.place(row)}{quoted(old)} has two new names: {both}")
    if not found:
        raise _no_match(replace(table, rows=rows), "the first column", [0], sorted(taxa))
    return found


def table_of_pairs(name: str, pairs: Mapping[Any, object]) -> Table:
    """Return a table of two columns."""
    rows = [Row(n, [str(key), _text(value)]) for n, (key, value) in enumerate(pairs.items(), 1)]
    return Table(name, ["", ""], rows)


def table_of_frame(frame: Any, labels: Labels) -> Table:
    """Return the text of a DataFrame, whose index is one more column."""
    titles, columns = [str(title) for title in frame.columns], [each for _, each in frame.items()]
    index = frame.index
    # Row numbers would match some numbered taxa by chance.
    if index.name is not None or index.dtype.kind != "i" or set(labels) <= set(map(str, index)):
        for level, name in enumerate(index.names):
            titles.append("" if name is None or str(name) in titles else str(name))
            columns.append(index.get_level_values(level))
    texts = [list(map(_text, each)) for each in columns]
    rows = [Row(n, list(cells)) for n, cells in enumerate(zip(*texts, strict=True), 1)]
    categorical = frozenset(n for n, each in enumerate(columns) if each.dtype.name == "category")
    return Table("the metadata", titles, rows, None, categorical)


def _text(value: object) -> str:
    if not isinstance(value, str) and str(value) in ("None", "nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, float | np.floating):  # one missing value makes whole numbers floats
        return str(value).removesuffix(".0")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value)


def _names_column(table: Table, taxa: set[str]) -> int:
    """Return the column that names the most taxa."""
    rows = table.all_rows
    columns = [
        [name if (name := to_nfc(row.cell(column))) in taxa else None for row in rows]
        for column in range(len(table.titles))
    ]
    counts = [len(set(names) - {None}) for names in columns]
    if not any(counts):
        raise _no_match(table, "the table", range(len(counts)), sorted(taxa))
    best = [column for column, count in enumerate(counts) if count == max(counts)]
    if any(columns[column] != columns[best[0]] for column in best):
        titles = listed([table.titles[column] or "(no title)" for column in best])
        raise InputError(
            f"{table.name}: the names of the taxa could be in any of the columns {titles}; "
            f"choose one with {option('id_column', ...)}"
        )
    return best[0]


def _no_match(table: Table, where: str, columns: Iterable[int], labels: Any) -> InputError:
    start = [row.cell(column) for row in table.rows[:1] for column in columns]
    return InputError(
        f"{table.name}: no taxon of the tree is named in {where}, and names must match exactly; "
        f"the tree has {listed(labels, 3)}, and the first row has {listed(start) or 'nothing'}"
    )


def _lacks_header(table: Table, names: int, taxa: set[str]) -> bool:
    """Say whether the first row names a taxon, or is filled with values that recur below it."""
    if to_nfc(table.titles[names]) in taxa:
        return True
    if table.titles[names] and NAMES_TITLE.fullmatch(table.titles[names]):
        return False
    others = [(column, title) for column, title in enumerate(table.titles) if column != names]
    return all(
        any(row.cell(column) == title and row.cells != table.titles for row in table.rows)
        for column, title in others
    )


def _rows_by_taxon(table: Table, names: int, labels: Labels) -> dict[str, Row]:
    """Return the row of each taxon. It may come again, but must not differ."""
    taxa = set(map(to_nfc, labels))
    rows: dict[str, Row] = {}
    conflicts: dict[str, str] = {}
    for row in table.rows:
        if (name := to_nfc(row.cell(names))) not in taxa:
            continue
        if name in rows and name not in conflicts:
            for old, new in zip_longest(rows[name].cells, row.cells, fillvalue=""):
                if to_nfc(old) != to_nfc(new):
                    before = f"{table.row_word} {rows[name].number}"
                    conflicts[name] = (
                        f"{table.place(row)}the rows of {quoted(name)} conflict: this one has "
                        f"{quoted(new)} where {before} has {quoted(old)}"
                    )
                    break
        rows[name] = row
    if conflicts:
        first, *others = conflicts
        more = f", and so do those of {listed(others)}" if others else ""
        raise InputError(f"{conflicts[first]}{more}; keep one row for each taxon")
    return {label: rows[name] for label in labels if (name := to_nfc(label)) in rows}
