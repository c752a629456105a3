"""Computes the distances between all taxa, and deals with the pairs that have none."""

import numpy as np

from fastnj._distances.packed_sites import PackedSites
from fastnj._distances.sites import Sites
from fastnj._errors import InputError, option, quoted, warn
from fastnj._kernels.distances.models import Model
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels
from fastnj._matrix import missing
from fastnj._matrix.checks import warn_of_failed_samples
from fastnj._matrix.dtypes import choose_dtype
from fastnj._matrix.storage import Storage, in_memory
from fastnj._options import Options
from fastnj._run import Run
from fastnj._values.states import States


def compute_distances(
    model: Model,
    storage: Storage,
    labels: Labels,
    options: Options,
    team: ThreadTeam,
    quiet: bool = False,
) -> None:
    """Fill the storage. If `quiet`, as for a replicate, nothing is reported and nothing refused."""
    capped, saturated, disjoint = _run(model, storage, team)
    if model.marks_undefined and saturated + disjoint:
        if options.missing == "error" and not quiet:
            first, second = missing.first(storage, missing.count(storage, team))
            raise no_distance(labels[first], labels[second], saturated, disjoint, options)
        missing.fill(in_memory(storage), labels, team, model.limit if quiet else None)
        if not quiet:
            causes = _causes(saturated, disjoint, options)
            warn(f"{missing.estimated(saturated + disjoint, model.taxa)}: {causes}")
        saturated = disjoint = 0
    if not quiet:
        warn_of_failed_samples(storage, labels)
        warn_of_limit(model.limit, capped, saturated, disjoint, options)


def no_distance(
    first: str, second: str, saturated: int, disjoint: int, options: Options
) -> InputError:
    """Return the error for these counts of undefined pairs, which names one of them."""
    pair, causes = f"{quoted(first)} and {quoted(second)}", _causes(saturated, disjoint, options)
    return InputError(
        f"there is no distance between {pair} (pairs in all: {causes}); {missing.ADVICE}"
    )


def warn_of_limit(
    limit: float, capped: int, saturated: int, disjoint: int, options: Options
) -> None:
    """Say how many pairs were given the maximum distance, if any."""
    if count := capped + saturated + disjoint:
        pairs = "1 pair was" if count == 1 else f"{count} pairs were"
        advice = f"; {option('missing', 'fill')} estimates such distances, and infer does by itself"
        warn(
            f"{pairs} given the maximum distance, {limit:g}: "
            + _causes(capped + saturated, disjoint, options)
            + advice * bool(saturated + disjoint)
        )


def without_undefined_pairs(data: States, options: Options, run: Run) -> States:
    """Carry out missing="drop"."""
    storage, team = run.plan.allocate(len(data), choose_dtype(options.dtype, len(data))), run.team
    if any(_run(PackedSites(Sites(data, None, options, team), team).model(), storage, team)[1:]):
        kept = missing.taxa_to_keep(storage, missing.count(storage, team), data.labels)
        data = data.of_taxa(np.flatnonzero(kept))
    run.plan.close_files()
    return data


def _run(model: Model, storage: Storage, team: ThreadTeam) -> tuple[int, int, int]:
    model.start(team)
    team.begin("distances", model.size * (model.size - 1) // 2)
    if isinstance(storage, Triangle):
        model.fill(storage, team)
    else:
        for row, values in enumerate(row for band in model.whole_rows(team) for row in band):
            storage.set_row(row, values)
    largest, capped, saturated, disjoint = model.findings()
    storage.largest = float(storage.dtype.type(largest))
    return capped, saturated, disjoint


def _causes(saturated: int, disjoint: int, options: Options) -> str:
    few = "too few sites" if options.model == "robust" else "no site"
    causes = [f"{saturated} saturated"] * bool(saturated)
    return ", ".join(causes + [f"{disjoint} with {few} in common"] * bool(disjoint))
