"""Finds each row's near neighbors without comparing all pairs.

Every row is compared with some *anchors*. It is then compared with all the rows that have its
nearest anchor among their own few nearest. Nearness is the distance less half of each row's mean
distance to the anchors, so that a fast-evolving sequence still finds its relatives.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._distance.source import DistanceSource
from fastnj._kernels.distances.nearest import keep_nearest, known_means
from fastnj._runtime.run import Run

Values = NDArray[np.float64]

ANCHORS_FOR_EACH = 12
NEW_NEIGHBORS = 5
CELLS_AT_ONCE = 1 << 22
OTHERS_AT_ONCE = 1 << 13  # setting up a row costs as much as hundreds of its distances
FAR = 1e100  # the nearness of a row that has no distance to any anchor


class NeighborSearch:
    """Taxon i is row `order[i]` of the source, and the first taxa are the `anchors`."""

    def __init__(self, source: DistanceSource, order: Positions, anchors: int, run: Run) -> None:
        self.source, self.order, self.run = source, order, run
        self.offsets, first = np.empty(len(order)), np.arange(anchors)
        for taxa, distances in self._rectangles(first, first):
            self.offsets[taxa] = known_means(distances) / 2
        self.anchors = np.empty((len(order), ANCHORS_FOR_EACH), np.int32)
        self.anchor_scores = np.empty(len(order))
        for taxa, distances in self._rectangles(np.arange(len(order)), first):
            self.offsets[taxa] = known_means(distances) / 2
            nobody = np.full(len(taxa), -1)
            found = keep_nearest(distances, first, self.offsets[first], nobody, ANCHORS_FOR_EACH)
            self.anchors[taxa], self.anchor_scores[taxa] = found[0], found[1][:, 0].clip(max=FAR)
        self.anchors[:, 0] = self.anchors[:, 0].clip(0)

    def links(self, placed: int, stop: int, is_exact: bool = False) -> tuple[Positions, Values]:
        """Return pairs of near taxa, the nearest first, and their distances.

        Each taxon from `placed` to `stop` is linked to a placed one, and to a few that are not.
        If the search `is_exact`, each is compared with all.
        """
        new = np.arange(placed, stop)
        found = [(new, self.anchors[new, :1].astype(np.intp), self.anchor_scores[new, None])]
        groups = [(new, each) for each in _blocks(stop)] if is_exact else self._groups(new, stop)
        for at_home, others in groups:
            old = int(others.searchsorted(placed))
            for taxa, distances in self._rectangles(at_home, others):
                for part, count in [(slice(old), 1), (slice(old, None), NEW_NEIGHBORS)]:
                    offsets = self.offsets[others[part]]
                    kept = keep_nearest(distances[:, part], others[part], offsets, taxa, count)
                    found.append((taxa, kept[0], kept[1]))
        ones = np.concatenate([taxa.repeat(nearest.shape[1]) for taxa, nearest, _ in found])
        others = np.concatenate([nearest.ravel() for _, nearest, _ in found])
        scores = np.concatenate([each.ravel() for _, _, each in found])
        best = np.flatnonzero(others >= 0)
        best = best[(scores[best] - self.offsets[ones[best]]).argsort(kind="stable")]
        distances = np.where(scores[best] < FAR, scores[best] + self.offsets[others[best]], 1)
        return np.column_stack([ones[best], others[best]]), distances

    def nearest(self, taxa: Positions, stop: int) -> tuple[Positions, Values]:
        """Return each taxon's nearest before `stop`, by plain distance, and that distance."""
        nearest, least = np.full(len(taxa), -1), np.full(len(taxa), np.inf)
        for others in _blocks(stop):
            found = [
                keep_nearest(distances, others, np.zeros(len(others)), block, 1)
                for block, distances in self._rectangles(taxa, others)
            ]
            best, distances = (np.concatenate(each)[:, 0] for each in zip(*found, strict=True))
            nearest, least = np.where(distances < least, best, nearest), np.fmin(distances, least)
        return nearest, least

    def _groups(self, new: Positions, stop: int) -> list[tuple[Positions, Positions]]:
        """Return for each anchor the new taxa that it is nearest to, and all that it is near to."""
        listing = _group_by_key(
            self.anchors[:stop].ravel(), np.arange(stop).repeat(ANCHORS_FOR_EACH)
        )
        at_home = _group_by_key(self.anchors[new, 0], new)
        return [(taxa, listing[anchor]) for anchor, taxa in at_home.items()]

    def _rectangles(self, taxa: Positions, others: Positions) -> Iterator[tuple[Positions, Values]]:
        step = max(64, CELLS_AT_ONCE // len(others))
        for block in np.split(taxa, range(step, len(taxa), step)):
            yield block, self.source.between(self.order[block], self.order[others], self.run)


def _blocks(taxa: int) -> list[Positions]:
    return np.split(np.arange(taxa), range(OTHERS_AT_ONCE, taxa, OTHERS_AT_ONCE))


def _group_by_key(keys: NDArray[np.int32], values: Positions) -> dict[int, Positions]:
    order = keys.argsort(kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(values[order], starts[1:]), strict=True))
