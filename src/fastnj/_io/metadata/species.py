"""The species that each individual belongs to."""

import io
import re
from typing import Any

from fastnj._data.labels import Labels, near_names, to_nfc
from fastnj._io.metadata.populations import NO_POPULATION
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import Row, Table, match_table
from fastnj._io.source import MOST_ROWS, Readable, decode, open_source
from fastnj._runtime.errors import InputError, listed, warn

ASTRAL_LINE = re.compile(r"([^:,;\t\"]+):([^\t]+)")  # a species, and then its individuals
SPECIES_TITLE = re.compile(r"species([ _.-]?(id|name))?", re.I)


def species_of(given: Any, individuals: Labels, encoding: str | None) -> dict[str, str]:
    """Take a table, a file as for ASTRAL, or a dict or Series of each individual's species."""
    if hasattr(given, "items") and not hasattr(given, "columns"):
        table = _table_of_pairs("the map", [(str(name), str(own)) for name, own in given.items()])
    else:
        table = _read_map(given, encoding)
    names = {*map(to_nfc, individuals)}
    if not any(to_nfc(cell) in names for row in table.all_rows for cell in row.cells):
        raise InputError(
            f"{table.name}: it names none of the leaves, such as {listed(individuals)}"
        )
    # An individual can have the name of its species, so the column with the most names is theirs.
    counts = [
        len(names & {to_nfc(row.cell(column)) for row in table.all_rows})
        for column in range(len(table.titles))
    ]
    column = counts.index(max(counts))
    found = match_table(table, individuals, column if table.title_line else 0)
    cells = found.cells(_species_column(found.table, found.names), individuals)
    cells = [
        "" if cell == "NA" or NO_POPULATION.fullmatch(cell) else to_nfc(cell) for cell in cells
    ]
    if alike := near_names(set(filter(None, cells))):
        raise InputError(f"{table.name}: these look like spellings of one species: {listed(alike)}")
    species = dict(zip(individuals, cells, strict=True))
    if alone := [name for name in individuals if not species[name] and name not in cells]:
        warn(f"{table.name} gives these no species, so each is its own: {listed(alone, 30)}")
    return {name: species[name] or name for name in individuals}


def _read_map(path: Readable, encoding: str | None) -> Table:
    with open_source(path, encoding) as source:
        file = io.BytesIO(text := source.whole_text(MOST_ROWS))
        file.name = source.name
    lines = [line.strip() for line in decode(text).splitlines()]
    found = [ASTRAL_LINE.fullmatch(line) for line in lines if line and not line.startswith("#")]
    if not found or not all(found):
        return read_table(file)
    pairs = [(name, each[1]) for each in filter(None, found) for name in each[2].split(",")]
    return _table_of_pairs(source.name, pairs)


def _table_of_pairs(name: str, pairs: list[tuple[str, str]]) -> Table:
    rows = [Row(at, [cell.strip() for cell in pair]) for at, pair in enumerate(pairs, 1)]
    return Table(name, ["individual", "species"], rows)


def _species_column(table: Table, names: int) -> int:
    others = [
        column
        for column in range(len(table.titles))
        if column != names and any(row.cell(column) for row in table.rows)
    ]
    titled = [column for column in others if SPECIES_TITLE.fullmatch(table.titles[column])]
    if len(columns := titled or others) != 1:
        raise InputError(
            f"{table.name}: it is unclear which of the columns {listed(table.titles, 30)} has the "
            "species; give that one the title 'species'"
        )
    return columns[0]
