"""Computes the distances between all taxa, and deals with the pairs that have none."""

from collections.abc import Collection
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import known_by_site, mark_known_rows
from fastnj._data.characters.states import States
from fastnj._data.labels import Labels
from fastnj._data.matrix import missing
from fastnj._data.matrix.checks import warn_of_failed_samples
from fastnj._distance.packed_sites import PackedSites
from fastnj._distance.sites import Metric, Sites
from fastnj._kernels.distances.computed_rows import ComputedRows
from fastnj._kernels.distances.models import PairModel
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.run import Run
from fastnj._runtime.storage import Storage, choose_dtype

ROWS_TO_COVER = 1024  # whose sites are looked at in one step


def compute_distances(
    model: PairModel,
    storage: Storage,
    labels: Labels,
    metric: Metric,
    run: Run,
    quiet: bool = False,
    rows: NDArray[np.int32] | None = None,
) -> None:
    """Fill the storage. If `quiet`, as for a replicate, nothing is reported and nothing refused.

    Identical taxa may share a row: `rows` has each one's.
    """
    model.marks_undefined |= metric.max_distance is None
    capped, saturated, disjoint = _run(model, storage, run.team)
    row_labels = labels
    if rows is not None:  # each is named for its first taxon
        row_labels = tuple(labels[at] for at in np.unique(rows, return_index=True)[1].tolist())
    if model.marks_undefined and saturated + disjoint:
        if metric.missing == "error" and not quiet:
            first, second = missing.first(storage, missing.count(storage, run.team))
            raise no_distance(row_labels[first], row_labels[second], saturated, disjoint, metric)
        estimate = partial(missing.fill, storage, labels, model.incomplete_rows(), run, rows)
        message = missing.describe_estimates(saturated + disjoint, model.taxa)
        try:
            estimate()
        except missing.DisconnectedError as error:
            if metric.missing == "fill" and not quiet:
                raise
            # Groups that are saturated are known to be far apart. Of others nothing is known.
            missing.set_between_groups(storage, error.groups, model.limit, only_saturated=not quiet)
            try:
                estimate()
            except missing.DisconnectedError as apart:
                cure = f"{option('max_distance', ...)} gives them that one"
                raise InputError(f"{apart}; {cure}") from None
            message = f"{error.cause}, so those pairs got the maximum distance, {model.limit:g}"
        if not quiet:
            warn(f"{message}: {_causes(saturated, disjoint, metric)}")
        saturated = disjoint = 0
    if not quiet:
        warn_of_failed_samples(storage, row_labels)
        warn_of_limit(model.limit, capped, saturated, disjoint, metric)


def no_distance(
    first: str, second: str, saturated: int, disjoint: int, metric: Metric
) -> InputError:
    """Return the error for these counts of undefined pairs, which names one of them."""
    pair, causes = f"{quoted(first)} and {quoted(second)}", _causes(saturated, disjoint, metric)
    return InputError(
        f"there is no distance between {pair} (pairs in all: {causes}); {missing.ADVICE}"
    )


def warn_of_limit(limit: float, capped: int, saturated: int, disjoint: int, metric: Metric) -> None:
    """Say how many pairs were given the maximum distance, if any."""
    if count := capped + saturated + disjoint:
        pairs = "1 pair was" if count == 1 else f"{count} pairs were"
        advice = f"; {option('missing', 'fill')} estimates such distances"
        warn(
            f"{pairs} given the maximum distance, {limit:g}: "
            + _causes(capped + saturated, disjoint, metric)
            + (advice if saturated + disjoint else "")
        )


def without_undefined_pairs(data: States, metric: Metric, run: Run) -> States:
    """Carry out missing="drop"."""
    storage, team = run.plan.allocate(len(data), choose_dtype(metric.dtype, len(data))), run.team
    if any(_run(PackedSites(Sites(data, None, metric, team), team).model(), storage, team)[1:]):
        kept = missing.taxa_to_keep(storage, missing.count(storage, team), data.labels)
        data = data.of_taxa(np.flatnonzero(kept))
    run.plan.close_files()
    return data


def without_empty_rows(data: States, spared: Collection[str]) -> States:
    """Leave out and name the sequences that have no known residue, but for those `spared`."""
    is_kept = mark_known_rows(data, np.arange(len(data)), np.arange(data.shape[1]))
    if not is_kept.any() and len(data) > 1:
        raise InputError(f"no sequence has any known residue: {listed(sorted(data.labels))}")
    for row in np.flatnonzero(~is_kept).tolist():
        is_kept[row] = data.labels[row] in spared
    if is_kept.all() or not is_kept.any():
        return data
    empty = sorted(data.labels[row] for row in np.flatnonzero(~is_kept).tolist())
    warn(f"left out these sequences, which have no known residue: {listed(empty, len(empty))}")
    return data.of_taxa(np.flatnonzero(is_kept))


def check_overlap(sites: Sites, team: ThreadTeam) -> None:
    """Refuse groups of rows that share no site, without computing a distance."""
    data, columns = sites.data, sites.comparable_columns()
    is_covered = np.zeros(data.shape[1], bool)
    is_covered[columns[sites.known[columns].argsort(kind="stable")[-1:]]] = True
    apart, linked, covered = sites.rows, sites.rows[:0], -1
    while len(apart):
        if np.count_nonzero(is_covered) > covered:
            covered = int(np.count_nonzero(is_covered))
            is_linked = mark_known_rows(data, apart, np.flatnonzero(is_covered))
            linked, apart = np.append(linked, apart[is_linked]), apart[~is_linked]
        elif len(linked):
            is_covered |= known_by_site(data, linked[:ROWS_TO_COVER], team) > 0
            linked = linked[ROWS_TO_COVER:]
        else:
            names = listed(sorted(data.labels[row] for row in apart.tolist()))
            raise missing.cannot_estimate(
                f"the taxa fall into groups that share no site, such as {names} apart from the rest"
            )


def _run(model: PairModel, storage: Storage, team: ThreadTeam) -> tuple[int, int, int]:
    model.start(team)
    team.begin("distances", model.size * (model.size - 1) // 2)
    if isinstance(storage, Triangle):
        model.fill(storage, team)
    elif isinstance(storage, ComputedRows):
        storage.find_gaps(team)
    else:
        for row, values in enumerate(row for band in model.whole_rows(team) for row in band):
            storage.set_row(row, values)
    largest, capped, saturated, disjoint = model.findings()
    storage.largest = float(storage.dtype.type(largest))
    return capped, saturated, disjoint


def _causes(saturated: int, disjoint: int, metric: Metric) -> str:
    few = "too few sites" if metric.model == "robust" else "no site"
    causes = [(saturated, "saturated"), (disjoint, f"with {few} in common")]
    return ", ".join(f"{count} {cause}" for count, cause in causes if count)
