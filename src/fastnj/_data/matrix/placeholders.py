"""Finds values that are no distances: Mash's 1, a failed sample's zeros, and a row of totals."""

import numpy as np

from fastnj._data.labels import SUMMARY, Labels
from fastnj._data.matrix.similarities import first_rows
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.storage import Storage

# Of genomes that share one hash in 100,000, at k = 21, Mash's distance is 0.52.
LARGEST_MEASURED = 0.55
ROUNDING = 0.02  # of a total, as a share of the largest
FEWEST_TAXA = 3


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
