"""Makes a source of distances of any input."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._pipeline.load import (
    as_populations,
    as_states,
    is_matrix,
    open_input,
    warn_of_idle_options,
)
from fastnj._data.characters.constant_sites import corrected_for_snps, with_constant_sites
from fastnj._data.characters.misfits import check_alignment
from fastnj._distance.pairwise import without_empty_rows, without_undefined_pairs
from fastnj._distance.sites import Sites
from fastnj._distance.source import DistanceSource, MatrixSource, StatesSource
from fastnj._io.several import are_files
from fastnj._io.source import Source
from fastnj._io.matrix.formats import read_distances
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._data.matrix.checks import check_distances
from fastnj._data.matrix.identical import find_representatives, first_labels
from fastnj._distance.models import IN_SITES
from fastnj._runtime.options import FOR_ANY_INPUT, Options
from fastnj._runtime.run import Run, start_run
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import restricted
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix, load_matrix
from fastnj._data.characters.states import States

# Fills in the options that depend on the data.
Defaults = Callable[[Options, States], Options]


def prepare(
    data: Any,
    labels: Iterable[object] | None,
    run: Run,
    defaults: Defaults | None = None,
    is_read_again: bool = False,
    spared: Collection[str] = (),
) -> DistanceSource:
    """Load and check a matrix, or read some states. A matrix that `is_read_again` is held twice."""
    if are_files(data):
        with open_input(data, run.options, run.plan) as source:
            return prepare(source, labels, run, defaults, is_read_again, spared)
    if not is_matrix(data, run.options):
        if run.options.populations is not None:
            return as_populations(data, run, labels)
        return StatesSource(sites_of(as_states(data, run, labels), run, defaults, spared))
    run.plan.triangles += is_read_again
    if isinstance(data, Source):
        loaded = check_distances(read_distances(data, labels, run), run)
    else:
        loaded = load_matrix(data, labels, run)
    run.plan.triangles -= is_read_again
    warn_of_idle_options(data, run, are_states=False)
    run.announce(loaded.labels)
    if run.options.merge_identical:
        storage = loaded.storage
        rows = (storage.row(row, 0, storage.size) for row in range(storage.size))
        representatives = find_representatives(rows, loaded.labels)
        storage.keep(np.unique(representatives), run.team)
        loaded = loaded._replace(representatives=representatives)
    return MatrixSource(loaded)


def sites_of(
    data: States, run: Run, defaults: Defaults | None = None, spared: Collection[str] = ()
) -> Sites:
    """Return the rows and columns whose distances are to be computed.

    A sequence with no known residue is left out, unless it is `spared` or can have `max_distance`.
    """
    options = defaults(run.options, data) if defaults else run.options
    given = data.labels
    if not data.are_sequences:  # no value would be right for a pair with nothing in common
        options = replace(options, missing=options.missing or "error")
    if not run.is_part:
        takes_maximum = options.max_distance and not options.missing
        if data.kind in ALPHABETS and run.options.missing != "error" and not takes_maximum:
            data = without_empty_rows(data, spared)
        data = check_alignment(data, options, names_strays=defaults is not None)
    options = corrected_for_snps(data, options, run.options.model in IN_SITES)
    data = with_constant_sites(data, options, run.plan)
    if options.missing == "drop":
        data, options = without_undefined_pairs(data, options, run), replace(options, missing=None)
    if len(data) < len(given):
        run.left_out = frozenset(given).difference(data.labels)
    run.announce(data.labels)
    copies = None
    if options.merge_identical:
        copies = first_labels(data.first_equal(run.team).tolist(), data.labels)
    return Sites(data, copies, options, run.team)


def without_left_out(tree: TreeArrays, run: Run) -> TreeArrays:
    """Prune the taxa that were dropped from the data."""
    if not (gone := tree.label_set & run.left_out):
        return tree
    return restricted(tree, [leaf for leaf, label in enumerate(tree.labels) if label not in gone])


def read_only_matrix(data: Any, labels: Iterable[object] | None, run: Run) -> DistanceMatrix:
    """Return distances that will not be changed, so a DistanceMatrix need not be copied."""
    asked = {*run.options.given(FOR_ANY_INPUT)} - {"threads", "progress"}
    if isinstance(data, DistanceMatrix) and labels is None and not asked:
        return data
    return as_matrix(prepare(data, labels, run).take(run))


@contextmanager
def open_matrix(
    data: Any, labels: Iterable[object] | None, options: Options, main_stage: str = ""
) -> Iterator[tuple[DistanceMatrix, ThreadTeam]]:
    """Start a run that only reads the distances."""
    with start_run(options, main_stage) as run:
        yield read_only_matrix(data, labels, run), run.team
