"""Where a method gets its distances: from a matrix, or from states that are packed once."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.labels import LabelIndex, Labels
from fastnj._data.matrix.identical import Representatives
from fastnj._data.matrix.loading import LEAST_TAXA_IN_PLACE, LabelledDistances
from fastnj._distance.models import IN_SITES
from fastnj._distance.packed_sites import PackedSites
from fastnj._distance.pairwise import compute_distances
from fastnj._distance.sites import Sites, Weights
from fastnj._kernels.distances.computed_rows import ComputedRows, TooManyGapsError
from fastnj._kernels.distances.models import PairModel
from fastnj._kernels.storage.triangle import Triangle, triangle_bytes
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType, choose_dtype, in_memory

MOST_SITES_TO_RECOMPUTE = 1000  # each distance is then computed about five times
LARGEST_TRIANGLE = 16e9  # bytes; beyond it, to recompute is worth the time even if it would fit
LEAST_DISTINCT = 0.95  # share of the taxa, with which shared rows would save little


class DistanceSource(ABC):
    """It has a row for each of its `labels`: all the `taxa`, or their `representatives`."""

    sites: Sites | None = None  # a matrix has none

    def __init__(
        self, taxa: Labels, representatives: Representatives | None, dtype: FloatType
    ) -> None:
        self.taxa = self.labels = taxa
        self.representatives, self.dtype = representatives, dtype
        if representatives is not None:
            rows = np.flatnonzero(np.bincount(representatives))  # np.unique is slow to import
            self.labels = tuple(map(taxa.__getitem__, rows.tolist()))

    @cached_property
    def index(self) -> LabelIndex:
        """The row for each label."""
        return LabelIndex(self.labels)

    def sites_for(self, labels: Labels) -> Sites:
        """Return the sites with the rows of these labels, in their order."""
        assert self.sites is not None
        return self.sites.of_rows(self.index.rows(labels))

    def release(self) -> None:  # noqa: B027
        """Give back the memory that only distances need."""

    @abstractmethod
    def fill(self, triangle: Triangle, rows: Positions | None, run: Run) -> None:
        """Write the distances between these rows, or else between all, into a triangle.

        Only with all rows are the pairs that have no distance reported.
        """

    @abstractmethod
    def between(self, rows: Positions, others: Positions, run: Run) -> NDArray[np.float64]:
        """Return the distances from some rows to others. A pair with none may have NaN."""

    @abstractmethod
    def take(self, run: Run, may_share_rows: bool = False) -> LabelledDistances:
        """Return all the distances, to be overwritten. The source is of no use afterwards."""


class MatrixSource(DistanceSource):
    """Distances that were given."""

    def __init__(self, loaded: LabelledDistances) -> None:
        super().__init__(loaded.labels, loaded.representatives, loaded.storage.dtype)
        self.loaded = loaded

    def fill(self, triangle: Triangle, rows: Positions | None, run: Run) -> None:
        if rows is None:
            triangle.fill_from(in_memory(self.loaded.storage), run.team)
        else:
            run.team.begin("ordering", 0)
            triangle.fill_in_order(in_memory(self.loaded.storage), rows, run.team)

    def between(self, rows: Positions, others: Positions, run: Run) -> NDArray[np.float64]:
        whole = (self.loaded.storage.row(row, 0, len(self.labels)) for row in rows.tolist())
        return np.array([row[others] for row in whole], np.float64).reshape(len(rows), len(others))

    def take(self, run: Run, may_share_rows: bool = False) -> LabelledDistances:
        return self.loaded


class StatesSource(DistanceSource):
    """Distances that are computed from some sites, which may have `weights`."""

    sites: Sites
    may_sum = True  # genotypes on disk, for all pairs at once

    def __init__(self, sites: Sites, weights: Weights | None = None) -> None:
        dtype = choose_dtype(sites.metric.dtype, len(sites.rows))
        super().__init__(sites.data.labels, sites.representatives, dtype)
        self.sites, self.weights, self.labels = sites, weights, sites.labels
        self.packed: PackedSites | None = None

    def release(self) -> None:
        self.packed = None

    def _model(self, rows: Positions | None, run: Run) -> PairModel:
        if self.packed is None:
            sites = self.sites.within_budget(run) if self.may_sum else self.sites
            self.packed = PackedSites(sites, run.team, self.weights)
        return self.packed.model(rows)

    def fill(self, triangle: Triangle, rows: Positions | None, run: Run) -> None:
        labels = self.labels if rows is None else tuple(self.labels[row] for row in rows.tolist())
        is_quiet = run.is_part or rows is not None or self.weights is not None
        model = self._model(rows, run)
        compute_distances(model, triangle, labels, self.sites.metric, run, is_quiet)

    def between(self, rows: Positions, others: Positions, run: Run) -> NDArray[np.float64]:
        return self._model(np.append(others, rows), run).rectangle(len(others), run.team)

    def take(self, run: Run, may_share_rows: bool = False) -> LabelledDistances:
        """Give identical sequences one row between them, if they may share and it fits."""
        sites, metric, shared_rows = self.sites, self.sites.metric, None
        sampling = None if sites.model in IN_SITES else (sites.count, sites.state_count)
        may_recompute = run.plan.may_use_disk and _is_quick_to_recompute(sites)
        is_huge = may_recompute and triangle_bytes(len(sites.rows), self.dtype) > LARGEST_TRIANGLE
        if may_share_rows and sites.representatives is None:
            distinct, rows = sites.distinct(run.team)
            size = len(distinct.rows)
            is_worth = size < (LEAST_DISTINCT if is_huge else 1) * len(rows)
            if is_worth and run.plan.fits(size, self.dtype, len(rows)):
                sites, shared_rows = distinct, rows
            del distinct
        sites = sites.within_budget(run)
        model = PackedSites(sites, run.team, self.weights).model()
        # Many genomes that were read from a file are a fifth of the memory.
        del sites, self.sites, self.packed
        may_recompute &= shared_rows is None
        if may_recompute and (is_huge or not run.plan.fits(model.size, self.dtype, model.size)):
            with suppress(TooManyGapsError):
                run.plan.make_room_beside(computed := ComputedRows(model, self.dtype))
                compute_distances(model, computed, self.labels, metric, run, run.is_part)
                run.plan.make_room_beside(computed)  # and beside its gaps
                return LabelledDistances(computed, self.taxa, self.representatives)
        if shared_rows is None:
            storage = run.plan.allocate(model.size, self.dtype)
        else:  # a copy that joins another row takes a row of its own
            spare = min(model.size // 8, len(shared_rows) - model.size) + 64
            storage = Triangle(model.size, self.dtype, spare_rows=spare)
        compute_distances(model, storage, self.labels, metric, run, run.is_part, shared_rows)
        return LabelledDistances(storage, self.taxa, self.representatives, shared_rows, sampling)


def _is_quick_to_recompute(sites: Sites) -> bool:
    is_short = sites.data.are_sequences and sites.count <= MOST_SITES_TO_RECOMPUTE
    is_closed_form = sites.formula != "estimator"
    return is_short and is_closed_form and len(sites.rows) >= LEAST_TAXA_IN_PLACE
