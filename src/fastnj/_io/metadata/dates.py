"""The date on which each taxon was sampled, as a decimal year."""

import calendar
import datetime
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._io.metadata.quantities import quantities, says_nothing
from fastnj._io.metadata.table import Table, join_tables
from fastnj._runtime.errors import InputError, adding_to_errors, listed, warn

COMPACT_DATE = re.compile(r"\A([12]\d{3})([01]\d)([0-3]\d)\Z")  # 20240131


def dates_of(
    tables: Sequence[Table], column: object, taxa: Labels, id_column: str | None
) -> NDArray[np.float64]:
    """Return NaN for a taxon with no date. A column of plain numbers is taken as it is."""
    metadata = join_tables(tables, taxa, id_column)
    # A table that proves to have no header is still asked for what stood in its place.
    place = (tables[0] if len(tables) == 1 else metadata.table).column(column)
    cells = [COMPACT_DATE.sub(r"\1-\2-\3", cell) for cell in metadata.cells(place, taxa)]
    where = metadata.table.name
    with adding_to_errors(f"{where}: "):
        found = quantities(cells)
    if found is None:
        texts = dict.fromkeys(cell for cell in cells if not says_nothing(cell))
        cause = f"{listed(texts, 3)} are not all dates" if texts else "no taxon has a date"
        raise InputError(f"{where}: {cause}")
    years = {
        cell: _decimal_year(int(value)) if found.are_dates else value
        for cell, value in found.values.items()
    }
    if undated := [taxon for taxon, cell in zip(taxa, cells, strict=True) if cell not in years]:
        count = f"{len(undated):,} of the {len(taxa):,} taxa"
        warn(f"{count} have no date, and so no say in the root: {listed(undated, 10)}")
    return np.array([years.get(cell, np.nan) for cell in cells])


def _decimal_year(ordinal: int) -> float:
    day = datetime.date.fromordinal(ordinal)
    return day.year + (day.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(day.year))
