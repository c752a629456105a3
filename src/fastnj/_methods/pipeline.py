"""The way from any input to a tree: recognise it, plan memory, load, check, join.

`recognise` tells a matrix from states. The memory plan gives the distances their storage. A matrix
is loaded and then checked, the distances of states are computed, and `JoinSettings` joins.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._distances.models import SAMPLES
from fastnj._distances.options import DistanceOptions
from fastnj._distances.pairwise import Computation, without_undefined_pairs
from fastnj._distances.sites import Sites
from fastnj._files.source import Source
from fastnj._io.matrix.formats import read_distances
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.checks import check_distances
from fastnj._matrix.dtypes import choose_dtype
from fastnj._matrix.identical import find_representatives, first_labels
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._matrix.options import MatrixReadOptions
from fastnj._matrix.storage import LabelledDistances
from fastnj._methods.inputs import recognise
from fastnj._methods.keywords import pick
from fastnj._progress import Progress, thread_team
from fastnj._tree.joins import JoinSettings
from fastnj._values.matrix import DistanceMatrix, load_matrix
from fastnj._values.states import States
from fastnj._values.tree import Tree


def build_tree(
    data: Any,
    labels: Iterable[object] | None,
    settings: JoinSettings,
    *,
    merge_identical: bool,
    dtype: DTypeLike | None,
    memory: int | str | None,
    scratch: str | os.PathLike[str] | None,
    threads: int | None,
    progress: Progress,
    options: Mapping[str, Any],
) -> Tree:
    """Do the work of `nj` and its relatives."""
    plan = plan_memory(memory, scratch, settings.works_on_disk, options)
    with plan, thread_team(threads, progress, "joining") as team:
        loaded = load(
            data, labels, dtype, team, options, merge_identical, plan, settings.takes_shared_rows
        )
        return Tree(settings.build(loaded, team))


def plan_memory(
    memory: int | str | None,
    scratch: str | os.PathLike[str] | None,
    works_on_disk: bool,
    options: Mapping[str, Any],
    quiet: bool = False,
) -> MemoryPlan:
    """Return the plan for one matrix. Missing cells can be estimated only in memory."""
    if options.get("missing") == "fill":
        return MemoryPlan(memory, scratch, quiet=quiet, triangles=1 + TRIANGLES_FOR_TABLES)
    return MemoryPlan(memory, scratch, works_on_disk, quiet)


def load(
    data: Any,
    labels: Iterable[object] | None,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    options: Mapping[str, Any],
    merge_identical: bool = False,
    plan: MemoryPlan | None = None,
    share_rows: bool = False,
) -> LabelledDistances:
    """Return the distances of any input, in new storage that the caller may overwrite."""
    plan = plan or plan_memory(None, None, False, options)
    with ExitStack() as files:
        data = recognise(data, labels, options, plan, team, files)
        if not isinstance(data, States):
            loaded = load_checked(data, labels, dtype, team, options, plan)
            return without_copies(loaded, team) if merge_identical else loaded
    computation = distances_of(data, dtype, team, options, plan, merge_identical, share_rows)
    del data  # many genomes that were read here are a fifth of the memory
    return computation.run()


def distances_of(
    data: States,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    options: Mapping[str, Any],
    plan: MemoryPlan,
    merge_identical: bool = False,
    share_rows: bool = False,
) -> Computation:
    """Return the distances of some states, ready to be computed."""
    sites = sites_of(data, dtype, team, options, merge_identical, plan)
    return Computation(sites, choose_dtype(dtype, len(sites.rows)), plan, team, share_rows)


def load_checked(
    data: Any,
    labels: Iterable[object] | None,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    options: Mapping[str, Any],
    plan: MemoryPlan,
) -> LabelledDistances:
    """Load and check what `recognise` took for a matrix."""
    given = {name: value for name, value in options.items() if value is not None}
    read_options = MatrixReadOptions(dtype, **pick(given, MatrixReadOptions))
    if isinstance(data, Source):
        unchecked = read_distances(data, labels, read_options, plan, team)
        return check_distances(unchecked, read_options, team)
    return load_matrix(data, labels, read_options, plan, team)


def sites_of(
    data: States,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    options: Mapping[str, Any],
    merge_identical: bool,
    plan: MemoryPlan,
) -> Sites:
    """Return the rows and columns whose distances are to be computed."""
    asked = DistanceOptions(**pick(options, DistanceOptions))
    if data._kind in SAMPLES:  # no value would be right for a pair with nothing in common
        asked = replace(asked, missing=asked.missing or "error")
    data, asked = without_undefined_pairs(data, asked, dtype, plan, team)
    copies = (
        first_labels(data._first_equal(team).tolist(), data.labels) if merge_identical else None
    )
    return Sites(data, copies, asked, team)


@contextmanager
def open_matrix(
    distances: Any,
    labels: Iterable[object] | None,
    options: Mapping[str, Any],
    main_stage: str,
    plan: MemoryPlan | None = None,
) -> Iterator[tuple[DistanceMatrix, ThreadTeam]]:
    """Yield the distances to be read and not changed, so a DistanceMatrix need not be copied."""
    rest = dict(options)
    with thread_team(rest.pop("threads", None), rest.pop("progress", None), main_stage) as team:
        if not isinstance(distances, DistanceMatrix) or labels is not None or rest:
            loaded = load(distances, labels, rest.pop("dtype", None), team, rest, plan=plan)
            distances = DistanceMatrix._wrap(loaded.storage, loaded.labels)
        yield distances, team


def without_copies(loaded: LabelledDistances, team: ThreadTeam) -> LabelledDistances:
    """Keep one of each set of equal rows."""
    storage = loaded.storage
    rows = (storage.row(row, 0, storage.size) for row in range(storage.size))
    representatives = find_representatives(rows, loaded.labels)
    storage.keep(np.unique(representatives), team)
    return loaded._replace(representatives=representatives)
