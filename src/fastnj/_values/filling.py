"""Makes room for a triangle, and judges what the loader found while filling it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._errors import InputError, quoted
from fastnj._kernels.loader import Loader
from fastnj._kernels.triangle import Triangle, triangle_bytes
from fastnj._machine import available_memory, show_bytes

FloatType = np.dtype[np.floating[Any]]
SINGLE: FloatType = np.dtype(np.float32)
DOUBLE: FloatType = np.dtype(np.float64)

MOST_TAXA_IN_DOUBLE = 5000
LARGEST_DISTANCE = 1e290  # leaves room for sums, and for the constants of fixed-point rounding
ROUNDING = {SINGLE: 1e-5, DOUBLE: 1e-7}  # relative to the largest distance
ALWAYS_FITS = 16 << 20  # asking the system would take longer than a small tree


def choose_dtype(asked: DTypeLike | None, taxa: int, own: np.dtype[Any] | None = None) -> FloatType:
    """Return the dtype to work in: as asked, else the input's own, else by size."""
    if asked is not None:
        for dtype in (SINGLE, DOUBLE):
            if np.dtype(asked) == dtype:
                return dtype
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(asked)}")
    if own is not None and own.kind == "f" and own.itemsize in (4, 8):
        return SINGLE if own.itemsize == 4 else DOUBLE
    return DOUBLE if taxa <= MOST_TAXA_IN_DOUBLE else SINGLE


def allocate(taxa: int, dtype: FloatType) -> Triangle:
    """Return an empty triangle, unless it cannot fit in memory."""
    needed = triangle_bytes(taxa, dtype)
    if needed > ALWAYS_FITS and needed > (available := available_memory()):
        advice = "; float32 would halve that" if dtype == DOUBLE and needed < 2 * available else ""
        raise InputError(
            f"the distances between {taxa} taxa need {show_bytes(needed)} of memory, "
            f"but {show_bytes(available)} is available{advice}"
        )
    return Triangle(taxa, dtype)


def check_loaded(
    loader: Loader,
    labels: Sequence[str],
    tolerance_for: Callable[[float], float],
    place_of: Callable[[int], str] = lambda row: "",
) -> float:
    """Refuse a fault that is beyond `tolerance_for(largest distance)`. Return that distance."""
    found = loader.findings()
    largest = max(found["largest below"]["amount"], found["largest above"]["amount"])
    tolerance = tolerance_for(largest)
    for kind, allowed in [
        ("not finite", 0),
        ("diagonal", tolerance),
        ("negative", tolerance),
        ("asymmetry", tolerance),
    ]:
        cell = found[kind]
        if cell["amount"] > allowed:
            first, second = (quoted(labels[index]) for index in (cell["row"], cell["column"]))
            pair = f"{first} and {'itself' if cell['row'] == cell['column'] else second}"
            values = (show_number(value, loader.dtype) for value in (cell["value"], cell["mirror"]))
            raise InputError(place_of(cell["row"]) + _describe(kind, pair, largest, *values))
    if largest > LARGEST_DISTANCE:
        raise InputError(f"{largest} is too large for a distance; the limit is {LARGEST_DISTANCE}")
    return largest


def _describe(kind: str, pair: str, largest: float, value: str, mirror: str) -> str:
    subject = f"the distance between {pair}"
    if kind == "not finite":
        return f"{subject} is {'NaN' if value == 'nan' else value}, not a finite number"
    if kind == "negative":
        return f"{subject} is negative: {value}"
    if kind == "asymmetry":
        return f"the matrix is not symmetric: {subject} is both {mirror} and {value}"
    hint = " (these look like similarities)" if float(value) >= largest else ""
    return f"the diagonal must be 0, but {subject} is {value}{hint}"


def show_number(value: float, dtype: FloatType) -> str:
    """Return the shortest text for a value of this dtype."""
    return str(dtype.type(value)).removesuffix(".0")
