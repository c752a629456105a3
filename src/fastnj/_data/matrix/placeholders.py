"""Finds values that are no distances: similarities, Mash's 1, a failed sample's 0, and totals."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import SUMMARY, Labels
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.storage import Storage

# Of genomes that share one hash in 100,000, at k = 21, Mash's distance is 0.52.
LARGEST_MEASURED = 0.55
ROUNDING = 0.02  # of a total, as a share of the largest
FEWEST_TAXA = 3
LEAST_USUAL_IDENTITY = 50  # percent
TAXA_TO_TELL = 64
FEWEST_TAXA_FOR_TREND = 10
CLEAR_TREND = 0.45  # trees mostly give 0.5 to 0.9
CHANCE_TREND = 2  # over the root of the taxa; random distances very seldom go beyond it
FEWEST_VALUES = 5  # fewer distinct ones make a pattern, and no trend


def has_ones_for_unknown(storage: Storage, is_from_mash: bool, team: ThreadTeam) -> bool:
    """Say whether the distance 1 only marks pairs that were too far apart to be measured.

    The signs are that no other distance comes near it, and that some such pair has a common near
    neighbor, which true distances would not allow.
    """
    if storage.largest != 1:
        return False
    if is_from_mash:
        return True
    has_fraction = has_shortcut = False
    for taxon in range(storage.size):
        row = storage.row(taxon, 0, storage.size)
        is_near = row < 1
        if (farthest := row[is_near].max()) > LARGEST_MEASURED:
            return False
        has_fraction |= farthest > 0
        neighbor = storage.row(int(is_near.argmax()), 0, storage.size)
        has_shortcut |= (is_near & (neighbor == 1)).any() or ((row == 1) & (neighbor < 1)).any()
        team.step(0)
    return bool(has_fraction and has_shortcut)


def find_failed_samples(storage: Storage) -> list[int]:
    """Return the taxa at 0 from all others, though those are far apart: samples with no data."""
    if storage.size < 4 or not storage.largest:
        return []
    if storage.largest in (1, 2) and not (first_rows(storage) % 1).any():
        return []  # one or two unknown SNPs explain that
    is_candidate, failed, taxon = np.ones(storage.size, bool), [], 0
    while is_candidate[taxon]:
        row = storage.row(taxon, 0, storage.size)
        is_candidate &= row == 0
        if np.count_nonzero(is_candidate) > 1 and row.any():  # the farthest rules out its copies
            is_candidate &= storage.row(int(row.argmax()), 0, storage.size) == 0
        if not row.any():
            failed.append(taxon)
        is_candidate[taxon] = False
        taxon = int(is_candidate.argmax())
    return failed


def ends_in_total(storage: Storage, labels: Labels) -> bool:
    """Say whether the last taxon has the name and the values of a total or a mean."""
    taxa, name = len(labels) - 1, labels[-1]
    if taxa < FEWEST_TAXA or not (SUMMARY.fullmatch(name) or name.lower() in ("sum", "all", "avg")):
        return False
    last = storage.row(taxa, 0, taxa).astype(float)
    rows = (np.nan_to_num(storage.row(row, 0, taxa).astype(float)) for row in range(taxa))
    sums, below = np.array([(row.sum(), row[at:].sum()) for at, row in enumerate(rows)]).T
    forms = sums, sums / taxa, sums / (taxa - 1), below
    return any(np.allclose(last, form, 0, ROUNDING * form.max()) for form in forms)


def top_of_scale(diagonal: NDArray[np.float64], largest: float, tolerance: float) -> int | None:
    """Return 1 or 100 if the diagonal is that, or if there is none and the values suggest it."""
    if diagonal[0] == 0:
        return None
    given = diagonal[~np.isnan(diagonal)]
    if not len(given):
        return 1 if largest <= 1 + tolerance else 100
    return next((top for top in (1, 100) if np.allclose(given, top, 1e-5, tolerance)), None)


def may_be_similarities(storage: Storage) -> bool:
    """Say if values with 0 on their diagonal could be similarities."""
    largest = storage.largest
    return largest <= 100 and (largest >= LEAST_USUAL_IDENTITY or _trend(storage) < 0)


def look_like_similarities(storage: Storage, has_diagonal: bool) -> bool:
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
