"""The options of a picture, and its formats."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.labels import LabelIndex, Labels, Names, split_names
from fastnj._data.tree.thresholds import check_field
from fastnj._io.metadata.table import Table, all_titles, check_groups, join_tables, match_groups
from fastnj._runtime.errors import InputError, check_choice, collecting_warnings, option, require
from fastnj._runtime.output import check_output

LAYOUTS = ("rectangular", "circular", "unrooted")
STILL_FORMATS = ("svg", "png", "pdf", "tif", "tiff", "eps")
FORMATS = (*STILL_FORMATS, "html")
COLUMN_OPTIONS = "id_column color_by strips label_by categorical fold_by clades_by shade_by".split()
POINTS_IN = {"mm": 72 / 25.4, "cm": 72 / 2.54, "in": 72.0, "pt": 1.0}
LENGTH = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(POINTS_IN)})?")
MOST_BARE_INCHES = 50  # a larger number was surely meant as millimetres or pixels
MOST_INCHES = 200  # of a PDF
RANGES = {"dpi": (10, 4800), "font_size": (1, 72)}


class Clade(NamedTuple):
    """What to call a clade, and some of its taxa or the name of its node."""

    text: str
    names: list[str]


@dataclass(frozen=True)
class PictureOptions:
    """The arguments of the `plot` methods. All that needs no tree is checked when they are made."""

    layout: str = LAYOUTS[0]
    metadata: tuple[Table, ...] = ()
    groups: Table | None = None
    id_column: str | None = None
    color_by: str | None = None
    colors: Mapping[str, str] = field(default_factory=dict)
    strips: Names = None
    label_by: str | None = None
    categorical: Names = None
    highlight: Names = None
    subtree: Names = None
    fold: tuple[Clade, ...] = ()
    fold_by: str | None = None
    clades: tuple[Clade, ...] = ()
    clades_by: str | None = None
    min_support: float | None = None
    support_field: int | None = None
    raw_support: bool | None = None
    support_name: str | None = None
    labels: bool | None = None
    italic: bool | None = None
    support: bool | None = None
    width: float | str | None = None
    height: float | str | None = None
    dpi: float | None = None
    font_size: float | None = None
    # Of a spanning tree:
    at: float | None = None
    shade_by: str | None = None
    shorten_above: float | None = None

    def __post_init__(self) -> None:
        check_choice("layout", self.layout, LAYOUTS)
        for name in ("min_support", "at", "shorten_above"):
            if (value := getattr(self, name)) is not None and not 0 <= value < np.inf:
                raise ValueError(f"{name} must be 0 or more, not {value}")
        for name, (least, most) in RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise InputError(f"{option(name, ...)} must be from {least} to {most}, not {value}")
        self.size()
        check_field(self.support_field)
        if self.raw_support and self.min_support is None:
            raise InputError(f"{option('raw_support')} needs {option('min_support', ...)}")
        for name in ("min_support", "support_field", "support_name"):
            if self.support is False and getattr(self, name) is not None:
                raise InputError(f"{option(name, ...)} has no effect, since support is not shown")
        if self.italic and self.labels is False:
            raise InputError(f"{option('italic')} has no effect, since the names are not shown")
        for one, other in [("groups", "color_by"), ("at", "shade_by")]:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"give {option(one, ...)} or {option(other, ...)}, not both")
        if self.groups:
            check_groups(self.groups)
        for table in self.metadata:
            table.check_widths()
        for name in ("strips", "categorical", "highlight", "subtree"):  # an iterator serves once
            object.__setattr__(self, name, split_names(getattr(self, name)))
        for name in COLUMN_OPTIONS:
            self.columns(name, all_titles(self.metadata))

    def size(self) -> complex:
        """Return the width + i height in points. A side that was not given is 0."""
        return complex(_points("width", self.width), _points("height", self.height))

    def columns(self, name: str, table: Table) -> list[int]:
        """Return the places in a table of the columns that an option names."""
        if (given := getattr(self, name)) in (None, []):
            return []
        if not self.metadata:
            raise InputError(f"{option(name, ...)} needs {option('metadata', ...)}")
        titles = split_names(given, table.titles) if isinstance(given, list) else [given]
        return list(dict.fromkeys(map(table.column, titles)))

    def check_format(self, format: str) -> None:
        """Refuse the options that have no effect in this format."""
        for name in ("width", "height", "dpi", "font_size"):
            if format == "html" and getattr(self, name) is not None:
                raise InputError(f"{option(name, ...)} has no effect on a page, which zooms")

    def check_taxa(self, labels: Labels) -> None:
        """Refuse tables and names that do not fit these taxa. Warnings wait for the picture."""
        with collecting_warnings():
            if self.groups:
                match_groups(self.groups, labels)
            if self.metadata:
                join_tables(self.metadata, labels, self.id_column)
        in_clades = (clade.names for clade in (*self.fold, *self.clades))
        for names in filter(None, (self.highlight, self.subtree, *in_clades)):
            index = LabelIndex(labels)
            index.rows(split_names(names, index))


def checked_format(path: str | os.PathLike[str], formats: Collection[str] = FORMATS) -> str:
    """Return the format that a picture's suffix asks for, if it can be drawn."""
    if (format := os.path.splitext(path)[1].lower()[1:]) not in formats:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(formats)}")
    check_output(path, "picture")
    if format == "html":
        require("plotly", "plotly", "drawing a tree as HTML")
    require("matplotlib", "matplotlib", "drawing a picture")  # a page takes its colours from it
    return format


def as_clades(given: Any) -> tuple[Clade, ...]:
    """Return the clades of a dict of texts and names, or the one clade of some names."""
    if hasattr(given, "items"):
        return tuple(Clade(str(text), split_names(names)) for text, names in given.items())
    return (Clade("", names),) if (names := split_names(given)) else ()


def _points(name: str, length: float | str | None) -> float:
    if length is None:
        return 0
    found = LENGTH.fullmatch(str(length).strip().lower())
    if not found or (not found[2] and float(found[1]) > MOST_BARE_INCHES):
        cause = f"must be a length in {', '.join(POINTS_IN)}, such as 180mm, not {length!r}"
        raise InputError(f"{option(name, ...)} {cause}")
    if not 1 <= (points := float(found[1]) * POINTS_IN[found[2] or "in"]) / 72 <= MOST_INCHES:
        raise InputError(
            f"{option(name, ...)} must be from 1 to {MOST_INCHES} inches, not {length}"
        )
    return points
