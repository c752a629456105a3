"""Cuts the taxa into clusters at some thresholds, and measures each cluster."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.labels import label_ranks
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.spanning_tree import least_linked
from fastnj._distance.clustering.bridges import cluster_without_bridges
from fastnj._distance.clustering.spanning import Edges, PackedSamples, spanning_edges
from fastnj._distance.source import DistanceSource, MatrixSource
from fastnj._distance.trees.joins import JOININGS
from fastnj._runtime.memory_plan import copy_triangle
from fastnj._runtime.run import Run
from fastnj._runtime.storage import in_memory

ROUNDING_STEPS = 8  # by which a mean of distances at the threshold can come out above it
ROWS_AT_ONCE = 2048


class Extent(NamedTuple):
    """The `least` and `greatest` distance in a cluster, and the `nearest` taxon outside, if any."""

    members: list[str]
    least: float
    greatest: float
    nearest: str | None
    nearest_distance: float | None


class Linked:
    """The links between taxa, by their ranks. Only if it `is_measured` are the distances kept."""

    def __init__(self, source: DistanceSource, linkage: str, is_measured: bool, run: Run) -> None:
        self.run, self.dtype, self.rows = run, source.dtype, label_ranks(source.labels).argsort()
        self.names = [source.labels[row] for row in self.rows.tolist()]
        is_mean = linkage in ("average", "weighted")
        self.slack = ROUNDING_STEPS * float(np.finfo(self.dtype).eps) if is_mean else 0
        self.samples = None if source.sites is None else PackedSamples(source, run)
        self.links: Edges | None = None
        if linkage == "single":
            self.edges, self.source = spanning_edges(source, self.samples, run)
            self.links = self.edges if self.samples is None else None
            return
        if self.samples is not None and not self.samples.missing_shares.any():
            self.samples = None
        if is_measured:
            run.plan.triangles += 1
            loaded = source.take(run)
            self.edges, self.source = spanning_edges(MatrixSource(loaded), None, run)
            spare = copy_triangle(in_memory(loaded.storage), run.team)
            self.links = _joins(loaded._replace(storage=spare), linkage, run)
        else:
            self.links = _joins(source.take(run, may_share_rows=True), linkage, run)
            if self.samples is not None:
                self.edges = self.samples.with_copies(self.samples.span(self.samples.distinct))

    def numbers(self, threshold: float) -> dict[str, int]:
        """Return each taxon's cluster. They are numbered by falling size, and then by name."""
        stored = float(self.dtype.type(min(threshold, float(np.finfo(self.dtype).max))))
        least = np.zeros(len(self.names), np.intp)
        if self.links is not None:
            is_near = self.links.distances.astype(np.float64) <= stored * (1 + self.slack)
            least = least_linked(self.links.ends[is_near], len(self.names))
        if self.samples is not None:  # no linkage may join what only a bridge holds together
            unbridged = cluster_without_bridges(self.samples, self.edges, stored)
            pairs = least * len(least) + unbridged
            _, first, part = np.unique(pairs, return_index=True, return_inverse=True)
            least = first[part]
        _, cluster, sizes = np.unique(least, return_inverse=True, return_counts=True)
        numbers = (-sizes).argsort(kind="stable").argsort()[cluster] + 1
        return dict(zip(self.names, numbers.tolist(), strict=True))

    def extents(self, numbers: Mapping[str, int]) -> dict[int, Extent]:
        """Measure the clusters of two or more. A shortest edge out of each is in the tree."""
        of_rank, members = [numbers[name] for name in self.names], defaultdict(list)
        for rank, number in enumerate(of_rank):
            members[number].append(rank)
        nearest: dict[int, tuple[str | None, float | None]] = {}
        for (a, b), distance in zip(*(column.tolist() for column in self.edges), strict=True):
            if of_rank[a] != of_rank[b]:
                nearest.setdefault(of_rank[a], (self.names[b], distance))
                nearest.setdefault(of_rank[b], (self.names[a], distance))
        self.run.team.begin("summary", sum(len(each) for each in members.values() if len(each) > 1))
        return {
            number: Extent(
                [self.names[rank] for rank in ranks],
                *self._range(ranks),
                *nearest.get(number, (None, None)),
            )
            for number, ranks in sorted(members.items())
            if len(ranks) > 1
        }

    def _range(self, ranks: Sequence[int]) -> tuple[float, float]:
        blocks = np.split(np.array(ranks), range(ROWS_AT_ONCE, len(ranks), ROWS_AT_ONCE))
        least, greatest = np.inf, 0.0
        for at, rows in enumerate(blocks):
            for others in blocks[: at + 1]:
                distances = self._between(rows, others)
                if others is rows:
                    np.fill_diagonal(distances, np.nan)
                least = np.fmin.reduce(distances, None, initial=least)
                greatest = np.fmax.reduce(distances, None, initial=greatest)
            self.run.team.step(len(rows))
        return float(self.dtype.type(least)), float(self.dtype.type(greatest))

    def _between(self, taxa: Positions, others: Positions) -> NDArray[np.float64]:
        if self.samples is not None and self.source.sites is not None:
            return self.samples.between(taxa, others)
        return self.source.between(self.rows[taxa], self.rows[others], self.run)


def _joins(loaded: LabelledDistances, linkage: str, run: Run) -> Edges:
    """Return each join as a link between a taxon of either side."""
    ranks = label_ranks(loaded.labels)
    joins, taxon = JOININGS[linkage].joins(loaded, ranks, run.team), ranks.tolist()
    for first, _ in joins.children.tolist():
        taxon.append(taxon[first])
    return Edges(np.take(taxon, joins.children), joins.distances)
