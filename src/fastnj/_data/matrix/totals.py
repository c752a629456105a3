"""Finds a last row that only sums up the others, as a spreadsheet adds it."""

import numpy as np

from fastnj._data.labels import SUMMARY, Labels
from fastnj._runtime.storage import Storage

ROUNDING = 0.02  # of a total, as a share of the largest
FEWEST_TAXA = 3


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
