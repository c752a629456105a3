"""Missing cells: who has them, and whom to drop to be rid of them."""

import numpy as np
from numpy.typing import NDArray

from fastnj._errors import listed, quoted, warn
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import Labels, label_ranks
from fastnj._matrix.storage import Storage

Counts = NDArray[np.int64]


def count(storage: Storage, team: ThreadTeam) -> Counts:
    """Return how many distances each taxon lacks."""
    counts = np.zeros(storage.size, np.int64)
    for row in range(1, storage.size):
        is_missing = np.isnan(storage.row(row, 0, row))
        counts[:row] += is_missing
        counts[row] += np.count_nonzero(is_missing)
        team.step(0)
    return counts


def first(storage: Storage, counts: Counts) -> tuple[int, int]:
    """Return one missing pair."""
    row = int(np.flatnonzero(counts)[0])
    return row, int(_lacks(storage, row).argmax())


def summary(counts: Counts, labels: Labels) -> str:
    """Name the taxa that lack the most."""
    worst = [taxon for taxon in np.argsort(-counts, kind="stable")[:5] if counts[taxon]]
    shown = ", ".join(f"{quoted(labels[taxon])} ({counts[taxon]})" for taxon in worst)
    return f"of {counts.sum() // 2} missing in all, most are of {shown}"


def drop(storage: Storage, counts: Counts, labels: Labels, team: ThreadTeam) -> Labels:
    """Remove taxa until no cell is missing, and return the labels of the rest.

    The fewest would be a minimum vertex cover, which is NP-hard. It is never wrong to drop the
    partner of a taxon that lacks only one cell; failing that, the taxon that lacks most goes.
    """
    by_label = label_ranks(labels).argsort()
    kept, left, dropped = np.ones(len(labels), bool), counts.copy(), []
    while (in_order := (left * kept)[by_label]).any():
        if 1 in in_order:
            taxon = int((_lacks(storage, by_label[(in_order == 1).argmax()]) & kept).argmax())
        else:
            taxon = int(by_label[in_order.argmax()])
        kept[taxon] = False
        left -= _lacks(storage, taxon)
        dropped.append(taxon)
    for taxon in reversed(dropped):  # later choices can have made an earlier one needless
        kept[taxon] = not (_lacks(storage, taxon) & kept).any()
    gone = [labels[taxon] for taxon in np.flatnonzero(~kept)]
    warn(f"dropped {len(gone)} of {len(labels)} taxa for missing cells: {listed(gone, len(gone))}")
    storage.keep(np.flatnonzero(kept), team)
    return tuple(labels[taxon] for taxon in np.flatnonzero(kept))


def _lacks(storage: Storage, taxon: int) -> NDArray[np.bool_]:
    return np.isnan(storage.row(taxon, 0, storage.size))
