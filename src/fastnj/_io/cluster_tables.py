"""The table of each taxon's cluster at some thresholds, which a later run reads back."""

import re
from collections.abc import Collection, Mapping

from fastnj._data.cluster_numbers import WithHighest
from fastnj._data.labels import to_nfc
from fastnj._data.tree.newick import NUMBER
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import NAMES_TITLE, Row, Table
from fastnj._io.source import Readable
from fastnj._io.tables import CONTROL, write_table
from fastnj._runtime.errors import InputError, listed, quoted, warn

HIGHEST = "highest at "  # starts the title of a column that keeps old numbers out of use
WHOLE_NUMBER = re.compile(r"([0-9]{1,15})(?:[.,]0+)?")


def write_clusters(by_threshold: Mapping[str, dict[str, int]], path: str) -> None:
    """Write a row for each taxon. The highest number is in every row, so they can be sorted."""
    taxa = tuple(next(iter(by_threshold.values())))
    columns = {title: [*numbers.values()] for title, numbers in by_threshold.items()} | {
        HIGHEST + title: [numbers.highest] * len(taxa)
        for title, numbers in by_threshold.items()
        if isinstance(numbers, WithHighest)
    }
    rows = [("taxon", *columns), *zip(taxa, *columns.values(), strict=True)]
    write_table(rows, path, "Clusters", taxa)


def read_clusters(
    file: Readable, thresholds: Collection[float], encoding: str | None
) -> dict[float, dict[str, int]]:
    """Return the clusters at those of these thresholds that the table has."""
    table = read_table(file, encoding)
    table.check_widths()
    if not NAMES_TITLE.fullmatch(table.titles[0]):
        cause = f"the header should start with 'taxon', not {quoted(table.titles[0])}"
        raise InputError(f"{table.name} is no table of clusters: {cause}")
    found: dict[float, dict[str, int]] = {}
    for threshold in thresholds:
        if columns := _columns(table, "", threshold):
            found[threshold] = _numbers(table, columns)
            marks = _columns(table, HIGHEST, threshold)
            if used := [_number(table, row, column) for row in table.rows for column in marks]:
                found[threshold] = WithHighest(found[threshold], max(used))
    lacking = ", ".join(f"{each:g}" for each in thresholds if each not in found)
    if not found:
        titles = listed(table.titles, 10)
        raise InputError(f"{table.name} has no column of clusters at {lacking}; it has {titles}")
    if not table.rows:
        raise InputError(f"{table.name}: there is no row under the header")
    if lacking:
        warn(f"{table.name} has no column of clusters at {lacking}, so those are numbered from 1")
    return found


def as_read_back(name: str) -> str:
    """Return what a table keeps of a name."""
    return to_nfc(CONTROL.sub(" ", name).strip())


def _columns(table: Table, start: str, threshold: float) -> list[int]:
    """Return the places of the titles for a threshold, however its number is written."""
    return [
        place
        for place, title in enumerate(table.titles)
        if place
        and title.startswith(start)
        and NUMBER.fullmatch(text := title.removeprefix(start).replace(",", "."))
        and float(text) == threshold
    ]


def _numbers(table: Table, columns: list[int]) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for row in table.rows:
        if not (name := row.cell(0)):
            raise InputError(f"{table.place(row)}this row has no name")
        for number in (_number(table, row, column) for column in columns):
            if numbers.setdefault(name, number) != number:
                both = f"{numbers[name]} and {number}"
                raise InputError(f"{table.place(row)}{quoted(name)} is in two clusters, {both}")
    return numbers


def _number(table: Table, row: Row, column: int) -> int:
    if not (found := WHOLE_NUMBER.fullmatch(cell := row.cell(column))):
        title = quoted(table.titles[column])
        raise InputError(f"{table.place(row)}{quoted(cell)} under {title} is no cluster's number")
    return int(found[1])
