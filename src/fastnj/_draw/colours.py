"""The colour that each leaf gets from a column, and the key to those colours."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, colors, dates, ticker

from fastnj._data.labels import to_nfc
from fastnj._draw.layouts import Numbers, Points
from fastnj._draw.text import one_line
from fastnj._io.metadata.quantities import ABSENT, Quantities, UnclearError, quantities
from fastnj._io.metadata.table import Table
from fastnj._runtime.errors import InputError, listed, option, quoted, warn

INK = "#333333"
LEADER = "#999999"
FAINT = "#d9d9d9"
UNCOLOURED = "#eeeeee"  # of a shape
NO_VALUE = "no value"  # its name in a legend
OTHER = "#bbbbbb"
HIGHLIGHT = "#d7191c"
# The colours of Okabe and Ito, and five more that lie far from them under each colour blindness.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#663300", "#99dd77", "#223399", "#9988ff", "#991177", "#f0e442"),
)
# For further columns. The first set has four shades of each hue, so it is taken shade by shade.
FURTHER_COLOURS = tuple(
    colors.to_hex(colormaps[name](place))
    for name, places in [
        ("tab20b", np.arange(20).reshape(5, 4).T.ravel()),
        ("Set2", range(7)),
        ("Dark2", range(7)),
        ("Paired", range(12)),
        ("Set1", range(8)),
    ]
    for place in places
)
# Each gets lighter from low to high, so it can also be read in grey.
RAMPS = ("viridis", "inferno", "Blues_r", "Greens_r", "Oranges_r", "RdPu_r", "cividis", "Purples_r")
LIGHTEST = 0.85  # of a ramp, whose end would be lost on white paper
LEVELS = 32  # of a ramp
# Under these titles, whole numbers are names and not amounts.
NAMING_TITLE = re.compile(
    r"(^|[^a-z])(st|cc|ct|cgst|(cg|wg)?mlst|\w*type|\w*group|serovar|\w*clade|\w*lineage|"
    r"ward|batch|plate|patient|family|pop|population|id|(clusters?|hc)([\W_]*(at )?[0-9.]+)?)$",
    re.I,
)
COLOUR_TITLE = re.compile(r".*colou?r.*|col|hex.*|rgb|fill", re.I)


class Colouring(NamedTuple):
    """Categories have `names`, one for each colour. A ramp has `ticks`, placed from 0 to 1."""

    title: str
    codes: Numbers  # each leaf's place in `colours`, or -1 if it has no value
    colours: list[str]
    names: list[str]
    ticks: dict[float, str]
    number: int = 0  # among the colourings of its picture

    def group(self, code: int) -> str:
        """Return the name by which an entry of a page's legend finds its dots and shapes."""
        return f"{self.number}:{code}"


class Mark(NamedTuple):
    """Lines of one colour, or with no width filled shapes, for a figure or a page to draw."""

    points: Points
    colour: str
    width: float = 0
    group: str = ""
    is_dashed: bool = False


def split_by_colour(
    points: Points, codes: Numbers, colouring: Colouring | None, width: float = 0
) -> list[Mark]:
    """Return a mark for each colour, given the code of each point."""
    return [
        Mark(points[codes == code], colouring.colours[code], width, colouring.group(code))
        if colouring and code >= 0
        else Mark(points[codes == code], INK if width else UNCOLOURED, width)
        for code in np.unique(codes).tolist()
    ]


def with_key_for_no_value(key: Colouring) -> list[Colouring]:
    """Return a legend with one more entry, or a colour bar with a legend of that entry below it."""
    if key.names:
        return [key._replace(colours=[*key.colours, UNCOLOURED], names=[*key.names, NO_VALUE])]
    return [key, Colouring("", key.codes, [UNCOLOURED], [NO_VALUE], {}, -1)]


class Colourist:
    """Colours the columns of one picture, with other colours for each."""

    def __init__(self, chosen: Mapping[str, str] | None = None) -> None:
        self.chosen = chosen or {}
        free = [colour for colour in PALETTE if colour not in self.chosen.values()]
        self.colours = itertools.cycle([*free, *FURTHER_COLOURS])
        self.ramps = itertools.cycle(RAMPS)
        self.numbers = itertools.count()
        self.has_used_chosen = False

    def check_choices_are_used(self) -> None:
        """Refuse a table of colours that had no effect."""
        if self.chosen and not self.has_used_chosen:
            cause = f"the picture is not coloured by any of {listed(self.chosen)}"
            raise InputError(f"{option('colors', ...)} has no effect, since {cause}")

    def colouring(self, title: str, cells: list[str], is_categorical: bool) -> Colouring:
        """Return a ramp for numbers and dates, and else a colour for each category."""
        title = one_line(title)
        values = {to_nfc(cell) for cell in cells if cell.lower() not in ABSENT}
        if is_categorical or (values and values <= self.chosen.keys()):
            return self._categories(title, cells)
        try:
            found = quantities(cells)
        except UnclearError as cause:
            warn(f"the column {quoted(title)} was coloured as categories, since {cause}")
            found = None
        if found is None:
            _warn_of_spellings(cells)
            return self._categories(title, cells)
        if NAMING_TITLE.search(title) and all(map(str.isdecimal, found.values)):
            return self._categories(title, ["" if c.lower() in ABSENT else c for c in cells])
        return self._ramp(title, cells, found)

    def _categories(self, title: str, cells: list[str]) -> Colouring:
        cells = list(map(to_nfc, cells))
        counts = Counter(filter(None, cells))
        chosen = {name: colour for name, colour in self.chosen.items() if name in counts}
        self.has_used_chosen |= bool(chosen)
        ranked = sorted(counts.keys() - chosen, key=lambda name: (-counts[name], natural_key(name)))
        if len(ranked) > len(PALETTE):  # the grey then takes in the column's own "other"
            ranked = [name for name in ranked if name.lower() != "other"][: len(PALETTE) - 1]
        names = [*chosen, *sorted(ranked, key=natural_key)]
        colours = [*chosen.values(), *itertools.islice(self.colours, len(ranked))]
        code = {name: place for place, name in enumerate(names)} | {"": -1}
        codes = np.array([code.get(cell, len(names)) for cell in cells], np.intp)
        if len(names) < len(counts):
            names, colours = [*names, "other"], [*colours, OTHER]
        return Colouring(title, codes, colours, list(map(one_line, names)), {}, next(self.numbers))

    def _ramp(self, title: str, cells: list[str], found: Quantities) -> Colouring:
        values = np.array([found.values.get(cell, np.nan) for cell in cells])
        low, high = min(found.values.values()), max(found.values.values())
        levels = np.minimum(_share(values, low, high) * LEVELS, LEVELS - 1)
        key = ramp_key(title, low, high, found.are_dates, next(self.ramps))
        codes = np.nan_to_num(levels, nan=-1).astype(np.intp)
        return key._replace(codes=codes, number=next(self.numbers))


def chosen_colours(table: Table) -> dict[str, str]:
    """Return the colour, as #rrggbb, for each value in a table of values and colours."""
    has_header = not table.title_line or any(map(COLOUR_TITLE.fullmatch, table.titles[1:2]))
    rows = table.rows if has_header else table.all_rows
    if not rows and table.title_line:
        raise InputError(f"{table.name}: there are no colours below the header")
    chosen: dict[str, str] = {}
    for row in rows:
        if any(row.cells[2:]) or not (row.cell(0) and row.cell(1)):
            cause = f"expected a value and its colour, not {listed(row.cells)}"
            raise InputError(table.place(row) + cause)
        if not (colour := _as_hex(row.cell(1).lower())):
            cause = f"{quoted(row.cell(1))} is no colour; write one as #1f77b4 or as steelblue"
            raise InputError(table.place(row) + cause)
        if chosen.setdefault(to_nfc(row.cell(0)), colour) != colour:
            raise InputError(f"{table.place(row)}{quoted(row.cell(0))} has two colours")
    return chosen


def _as_hex(text: str) -> str | None:
    """Read a colour as matplotlib does, except "none" and a number, which to it is a grey."""
    text = f"#{text}" if re.fullmatch("[0-9a-f]{6}", text) else text.replace(" ", "")
    is_colour = colors.is_color_like(text) and re.match("#|[a-z]", text) and text != "none"
    return colors.to_hex(text) if is_colour else None


def ramp_key(
    title: str, low: float, high: float, are_dates: bool = False, name: str = RAMPS[0]
) -> Colouring:
    """Return one of the ramps over a range, as yet for no leaves."""
    colours = [
        colors.to_hex(colour) for colour in colormaps[name](np.linspace(0, LIGHTEST, LEVELS))
    ]
    ticks = _date_ticks(low, high) if are_dates else _number_ticks(low, high)
    marks = {_share(at, low, high): text for at, text in ticks.items()}
    return Colouring(title, np.empty(0, np.intp), colours, [], marks)


def _number_ticks(low: float, high: float) -> dict[float, str]:
    places = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    slack = 1e-9 * (high - low)  # for rounding
    inside = [at for at in places.tolist() if low - slack <= at <= high + slack]
    return {at: f"{at:.12g}" for at in (inside if high > low and inside else [low])}


def _date_ticks(low: float, high: float) -> dict[float, str]:
    """Return round dates between two days, each cut to the year or the month if all can be."""
    first, last = (
        datetime.datetime.fromordinal(int(day)).replace(tzinfo=dates.UTC) for day in (low, high)
    )
    days = [first, last]
    if high - low >= 3:  # or the ticks would be hours
        locator = dates.AutoDateLocator(dates.UTC, minticks=2, maxticks=7)
        days = dates.num2date(locator.tick_values(first, last), dates.UTC)
        days = [day for day in days if first <= day <= last] or [first, last]
    form = "%Y-%m-%d"
    if all(day.day == 1 for day in days):
        form = "%Y" if all(day.month == 1 for day in days) else "%Y-%m"
    return {day.toordinal(): day.strftime(form) for day in days}


def _warn_of_spellings(cells: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in filter(None, map(to_nfc, dict.fromkeys(cells))):
        if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
            warn(f"{quoted(first)} and {quoted(name)} were coloured as two categories")
            return


def _share(value: Any, low: float, high: float) -> Any:
    return (value - low) / (high - low) if high > low else value - low + 0.5


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """Return a key by which ST2 sorts before ST10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    digits = {place: part.lstrip("0") for place, part in enumerate(parts) if place % 2}
    return [(len(digits.get(at, "")), digits.get(at, part)) for at, part in enumerate(parts)], name
