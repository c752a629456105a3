"""Computes the distances between all taxa, and deals with the pairs that have none."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from fastnj._distances.kernel_setup import model_of
from fastnj._distances.models import IN_SITES
from fastnj._distances.options import DistanceOptions
from fastnj._distances.sites import Sites
from fastnj._errors import InputError, option, quoted, warn
from fastnj._kernels.distances.models import Model
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels
from fastnj._matrix import missing
from fastnj._matrix.checks import warn_of_failed_samples
from fastnj._matrix.dtypes import FloatType, choose_dtype
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.storage import LabelledDistances, Storage, in_memory
from fastnj._values.states import States


def compute_distances(
    model: Model,
    storage: Storage,
    labels: Labels,
    options: DistanceOptions,
    team: ThreadTeam,
    quiet: bool = False,
) -> None:
    """Fill the storage. If `quiet`, as for a replicate, nothing is reported and nothing refused."""
    capped, saturated, disjoint = _run(model, storage, team)
    few = "too few sites" if options.model == "robust" else "no site"
    if model.marks_undefined and saturated + disjoint:
        causes = _causes(saturated, disjoint, few)
        if options.missing == "error" and not quiet:
            first, second = missing.first(storage, missing.count(storage, team))
            pair = f"{quoted(labels[first])} and {quoted(labels[second])}"
            raise InputError(
                f"there is no distance between {pair} (pairs in all: {causes}); {missing.ADVICE}"
            )
        missing.fill(in_memory(storage), labels, team, model.limit if quiet else None)
        if not quiet:
            warn(f"{missing.estimated(saturated + disjoint, model.taxa)}: {causes}")
        saturated = disjoint = 0
    if not quiet:
        warn_of_failed_samples(storage, labels)
    if (count := capped + saturated + disjoint) and not quiet:
        pairs = "1 pair was" if count == 1 else f"{count} pairs were"
        advice = f"; {option('missing', 'fill')} estimates such distances, and infer does by itself"
        warn(
            f"{pairs} given the maximum distance, {model.limit:g}: "
            + _causes(capped + saturated, disjoint, few)
            + advice * bool(saturated + disjoint)
        )


def without_undefined_pairs(
    data: States,
    options: DistanceOptions,
    dtype: DTypeLike | None,
    plan: MemoryPlan,
    team: ThreadTeam,
) -> tuple[States, DistanceOptions]:
    """Carry out missing="drop". Return the taxa that are left, and the options for them."""
    if options.missing != "drop":
        return data, options
    storage = plan.allocate(len(data), choose_dtype(dtype, len(data)))
    if any(_run(model_of(Sites(data, None, options, team), team), storage, team)[1:]):
        kept = missing.taxa_to_keep(storage, missing.count(storage, team), data.labels)
        data = data._of_taxa(np.flatnonzero(kept))
    plan.close_files()
    return data, replace(options, missing=None)


def _run(model: Model, storage: Storage, team: ThreadTeam) -> tuple[int, int, int]:
    model.start(team)
    if isinstance(storage, Triangle):
        model.fill(storage, team)
    else:
        for row, values in enumerate(row for band in model.whole_rows(team) for row in band):
            storage.set_row(row, values)
    largest, capped, saturated, disjoint = model.findings()
    storage.largest = float(storage.dtype.type(largest))
    return capped, saturated, disjoint


def _causes(saturated: int, disjoint: int, few: str) -> str:
    causes = [f"{saturated} saturated"] * bool(saturated)
    return ", ".join(causes + [f"{disjoint} with {few} in common"] * bool(disjoint))


class Computation:
    """The distances of some sites, ready to be computed. It does not hold the data.

    If rows `may_be_shared`, identical sequences get one between them, unless that is on disk.
    """

    def __init__(
        self,
        sites: Sites,
        dtype: FloatType,
        plan: MemoryPlan,
        team: ThreadTeam,
        may_be_shared: bool,
    ) -> None:
        self.dtype, self.plan, self.team, self.options = dtype, plan, team, sites.options
        self.labels, self.representatives = sites.data.labels, sites.representatives
        self.shared_rows = None
        self.sampling = None if sites.model in IN_SITES else (sites.count, sites.states)
        # Estimates are taken from the nearest taxa, so there the copies count.
        # LogDet does not put copies at 0 from each other.
        may_be_shared &= sites.options.missing != "fill" and sites.model != "logdet"
        if may_be_shared and sites.representatives is None:
            distinct, rows = sites.distinct(team)
            if len(distinct.rows) < len(rows) and plan.fits(len(distinct.rows), dtype, len(rows)):
                sites, self.shared_rows = distinct, rows
        self.model, self.row_labels = model_of(sites, team), sites.labels

    def run(self, quiet: bool = False) -> LabelledDistances:
        """Return the distances, in new storage."""
        if self.shared_rows is None:
            storage = self.plan.allocate(self.model.size, self.dtype)
        else:  # a copy that joins another row takes a row of its own
            storage = Triangle(self.model.size, self.dtype, spare_rows=self.model.size // 8 + 64)
        compute_distances(self.model, storage, self.row_labels, self.options, self.team, quiet)
        return LabelledDistances(
            storage, self.labels, self.representatives, self.shared_rows, self.sampling
        )
