"""Recognises distances that are in memory: arrays, lists, and other libraries' matrices."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import in_order
from fastnj._kernels.storage.rows import ArrayRows, Rows
from fastnj._runtime.errors import InputError, listed
from fastnj._runtime.mapped import mapping_of, release_pages


class ArrayInput(NamedTuple):
    """A square or condensed array. `take(start, stop)` gives a slice along its first axis."""

    take: Callable[[int, int], Any]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    labels: Sequence[object] | None
    is_transposed: bool  # because its columns lie in order in memory
    in_place: Callable[[], Rows | None]  # for a square of floats or doubles


def recognise_array(distances: Any, labels: Iterable[object] | None) -> ArrayInput:
    """Find the numbers and the labels of a matrix, without copying it."""
    values, given_labels, columns = _unwrap(distances)
    array = _as_numbers(values)
    is_transposed = array.ndim == 2 and columns is None and array.flags.f_contiguous
    shape, array = array.shape, array.T if is_transposed else array

    def take(start: int, stop: int) -> Any:
        release_pages(values)
        return array[start:stop] if columns is None else array[start:stop, columns]

    def in_place() -> Rows | None:
        is_plain = type(array) is np.ndarray and array.flags.c_contiguous and array.flags.aligned
        if not is_plain or columns is not None:
            return None
        return ArrayRows(array, mapping_of(values) is not None)

    dtype = array.dtype if hasattr(values, "dtype") else np.dtype(object)
    names = given_labels if labels is None else in_order(labels)
    return ArrayInput(take, shape, dtype, names, is_transposed, in_place)


def _unwrap(distances: Any) -> tuple[Any, list[object] | None, list[int] | None]:
    """Return the numbers, their own labels, and the order of columns that matches the rows."""
    if isinstance(distances, np.ndarray):
        return distances, None, None
    if hasattr(distances, "columns") and hasattr(distances, "index"):  # pandas
        _refuse_columns_of_names(distances)
        return distances.to_numpy(), *_match_columns(distances.index, distances.columns)
    if getattr(getattr(distances, "index", None), "nlevels", 1) > 1:
        raise InputError("this Series is indexed by pairs; make a table of it with .unstack()")
    if hasattr(distances, "ids") and hasattr(distances, "data"):  # scikit-bio
        return distances.data, list(distances.ids), None
    if hasattr(distances, "names") and hasattr(distances, "matrix"):  # Biopython
        rows = distances.matrix
        upper = [row[column] for column in range(len(rows)) for row in rows[column + 1 :]]
        return upper, list(distances.names), None
    return distances, None, None


def _refuse_columns_of_names(frame: Any) -> None:
    """Refuse a DataFrame in long form, or one whose names were not made its index."""
    first_row = frame.iloc[0] if len(frame) else ()
    named = [
        title
        for title, value in zip(frame.columns, first_row, strict=False)
        if isinstance(value, str) and not re.fullmatch(r"[\d\s.eE+-]*", value)
    ]
    if len(named) == 2 or getattr(frame.index, "nlevels", 1) == 2 > frame.shape[1]:
        raise InputError(
            "this DataFrame is in long form, with a row for each pair; make a square table of it "
            "with .pivot(), or save it as CSV and give that file"
        )
    if len(named) == 1 and frame.shape[1] == len(frame) + 1:
        raise InputError(f"the names are in a column; move them with .set_index({named[0]!r})")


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
        raise _ragged_error(values) from None
    if array.dtype.kind == "O" and array.ndim == 1 and array.size and np.ndim(array[0]):
        raise _ragged_error(values)
    if array.ndim == 0:
        raise InputError(f"expected a matrix of distances, not {type(values).__name__}")
    if array.dtype.kind not in "biufO":
        raise InputError(f"distances must be real numbers, not {array.dtype}")
    return array


def _ragged_error(rows: Any) -> InputError:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    odd = next((row for row, length in enumerate(lengths) if length != len(lengths)), 0)
    is_triangle = len(set(np.diff(lengths).tolist())) == 1
    advice = "; fill a triangle up to a square" if is_triangle else ""
    return InputError(
        f"the matrix is not square: its rows differ in length, and row {odd + 1} of {len(lengths)} "
        f"has {lengths[odd]} values{advice}"
    )


def count_taxa(shape: tuple[int, ...], labels: Sequence[object] | None) -> int:
    """Return the taxa of a square or condensed matrix, and refuse any other shape."""
    size = math.prod(shape)
    if size == 0 and not (len(shape) == 1 and labels is not None and len(labels) == 1):
        raise InputError("the matrix is empty")
    if len(shape) == 1:
        taxa = (1 + math.isqrt(1 + 8 * size)) // 2
        if pairs_before(taxa, taxa) != size:
            raise InputError(
                f"{size} distances are neither square nor a condensed matrix, "
                "which has n(n - 1)/2 for n taxa"
            )
        return taxa
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"the matrix is not square: its shape is {shape}, where distances need a row and a "
            "column for each taxon"
        )
    return shape[0]


def pairs_before(row: int, taxa: int) -> int:
    """Return where a row starts in a condensed matrix."""
    return row * (2 * taxa - row - 1) // 2
