"""Mean distances between and within groups of sequences, such as the species of some barcodes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fastnj._data.characters.states import Positions, States
from fastnj._data.labels import label_ranks
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.populations import Doubles, as_triangle, number_populations
from fastnj._distance.source import MatrixSource, StatesSource
from fastnj._pickles import public_in
from fastnj._runtime.run import Run


class Grouped(NamedTuple):
    """Sequences or profiles, and the group of each."""

    states: States
    group_of: Mapping[str, str]


@public_in("fastnj.analysis")
class WithinGroup(NamedTuple):
    """A `group`, its `size`, and the `mean` and the `largest` of the distances within it.

    Those are None for a group of one. `nearest` is the group that has the nearest sequence outside,
    which is at `nearest_distance` from a member.
    """

    group: str
    size: int
    mean: float | None
    largest: float | None
    nearest: str
    nearest_distance: float


class GroupSource(MatrixSource):
    """The mean distance between the members of every two groups, and a table of those `within`."""

    def __init__(self, members: StatesSource, group_of: Mapping[str, str], run: Run) -> None:
        self.model, self.site_count = members.sites.model, int(members.sites.count)
        names, groups = number_populations([group_of[taxon] for taxon in members.labels], run.plan)
        sizes = np.bincount(groups)
        sums, largest, least = _summarise(members.take(run), groups, sizes)
        pairs = np.outer(sizes, sizes) - np.diag(sizes)
        means = sums / np.maximum(pairs, 1)
        np.fill_diagonal(least, np.inf)
        self.within = [
            WithinGroup(
                names[at],
                int(sizes[at]),
                float(means[at, at]) if sizes[at] > 1 else None,
                float(largest[at]) if sizes[at] > 1 else None,
                names[nearest],
                float(least[at, nearest]),
            )
            for at, nearest in enumerate(least.argmin(axis=1).tolist())
        ]
        super().__init__(LabelledDistances(as_triangle(means, members.dtype), names))


def _summarise(
    distances: LabelledDistances, groups: Positions, sizes: Positions
) -> tuple[Doubles, Doubles, Doubles]:
    """Return the sum for each two groups, the largest within each, and the least for each two."""
    order = np.lexsort((label_ranks(distances.labels), groups))  # which fixes that of the sums
    starts = sizes.cumsum() - sizes
    sums, largest = np.zeros((len(sizes), len(sizes))), np.zeros(len(sizes))
    least = np.full(sums.shape, np.inf)
    for member, group in zip(order.tolist(), groups[order].tolist(), strict=True):
        row = distances.storage.row(member, 0, len(order))[order].astype(np.float64)
        sums[group] += np.add.reduceat(row, starts)
        least[group] = np.minimum(least[group], np.minimum.reduceat(row, starts))
        largest[group] = max(largest[group], np.maximum.reduceat(row, starts)[group])
    return sums, largest, least
