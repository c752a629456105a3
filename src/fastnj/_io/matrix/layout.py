"""The ways in which the rows of a matrix can be written."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fastnj._runtime.errors import InputError

Half = Literal["both", "lower", "upper", "padded upper"]
Shape = tuple[Half, bool]  # and whether the diagonal is there

SHAPES: list[Shape] = [
    ("both", True),
    ("lower", True),
    ("lower", False),
    ("upper", True),
    ("upper", False),
    ("padded upper", True),
]
SQUARE: Shape = ("both", True)
SQUARE_WITHOUT_DIAGONAL: Shape = ("both", False)


@dataclass(frozen=True)
class Layout:
    """How the rows of a matrix are written."""

    half: Half
    has_diagonal: bool
    taxa: int | None  # None for a lower triangle that runs to the end of the file
    columns: tuple[str, ...] | None = None  # their names
    has_row_names: bool = True
    lines_before: int = 0
    # PHYLIP rows can wrap and have names of ten columns; free ones pay no heed to lines.
    style: Literal["table", "phylip", "free"] = "table"
    has_count: bool = False  # of the taxa, above the rows
    delimiter: int = 0
    empty_columns: int = 0  # on the left
    label_columns: int = 1  # before the numbers, if there are row names
    name_column: int = 0  # among those
    has_notes: bool = False  # a column of text on the right
    has_names_last: bool = False  # the row names are on the right
    chosen_half: str | None = None  # the other half of a square may hold anything

    @property
    def is_trimmed(self) -> bool:
        """Whether a lower triangle lacks its empty first row and last column, as R prints it."""
        return self.columns is not None and len(self.columns) != self.taxa

    def with_choice(self, half: str | None) -> "Layout":
        """Return the layout in which, if it is a full square, only this half counts."""
        return replace(self, chosen_half=half) if (self.half, self.has_diagonal) == SQUARE else self

    def span(self, row: int) -> slice:
        """Return the columns that a row has."""
        if self.half == "lower":
            return slice(0, row + self.has_diagonal)
        return slice(row + (not self.has_diagonal) if self.half == "upper" else 0, self.taxa)

    def unused(self, row: int) -> slice:
        """Return the columns of a square, the diagonal among them, that hold no distances."""
        if self.half == "padded upper" or self.chosen_half == "upper":
            return slice(0, row + 1)
        return slice(row, None if self.chosen_half else row + 1)


def shape_of_lines(
    words: list[int], taxa: int, has_labels: bool, stated: Half | None, has_diagonal: bool
) -> Shape:
    """Return the shape of rows that may wrap, from the number of `words` on each line.

    Files often leave out what their format takes for granted, or get it wrong. So a shape whose
    rows all end where lines do goes before the default, and must not contradict a `stated` half.
    """
    line_ends, default = np.cumsum(words), (stated or "lower", has_diagonal)

    def fits(shape: Shape) -> bool:
        rising = np.arange(taxa) + shape[1]
        widths = {"lower": rising, "upper": rising[::-1]}.get(shape[0], np.full(taxa, rising[-1]))
        row_ends = np.cumsum(widths + has_labels)
        return bool(row_ends[-1] == line_ends[-1] and np.isin(row_ends, [0, *line_ends]).all())

    shape = next(filter(fits, [default, *SHAPES[:-1]]), default)
    if stated not in (None, shape[0]):
        raise InputError(f"the file states the half {stated!r}, but its lines are of {shape[0]!r}")
    return shape
