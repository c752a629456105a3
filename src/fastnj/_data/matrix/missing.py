"""Missing cells: which taxa have them, which to drop to be rid of them, or how to fill them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, label_ranks
from fastnj._kernels.distances.missing_cells import MOST_REFERENCES, CellEstimator
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.disk import DiskMatrix
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.mapped import release_pages
from fastnj._runtime.run import Run
from fastnj._runtime.storage import Storage, rewrite

Counts = NDArray[np.int64]

MOST_MISSING = 0.5  # the share of the cells beyond which a file is likelier something else
MOST_TAXA_TO_SEARCH = 50
ROWS_HELD_OF_DISK = 16
ADVICE = f"{option('missing', 'fill')} estimates them, and {option('missing', 'drop')} removes taxa"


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


def advice(storage: Storage, counts: Counts, labels: Labels) -> str:
    """Name the taxa that lack the most, and the cures; or say why this is no matrix to cure."""
    taxa, is_apart = len(labels), _lacks(storage, 0)
    side = np.count_nonzero(is_apart) + 1
    is_apart[0] = True
    if 1 < side < taxa - 1 and (counts == np.where(is_apart, side, taxa - side) - 1).all():
        return f"this is no distance matrix: it only compares {side} taxa with {taxa - side} others"
    if taxa > 3 and counts.sum() > MOST_MISSING * taxa * (taxa - 1):
        known = f"{(taxa * (taxa - 1) - counts.sum()) // 2} of the {taxa * (taxa - 1) // 2} pairs"
        return f"this may be no distance matrix: its {taxa} names have values for only {known}"
    if 3 < taxa <= MOST_TAXA_TO_SEARCH and not _has_known_triple(storage):
        return "this is no distance matrix: no three of its names have all their values"
    return name_lacking(counts, labels)


def name_lacking(counts: Counts, labels: Labels) -> str:
    """Name the taxa that lack the most, and the cures."""
    worst = [taxon for taxon in np.argsort(-counts, kind="stable")[:5] if counts[taxon]]
    shown = ", ".join(f"{quoted(labels[taxon])} ({counts[taxon]})" for taxon in worst)
    return f"of {counts.sum() // 2} missing in all, most are of {shown}; {ADVICE}"


def drop_or_fill(storage: Storage, labels: Labels, run: Run) -> Labels:
    """Leave no cell missing, as the option `missing` asks. Return the labels that are left."""
    if not (counts := count(storage, run.team)).any():
        return labels
    if run.options.missing == "drop":
        kept = np.flatnonzero(taxa_to_keep(storage, counts, labels))
        return keep_taxa(storage, labels, kept, run.team)
    fill(storage, labels, np.flatnonzero(counts), run)
    warn(describe_estimates(counts.sum() // 2, len(labels)) + ", which were missing")
    return labels


def keep_taxa(storage: Storage, labels: Labels, kept: NDArray[np.intp], team: ThreadTeam) -> Labels:
    """Remove all other taxa in place, and return the labels of these."""
    storage.keep(kept, team)
    rewrite(storage, lambda values: values, team)  # which finds the largest again
    return tuple(labels[taxon] for taxon in kept)


def taxa_to_keep(storage: Storage, counts: Counts, labels: Labels) -> NDArray[np.bool_]:
    """Mark taxa among which no cell is missing, and warn of the others.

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
    return kept


def fill(
    storage: Storage,
    labels: Labels,
    incomplete: NDArray[np.intp],
    run: Run,
    rows: NDArray[np.int32] | None = None,
) -> None:
    """Estimate the missing cells from the known ones, or raise `DisconnectedError`.

    Only the `incomplete` rows lack any. Identical taxa may share a row: `rows` has each one's.
    """
    on_disk = isinstance(storage, DiskMatrix)
    cells = storage.mapped() if isinstance(storage, DiskMatrix) else storage
    shape = len(incomplete) + 1, -(-storage.size // 64)
    zeros = run.plan.zeros_on_disk if on_disk else np.zeros
    known, known_after = (zeros(math.prod(shape), np.uint64).reshape(shape) for _ in range(2))
    rows = np.arange(storage.size, dtype=np.int32) if rows is None else rows
    ranks = _lowest_ranks(label_ranks(labels), rows)
    estimator = CellEstimator(
        cells, storage.largest, incomplete, ranks, known, known_after, run.team
    )

    def for_all_rows(work: Callable[[int, int], None]) -> None:
        step = ROWS_HELD_OF_DISK if on_disk else len(incomplete)
        for first in range(0, len(incomplete), step):
            work(first, first + step)
            for array in (cells, known, known_after):
                release_pages(array)

    for_all_rows(estimator.find_known)
    if len(incomplete) == storage.size and (groups := _connected_groups(known[:-1])).any():
        raise DisconnectedError(groups, labels, rows)
    # A pass at least halves the longest chain of known cells that it takes to link two taxa.
    while ~known.min():
        run.team.begin("estimating", 0)
        for_all_rows(estimator.estimate)
        known[:] = known_after


class DisconnectedError(InputError):
    """No known distance links the `groups` of the rows, so none between them can be estimated."""

    def __init__(self, groups: NDArray[np.intp], labels: Labels, rows: NDArray[np.int32]) -> None:
        self.groups, self.cause = groups, describe_groups(groups[rows], labels)
        super().__init__(str(cannot_estimate(self.cause)))

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def set_between_groups(
    storage: Storage, groups: NDArray[np.intp], distance: float, only_saturated: bool
) -> None:
    """Give one distance to the pairs of rows in different groups. `PairModel` has their marks."""
    for row in range(storage.size):
        values = storage.row(row, 0, storage.size if isinstance(storage, DiskMatrix) else row)
        is_set = groups[: len(values)] != groups[row]
        if only_saturated:
            is_set &= np.signbit(values)
        storage.set_row(row, np.where(is_set, distance, values))
    storage.largest = max(storage.largest, float(storage.dtype.type(distance)))


def _lowest_ranks(ranks: NDArray[np.int32], rows: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return for each row the ranks of as many of its taxa as can be references, and then -1."""
    order = np.lexsort((ranks, rows))
    rows, ranks = rows[order], ranks[order]
    copy = np.arange(len(rows)) - rows.searchsorted(rows)
    is_used = copy < MOST_REFERENCES
    lowest = np.full((rows[-1] + 1, MOST_REFERENCES), -1, np.int32)
    lowest[rows[is_used], copy[is_used]] = ranks[is_used]
    return lowest


def describe_estimates(count: int, taxa: int) -> str:
    """Say how many cells were filled."""
    return f"estimated {count} of {taxa * (taxa - 1) // 2} distances"


def _connected_groups(known: NDArray[np.uint64]) -> NDArray[np.intp]:
    """Return each taxon's group, from 0. Known cells link the taxa of a group."""
    groups, number = np.full(len(known), -1), 0
    while (unseen := groups < 0).any():
        newest = [int(unseen.argmax())]
        while len(newest):
            groups[newest], linked = number, np.zeros(known.shape[1], np.uint64)
            for taxon in newest:
                linked |= known[taxon]
            is_linked = np.unpackbits(linked.view(np.uint8), count=len(known), bitorder="little")
            newest = np.flatnonzero(is_linked & (groups < 0)).tolist()
        number += 1
    return groups


def describe_groups(groups: NDArray[np.intp], labels: Labels) -> str:
    """Name the taxa that are alone in their group, or else two of the groups."""
    members: list[list[str]] = [[] for _ in range(groups.max() + 1)]
    for taxon in label_ranks(labels).argsort().tolist():
        members[groups[taxon]].append(labels[taxon])
    members.sort(key=lambda names: (len(names), names[0]))
    if alone := [names[0] for names in members if len(names) == 1]:
        return f"no distance at all is known for {listed(alone)}"
    return (
        f"the taxa fall into {len(members)} groups with no known distance between them, "
        f"such as {listed(members[0])} apart from {listed(members[1])}"
    )


def cannot_estimate(cause: str) -> InputError:
    """Return the error for taxa that have no distance to estimate the others from."""
    return InputError(
        f"{cause}, so none can be estimated; {option('missing', 'drop')} removes taxa"
    )


def _has_known_triple(storage: Storage) -> bool:
    known = ~np.array([_lacks(storage, taxon) for taxon in range(storage.size)])
    np.fill_diagonal(known, False)
    return bool((known @ known & known).any())


def _lacks(storage: Storage, taxon: int) -> NDArray[np.bool_]:
    return np.isnan(storage.row(taxon, 0, storage.size))
