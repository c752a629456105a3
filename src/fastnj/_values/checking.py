"""Judges what the loader found, and makes the repairs that were asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._errors import InputError, check_choice, quoted, warn
from fastnj._kernels.crew import Crew
from fastnj._kernels.loader import Inspector
from fastnj._values import holes
from fastnj._values.disk import DiskMatrix
from fastnj._values.filling import DOUBLE, SINGLE
from fastnj._values.labels import Labels
from fastnj._values.room import Cells, Room

FORMATS = ("phylip", "table", "pairs", "plink", "nexus", "mega", "npy")
MISSING = ("error", "drop")
LARGEST_DISTANCE = 1e290  # leaves room for sums, and for the constants of fixed-point rounding
LEAST_LARGEST = 1e-270  # below it, the grid of ties would be too fine for a double
LEAST_LARGEST_SINGLE = 1e-31  # below it, distances that matter would lose digits
ROUNDING = {SINGLE: 1e-5, DOUBLE: 1e-7}  # relative to the largest distance
LEAST_IDENTITY = 50  # percent


def option(name: str, value: object = True) -> str:
    """Spell an option for both Python and the command line."""
    return f"{name}={value!r} (--{name}{'' if value is True else f' {value}'})"


@dataclass(frozen=True)
class Handling:
    """How to take a matrix; see `read_matrix`."""

    dtype: DTypeLike | None = None
    format: str | None = None
    decimal: str | None = None
    missing: str = "error"
    similarity: bool = False
    symmetrize: bool = False
    room: Room = field(default_factory=Room)

    def __post_init__(self) -> None:
        check_choice("format", self.format, (None, *FORMATS))
        check_choice("decimal", self.decimal, (None, ","))
        check_choice("missing", self.missing, MISSING)


class Origin(NamedTuple):
    """What is known of where the values came from."""

    was_single: bool = False
    is_text: bool = False
    has_tiny: bool = False  # values that float32 cannot hold
    may_lack_cells: bool = False  # that the loader has not seen
    last_digit: Callable[[float], float] = lambda largest: 0.0
    place_of: Callable[[str, int | None], str] = lambda kind, row: ""


def settle(
    triangle: Cells,
    loader: Inspector,
    labels: Labels,
    handling: Handling,
    origin: Origin,
    crew: Crew,
) -> tuple[Cells, Labels]:
    """Return the loaded triangle and its labels, or refuse it."""
    found = loader.findings()
    halves = found["largest below"]["amount"], found["largest above"]["amount"]
    triangle.largest = largest = max(halves)
    rounding = ROUNDING[SINGLE if origin.was_single else triangle.dtype]
    tolerance = origin.last_digit(largest) + rounding * largest

    def show(value: float) -> str:
        return str(triangle.dtype.type(value)).removesuffix(".0").replace("nan", "NaN")

    def fault(kind: str, row: int, column: int, cause: str) -> InputError:
        second = "itself" if row == column else quoted(labels[column])
        subject = f"the distance between {quoted(labels[row])} and {second}"
        return InputError(origin.place_of(kind, row) + cause.replace("{}", subject))

    def refuse(kind: str, cause: str) -> InputError:
        return fault(kind, found[kind]["row"], found[kind]["column"], cause)

    if found["infinite"]["amount"]:
        raise refuse("infinite", f"{{}} is {show(found['infinite']['value'])}, not a finite number")
    if largest > LARGEST_DISTANCE:
        raise InputError(f"{largest} is too large for a distance; the limit is {LARGEST_DISTANCE}")
    if 0 < largest < LEAST_LARGEST:
        raise InputError(
            f"the distances are too small: the largest must be {LEAST_LARGEST} or more"
        )
    if origin.has_tiny and triangle.dtype == SINGLE and largest < LEAST_LARGEST_SINGLE:
        raise InputError(
            f"the distances are too small for float32; use {option('dtype', 'float64')}"
        )
    has_holes = bool(found["missing"]["amount"]) or origin.may_lack_cells
    counts = holes.count(triangle, crew) if has_holes else None
    if counts is not None and counts.any() and handling.missing == "error":
        cell = found["missing"]
        pair = (cell["row"], cell["column"]) if cell["amount"] else holes.first(triangle, counts)
        advice = f"{holes.summary(counts, labels)}; {option('missing', 'drop')} removes taxa"
        marks = (
            "missing (absent, empty, NaN, NA, ? or the negative -1)" if origin.is_text else "NaN"
        )
        raise fault("missing", *pair, f"{{}} is {marks}; {advice}")
    top = _self_similarity(loader.diagonal, largest, tolerance)
    if handling.similarity:
        if top is None or largest > top + tolerance:
            cause = "these are not similarities, which are at most 1 or 100, as on their diagonal"
            raise InputError(origin.place_of("", None) + cause)
    elif top and not np.isnan(loader.diagonal).all():
        cause = (
            f"the diagonal is {top:g}, so these are similarities; {option('similarity')} converts"
        )
        raise InputError(f"{origin.place_of('diagonal', 0)}{cause} them")
    else:
        off = np.abs(loader.diagonal)
        if origin.is_text:
            off[np.isnan(off)] = 0
        if not off[row := int(off.argmax())] <= tolerance:
            cause = f"the diagonal must be 0, but {{}} is {show(loader.diagonal[row])}"
            raise fault("diagonal", row, row, cause)
    if found["negative"]["amount"] > tolerance:
        raise refuse("negative", f"{{}} is negative: {show(found['negative']['value'])}")
    if (cell := found["asymmetry"])["amount"]:
        is_half = not origin.may_lack_cells and min(halves) == 0
        if is_half and (origin.is_text or handling.symmetrize):
            rewrite(triangle, lambda values: 2 * values, crew)  # each was averaged with 0
        elif cell["amount"] > tolerance and not handling.symmetrize:
            values = f"{show(cell['mirror'])} and {show(cell['value'])}"
            cause = f"the matrix is not symmetric: {{}} is both {values}"
            cure = "mirrors the half that is not all 0" if is_half else "averages the halves"
            raise refuse("asymmetry", f"{cause}; {option('symmetrize')} {cure}")
    if counts is not None and counts.any():
        labels = holes.drop(triangle, counts, labels, crew)
        rewrite(triangle, lambda values: values, crew)
    if handling.similarity:
        rewrite(triangle, lambda values: np.maximum(1 - values / top, 0), crew)
    elif top == 100 and origin.is_text and _look_like_identities(triangle):
        warn(f"all values look like percent identities; if they are, use {option('similarity')}")
    return triangle, labels


def _self_similarity(diagonal: NDArray[np.float64], largest: float, tolerance: float) -> int | None:
    """Return 1 or 100 if the diagonal is that, or if there is none and the values suggest it."""
    if diagonal[0] == 0:
        return None
    given = diagonal[~np.isnan(diagonal)]
    if not len(given):
        return 1 if largest <= 1 + tolerance else 100
    return next((top for top in (1, 100) if np.allclose(given, top, 1e-5, tolerance)), None)


def _look_like_identities(triangle: Cells) -> bool:
    rows = (triangle.row(row, 0, row) for row in range(triangle.size))
    is_high = (bool(((values >= LEAST_IDENTITY) | (values == 0)).all()) for values in rows)
    return LEAST_IDENTITY <= triangle.largest <= 100 and all(is_high)


def rewrite(triangle: Cells, change: Callable[[NDArray[Any]], NDArray[Any]], crew: Crew) -> None:
    """Put every distance through a function, and find the largest anew."""
    largest = 0.0
    is_square = isinstance(triangle, DiskMatrix)
    for row in range(triangle.size):
        values = change(triangle.row(row, 0, triangle.size if is_square else row))
        values[row : row + 1] = 0
        triangle.set_row(row, values)
        largest = np.fmax.reduce(values, initial=largest)
        crew.step(0)
    triangle.largest = float(triangle.dtype.type(largest))
