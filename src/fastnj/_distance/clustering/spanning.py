"""The minimum spanning tree of any source of distances. From states it needs no triangle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.labels import label_ranks
from fastnj._data.tree.arrays import Reals
from fastnj._distance.packed_sites import PackedSites
from fastnj._distance.pairwise import no_distance, warn_of_limit
from fastnj._distance.source import DistanceSource, MatrixSource
from fastnj._kernels.distances.models import PairModel
from fastnj._kernels.distances.spanning import Spanner
from fastnj._runtime.errors import warn
from fastnj._runtime.run import Run
from fastnj._runtime.storage import SINGLE

STAGE = "joining"


class Edges(NamedTuple):
    """The two `ends` of an edge are ranks of labels, the lesser first."""

    ends: Positions
    distances: Reals

    def where(self, chosen: NDArray[np.bool_] | Positions) -> "Edges":
        """Return the edges that are marked, or that have these numbers."""
        return Edges(self.ends[chosen], self.distances[chosen])

    def among(self, taxa: Positions) -> "Edges":
        """Return the edges that have both ends among these taxa."""
        return self.where(np.isin(self.ends[:, 0], taxa) & np.isin(self.ends[:, 1], taxa))

    def in_order(self) -> "Edges":
        """Sort them by distance and then by their ends, which is also how ties are broken."""
        return self.where(np.lexsort((self.ends[:, 1], self.ends[:, 0], self.distances)))


class PackedSamples:
    """The packed states of the taxa, which go by the ranks of their labels.

    Of identical taxa only the first is `distinct`, and it is among the `originals` for them all.
    """

    def __init__(self, source: DistanceSource, run: Run) -> None:
        assert source.sites is not None
        sites, rows = source.sites.distinct(run.team)
        by_rank = label_ranks(source.labels).argsort()
        self.sites, self.dtype, self.team = sites, source.dtype, run.team
        self.names = [source.labels[row] for row in by_rank.tolist()]
        self.rows = rows[by_rank].astype(np.intp)
        self.distinct = np.unique(self.rows, return_index=True)[1]
        self.originals = self.distinct[self.rows]
        self.packed = PackedSites(sites.within_budget(run), run.team)
        self.missing_shares = 1 - self.packed.counter.known_sites()[self.rows] / sites.count

    def model(self, taxa: Positions) -> PairModel:
        """Return the kernel whose rows are these taxa. It takes a copy of their states."""
        model = self.packed.model(self.rows[taxa])
        model.marks_undefined = True
        model.start(self.team)
        return model

    def rectangle(self, model: PairModel, rows: Positions, columns: int) -> NDArray[np.float64]:
        """Return the distances from some rows of a model to its first ones, as they are stored."""
        distances = model.rectangle(columns, self.team, rows)
        return distances.astype(self.dtype, copy=False).astype(np.float64, copy=False)

    def between(self, taxa: Positions, others: Positions) -> NDArray[np.float64]:
        """Return the distances from some taxa to others. A pair with none has NaN."""
        model = self.model(np.append(others, taxa))
        return self.rectangle(model, np.arange(len(others), model.size), len(others))

    def span(self, taxa: Positions) -> Edges:
        """Return the minimum spanning tree of these taxa alone."""
        spanner = Spanner(taxa.astype(np.int32), self.dtype == SINGLE)
        for band in self.model(taxa).whole_rows(self.team, is_lower=True):
            spanner.take(np.fmin(band, self.packed.limit, out=band))
        return Edges(*spanner.edges()).in_order()

    def with_copies(self, edges: Edges) -> Edges:
        """Join each copy as the ties would: to the first taxon at distance 0 from it."""
        taxa, at_zero = np.arange(len(self.names)), edges.ends[edges.distances == 0]
        first = taxa.copy()
        np.minimum.at(first, at_zero[:, 1], at_zero[:, 0])
        ends = np.column_stack([first[self.originals], taxa])[self.originals != taxa]
        distances = np.append(edges.distances, np.zeros(len(ends))).astype(self.dtype)
        return Edges(np.vstack([edges.ends, ends]), distances).in_order()


def spanning_edges(
    source: DistanceSource, samples: PackedSamples | None, run: Run
) -> tuple[Edges, DistanceSource]:
    """Return the edges in order, and a source that takes the place of the given one."""
    edges = None if samples is None else _of_states(samples)
    if edges is None:
        source = MatrixSource(source.take(run))
        edges = _of_matrix(source, run)
    run.team.finish()
    return edges, source


def _of_matrix(source: MatrixSource, run: Run) -> Edges:
    ranks = label_ranks(source.labels)
    spanner = Spanner(ranks, False)
    run.team.begin(STAGE, len(ranks) * (len(ranks) - 1) // 2)
    for row in range(len(ranks)):
        spanner.take(source.loaded.storage.row(row, 0, row)[None])
        run.team.step(row)
    ends, distances = spanner.edges()
    return Edges(ends, distances.astype(source.dtype)).in_order()


def _of_states(samples: PackedSamples) -> Edges | None:
    """Return None if it takes the whole matrix: to estimate distances, or name a failed sample."""
    sites, team, model = samples.sites, samples.team, samples.packed.model()
    spanner = Spanner(samples.distinct.astype(np.int32), samples.dtype == SINGLE)
    top, undefined = 0, None
    model.start(team)
    team.begin(STAGE, model.size * (model.size - 1) // 2)
    for band in model.whole_rows(team, is_lower=True):
        if undefined is None and model.marks_undefined and any(model.findings()[2:]):
            if sites.metric.missing == "fill":
                return None
            row, column = np.argwhere(np.tril(np.isnan(band), top - 1))[0].tolist()
            undefined = sites.labels[column], sites.labels[top + row]
        spanner.take(band)
        top += len(band)
    largest, capped, saturated, disjoint = model.findings()
    if undefined:
        raise no_distance(*undefined, saturated, disjoint, sites.metric)
    edges = Edges(*spanner.edges())
    if largest and not edges.distances.any():
        return None
    if sites.metric.max_distance is not None:
        warn_of_limit(model.limit, capped, saturated, disjoint, sites.metric)
    elif capped + saturated + disjoint:
        if edges.distances.max() >= model.limit:  # the tree needs such a pair
            return None
        count = capped + saturated + disjoint
        warn(f"pairs that are saturated or share no site are not linked directly: {count:,} in all")
    return samples.with_copies(edges)
