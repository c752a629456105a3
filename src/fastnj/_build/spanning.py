"""The minimum spanning tree of any source of distances. From states it needs no triangle."""

from typing import NamedTuple

import numpy as np

from fastnj._distances.packed_sites import PackedSites
from fastnj._distances.pairwise import no_distance, warn_of_limit
from fastnj._distances.sites import Sites
from fastnj._distances.source import DistanceSource, MatrixSource
from fastnj._kernels.distances.spanning import Spanner
from fastnj._labels import label_ranks
from fastnj._matrix.dtypes import SINGLE, FloatType
from fastnj._run import Run
from fastnj._tree.arrays import Indices, Reals
from fastnj._values.states import Positions

STAGE = "joining"


class Edges(NamedTuple):
    """The two `ends` of an edge are ranks of labels, the lesser first."""

    ends: Positions
    distances: Reals


def spanning_edges(source: DistanceSource, run: Run) -> tuple[Edges, DistanceSource]:
    """Return the edges, by distance and then by their ends, which is also how ties are broken.

    The source that comes with them takes the place of the given one.
    """
    ranks = label_ranks(source.labels)
    found = None if source.sites is None else _of_states(source.sites, ranks, source.dtype, run)
    if found is None:
        source = MatrixSource(source.take(run))
        found = _of_matrix(source, ranks, run)
    run.team.finish()
    order = np.lexsort((found.ends[:, 1], found.ends[:, 0], found.distances))
    return Edges(found.ends[order], found.distances[order].astype(source.dtype)), source


def _of_matrix(source: MatrixSource, ranks: Indices, run: Run) -> Edges:
    spanner = Spanner(ranks, False)
    run.team.begin(STAGE, len(ranks) * (len(ranks) - 1) // 2)
    for row in range(len(ranks)):
        spanner.take(source.loaded.storage.row(row, 0, row)[None])
        run.team.step(row)
    return Edges(*spanner.edges())


def _of_states(sites: Sites, ranks: Indices, dtype: FloatType, run: Run) -> Edges | None:
    """Return None if it takes the whole matrix: to estimate distances, or name a failed sample."""
    team, rows = run.team, np.arange(len(ranks), dtype=np.int32)
    if sites.model != "logdet":  # which does not put copies at 0 from each other
        sites, rows = sites.distinct(team)
    least = np.full(len(sites.rows), len(ranks), np.int32)  # the rank that stands for a row
    np.minimum.at(least, rows, ranks)
    model = PackedSites(sites.within_budget(run), team).model()
    spanner, top, undefined = Spanner(least, dtype == SINGLE), 0, None
    model.start(team)
    team.begin(STAGE, model.size * (model.size - 1) // 2)
    for band in model.whole_rows(team, is_lower=True):
        if undefined is None and model.marks_undefined and any(model.findings()[2:]):
            if sites.options.missing == "fill":
                return None
            row, column = np.argwhere(np.tril(np.isnan(band), top - 1))[0].tolist()
            undefined = sites.labels[column], sites.labels[top + row]
        spanner.take(band)
        top += len(band)
    largest, capped, saturated, disjoint = model.findings()
    if undefined:
        raise no_distance(*undefined, saturated, disjoint, sites.options)
    edges = Edges(*spanner.edges())
    if largest and not edges.distances.any():
        return None
    warn_of_limit(model.limit, capped, saturated, disjoint, sites.options)
    return _with_copies(edges, least[rows], ranks)


def _with_copies(edges: Edges, originals: Indices, ranks: Indices) -> Edges:
    """Join each copy as the ties would: to the first taxon at distance 0 from it."""
    first, at_zero = np.arange(len(ranks)), edges.ends[edges.distances == 0]
    np.minimum.at(first, at_zero[:, 1], at_zero[:, 0])
    ends = np.column_stack([first[originals], ranks])[originals != ranks]
    return Edges(np.vstack([edges.ends, ends]), np.append(edges.distances, np.zeros(len(ends))))
