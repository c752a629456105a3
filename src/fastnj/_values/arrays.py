"""Loads distances that are already in memory: arrays, lists, and other libraries' matrices."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._errors import InputError, listed
from fastnj._kernels.crew import Crew
from fastnj._kernels.loader import BAND, Loader
from fastnj._kernels.triangle import Triangle
from fastnj._values.filling import (
    DOUBLE,
    ROUNDING,
    SINGLE,
    FloatType,
    allocate,
    check_loaded,
    choose_dtype,
)
from fastnj._values.labels import Labels, checked_labels

LEAST_TAXA_TO_SHARE = 2000


def load_array(
    distances: Any, labels: Iterable[object] | None, dtype: DTypeLike | None, crew: Crew
) -> tuple[Triangle, Labels]:
    """Check the distances and copy them into a new triangle, a band of rows at a time."""
    values, own_labels, columns = _unwrap(distances)
    array = _as_numbers(values)
    given = own_labels if labels is None else list(labels)
    taxa = _count_taxa(array, given)
    working_dtype = choose_dtype(dtype, taxa, array.dtype if hasattr(values, "dtype") else None)
    triangle = allocate(taxa, working_dtype)
    names = checked_labels(given, taxa)
    is_square = array.ndim == 2
    if is_square and columns is None and array.flags.f_contiguous:
        array = array.T
    crew.begin("loading", taxa, is_small=taxa < LEAST_TAXA_TO_SHARE)
    loader = Loader(triangle, crew, below=is_square, above=True)
    try:
        with np.errstate(over="raise", under="ignore"):
            for first in range(0, taxa, BAND):
                stop = min(first + BAND, taxa)
                if is_square:
                    rows = array[first:stop] if columns is None else array[first:stop, columns]
                    loader.add_rows(_plain(rows, working_dtype))
                else:
                    cells = array[_pairs_before(first, taxa) : _pairs_before(stop, taxa)]
                    loader.add_condensed(_plain(cells, working_dtype))
    except (FloatingPointError, OverflowError):
        raise InputError(f"a distance is too large for {working_dtype}") from None
    except (TypeError, ValueError) as error:
        if array.dtype != object:
            raise
        raise InputError(f"distances must be numbers: {error}") from None
    was_single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    rounding = ROUNDING[SINGLE if was_single or working_dtype == SINGLE else DOUBLE]
    triangle.largest = check_loaded(loader, names, lambda largest: rounding * largest)
    return triangle, names


def _unwrap(distances: Any) -> tuple[Any, list[object] | None, list[int] | None]:
    """Return the numbers, their own labels, and the order of columns that matches the rows."""
    if isinstance(distances, np.ndarray):
        return distances, None, None
    if hasattr(distances, "columns") and hasattr(distances, "index"):  # pandas
        return distances.to_numpy(), *_match_columns(distances.index, distances.columns)
    if hasattr(distances, "ids") and hasattr(distances, "data"):  # scikit-bio
        return distances.data, list(distances.ids), None
    if hasattr(distances, "names") and hasattr(distances, "matrix"):  # Biopython
        rows = distances.matrix
        upper = [row[column] for column in range(len(rows)) for row in rows[column + 1 :]]
        return upper, list(distances.names), None
    return distances, None, None


def _match_columns(index: Any, columns: Any) -> tuple[list[object] | None, list[int] | None]:
    rows, heads = [str(name) for name in index], [str(name) for name in columns]
    if rows == heads or len(rows) != len(heads):
        return list(rows), None
    if sorted(rows) == sorted(heads):
        place = {name: column for column, name in enumerate(heads)}
        return list(rows), [place[name] for name in rows]
    unnamed = [str(number) for number in range(len(rows))]
    if unnamed in (rows, heads):
        return list(heads if rows == unnamed else rows), None
    strays = sorted(set(rows) ^ set(heads)) or rows
    raise InputError(f"the rows and the columns must name the same taxa; see {listed(strays)}")


def _as_numbers(values: Any) -> NDArray[Any]:
    try:
        array = values if type(values).__name__ == "MaskedArray" else np.asarray(values)
    except ValueError:
        raise InputError("the matrix is not square: its rows differ in length") from None
    if array.ndim == 0:
        raise InputError(f"expected a matrix of distances, not {type(values).__name__}")
    if array.dtype.kind not in "biufO":
        raise InputError(f"distances must be real numbers, not {array.dtype}")
    return array


def _count_taxa(array: NDArray[Any], labels: list[object] | None) -> int:
    if array.size == 0 and not (array.ndim == 1 and labels is not None and len(labels) == 1):
        raise InputError("the matrix is empty")
    if array.ndim == 1:
        taxa = (1 + math.isqrt(1 + 8 * array.size)) // 2
        if _pairs_before(taxa, taxa) != array.size:
            raise InputError(
                f"{array.size} distances are neither square nor a condensed matrix, "
                "which has n(n - 1)/2 for n taxa"
            )
        return taxa
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"the matrix is not square: its shape is {array.shape}")
    return len(array)


def _pairs_before(row: int, taxa: int) -> int:
    return row * (2 * taxa - row - 1) // 2


def _plain(part: Any, dtype: FloatType) -> NDArray[Any]:
    if hasattr(part, "mask"):
        part = part.astype(dtype).filled(np.nan)
    plain = np.ascontiguousarray(part, dtype)
    return plain if plain.flags.aligned else plain.copy()
