"""Tells similarities, such as percent identities, from distances."""

import numpy as np
from numpy.typing import NDArray

from fastnj._runtime.storage import Storage

LEAST_USUAL_IDENTITY = 50  # percent
TAXA_TO_TELL = 64
FEWEST_TAXA_FOR_TREND = 10
CLEAR_TREND = 0.45  # trees mostly give 0.5 to 0.9
CHANCE_TREND = 2  # over the root of the taxa; random distances very seldom go beyond it
FEWEST_VALUES = 5  # fewer distinct ones make a pattern, and no trend


def top_of_scale(diagonal: NDArray[np.float64], largest: float, tolerance: float) -> int | None:
    """Return 1 or 100 if the diagonal is that, or if there is none and the values suggest it."""
    if diagonal[0] == 0:
        return None
    given = diagonal[~np.isnan(diagonal)]
    if not len(given):
        return 1 if largest <= 1 + tolerance else 100
    return next((top for top in (1, 100) if np.allclose(given, top, 1e-5, tolerance)), None)


def are_possible(storage: Storage) -> bool:
    """Say if values with 0 on their diagonal could be similarities."""
    largest = storage.largest
    return largest <= 100 and (largest >= LEAST_USUAL_IDENTITY or _trend(storage) < 0)


def are_likely(storage: Storage, has_diagonal: bool) -> bool:
    """Say if values that were given as distances look like similarities."""
    if storage.size < 3 or storage.largest > 100:
        return False
    square, trend = first_rows(storage), _trend(storage)
    if _are_high(storage, 100):
        are_counts = not np.nansum(square % 1)
        return not (are_counts and trend > CLEAR_TREND)
    distinct = len(np.unique(square[square > 0]))
    if not has_diagonal and distinct > 2 and trend < -CLEAR_TREND and _are_high(storage, 1):
        return True
    if len(square) < FEWEST_TAXA_FOR_TREND or distinct < FEWEST_VALUES:
        return False
    return bool(trend < -max(CLEAR_TREND, CHANCE_TREND / len(square) ** 0.5))


def _are_high(storage: Storage, top: int) -> bool:
    """Say if all values but zeros are usual for identities on the scale up to `top`."""
    least = top * LEAST_USUAL_IDENTITY / 100
    rows = (storage.row(row, 0, row) for row in range(storage.size))
    has_low = (((values < least) & (values > 0)).any() for values in rows)
    return least <= storage.largest <= top and not any(has_low)


def first_rows(storage: Storage) -> NDArray[np.float64]:
    """Return the square of the first few taxa."""
    taxa = min(storage.size, TAXA_TO_TELL)
    return np.array([storage.row(row, 0, taxa) for row in range(taxa)], np.float64)


def _trend(storage: Storage) -> float:
    """Return the correlation of a pair's value with how much its two rows differ elsewhere.

    Relatives have like rows, so it is positive for distances and negative for similarities.
    """
    square = first_rows(storage) / (storage.largest or 1)
    first, second = np.triu_indices(len(square), 1)
    is_known = ~np.isnan(square[first, second])
    first, second = first[is_known], second[is_known]
    values = square[first, second]
    unlike = np.nansum(abs(square[first] - square[second]), axis=1) - 2 * values
    if len(values) < 4 or not min(values.std(), unlike.std()) > 1e-9:
        return 0
    return float(np.corrcoef(values, unlike)[0, 1])
