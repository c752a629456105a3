"""Makes a source of distances of a loaded input: its rows, its columns and its metric."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.constant_sites import (
    SITES_PER_SNP,
    equal_shares,
    given_constant_sites,
    is_snps_alone,
    warn_of_snps,
    with_constant_sites,
)
from fastnj._data.characters.misfits import check_alignment
from fastnj._data.characters.states import States
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix
from fastnj._data.matrix.identical import find_representatives, first_labels
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.groups import Grouped, GroupSource
from fastnj._distance.models import UNCORRECTED_MODELS, check_model
from fastnj._distance.pairwise import without_empty_rows, without_undefined_pairs
from fastnj._distance.sites import Metric, Sites
from fastnj._distance.source import DistanceSource, MatrixSource, StatesSource
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pipeline.load import Input, is_usable_as_it_is, load
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run


def metric_of(data: States, options: Options) -> Metric:
    """Return the distances that the options ask for, with the defaults for these data."""
    model = options.model or ("jaccard" if data.is_presence else None)
    # Of other data than sequences, no value would be right for a pair with nothing in common.
    missing = options.missing or (None if data.are_sequences else "error")
    model = check_model(model, options.gamma, data.kind)
    return Metric(model, options.gamma, missing, options.max_distance, options.gaps, options.dtype)


def clean_alignment(
    data: States, metric: Metric, run: Run, spared: Collection[str] = (), names_strays: bool = False
) -> States:
    """Leave out or refuse the sequences that would bend a tree, but for those that are `spared`."""
    takes_maximum = metric.max_distance and not metric.missing
    if data.kind in ALPHABETS and run.options.missing != "error" and not takes_maximum:
        data = without_empty_rows(data, spared)
    return check_alignment(data, run.options, names_strays)


def correct_for_snps(
    data: States, metric: Metric, has_likelihood: bool, run: Run
) -> tuple[States, Metric, bool]:
    """Put back the constant sites of an alignment of SNPs. Say if they had to be assumed.

    Likelihood assumes many of them. With so many, a distance would come to the plain share.
    """
    if (counts := given_constant_sites(data, run.options)) is not None:
        return with_constant_sites(data, counts, run.plan), metric, False
    if (metric.model in UNCORRECTED_MODELS and not has_likelihood) or not is_snps_alone(data):
        return data, metric, False
    if not has_likelihood:
        return data, replace(metric, model="p", gamma=None), True
    counts = equal_shares((SITES_PER_SNP - 1) * data.shape[1])
    return with_constant_sites(data, counts, run.plan), metric, True


def source_of_states(data: States, metric: Metric, merges_copies: bool, run: Run) -> StatesSource:
    """Return the source of the taxa that have distances, or of one of each set of copies."""
    if metric.missing == "drop":
        data, metric = without_undefined_pairs(data, metric, run), replace(metric, missing=None)
    copies = None
    if merges_copies:
        copies = first_labels(data.first_equal(run.team).tolist(), data.labels)
    return StatesSource(Sites(data, copies, metric, run.team))


def open_source_of(
    loaded: Input, run: Run, model: str | None = None
) -> tuple[DistanceSource, bool]:
    """Return the source that the options ask for, and whether its data are SNPs alone.

    A `model` takes the place of that of the options.
    """
    is_snps = False
    if isinstance(loaded, States | Grouped):
        data = loaded.states if isinstance(loaded, Grouped) else loaded
        metric = metric_of(data, replace(run.options, model=model) if model else run.options)
        data = clean_alignment(data, metric, run)
        data, metric, is_snps = correct_for_snps(data, metric, False, run)
        if is_snps:
            warn_of_snps(data.shape[1])
        each = source_of_states(data, metric, run.options.merge_identical, run)
        source: DistanceSource = (
            GroupSource(each, loaded.group_of, run) if isinstance(loaded, Grouped) else each
        )
    elif isinstance(loaded, LabelledDistances):
        source = MatrixSource(_merge_rows(loaded, run) if run.options.merge_identical else loaded)
    else:
        source = loaded
    run.announce(source.taxa)
    return source, is_snps


def _merge_rows(loaded: LabelledDistances, run: Run) -> LabelledDistances:
    storage = loaded.storage
    rows = (storage.row(row, 0, storage.size) for row in range(storage.size))
    representatives = find_representatives(rows, loaded.labels)
    storage.keep(np.unique(representatives), run.team)
    return loaded._replace(representatives=representatives)


def load_distances(
    data: Any, labels: Iterable[object] | None, run: Run, takes_matrix: bool = True
) -> LabelledDistances:
    """Return all the distances of any input."""
    source, _ = open_source_of(load(data, labels, run, takes_matrix=takes_matrix), run)
    return source.take(run)


@contextmanager
def open_matrix(
    data: Any, labels: Iterable[object] | None, options: Options, main_stage: str = ""
) -> Iterator[tuple[DistanceMatrix, ThreadTeam]]:
    """Start a run that only reads the distances, so that a DistanceMatrix need not be copied."""
    with start_run(options, main_stage) as run:
        if not is_usable_as_it_is(data, labels, options):
            data = as_matrix(load_distances(data, labels, run))
        yield data, run.team
