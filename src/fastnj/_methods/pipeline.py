"""The way from any input to a tree: recognise it, plan memory, load, check, join.

`recognise` tells a matrix from an alignment. The memory plan gives the distances their storage. A
matrix is loaded and then checked, an alignment's distances are computed, and `JoinSettings` joins.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._distances.options import DistanceOptions
from fastnj._distances.pairwise import Computation, without_undefined_pairs
from fastnj._distances.sites import Sites
from fastnj._io.alignment.formats import alignment_reader, only_alignment
from fastnj._io.matrix.formats import read_distances
from fastnj._io.source import Readable, Source, is_readable, open_source
from fastnj._io.trees import refuse_tree
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import checked_labels
from fastnj._matrix.checks import check_distances
from fastnj._matrix.dtypes import choose_dtype
from fastnj._matrix.identical import find_representatives, identical_sequences
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._matrix.options import MatrixReadOptions
from fastnj._matrix.storage import LabelledDistances
from fastnj._methods.joins import JoinSettings
from fastnj._methods.keywords import (
    FOR_BOTH,
    AlignmentOptions,
    InputOptions,
    MatrixOptions,
    check_keywords,
    pick,
    refuse,
)
from fastnj._progress import Progress, thread_team
from fastnj._values.alignment import Alignment, is_alignment
from fastnj._values.matrix import DistanceMatrix, load_matrix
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
        data = recognise(data, options, plan, files)
        if not isinstance(data, Alignment):
            loaded = load_checked(data, labels, dtype, team, options, plan)
            return without_copies(loaded, team) if merge_identical else loaded
    sites = sites_of(data, labels, dtype, team, options, merge_identical, plan)
    computation = Computation(sites, choose_dtype(dtype, len(sites.rows)), plan, team, share_rows)
    del data, sites  # many genomes that were read here are a fifth of the memory
    return computation.run()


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
    alignment: Alignment,
    labels: Iterable[object] | None,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    options: Mapping[str, Any],
    merge_identical: bool,
    plan: MemoryPlan,
) -> Sites:
    """Return the rows and columns of an alignment whose distances are to be computed."""
    distance_options = DistanceOptions(**pick(options, DistanceOptions))
    if labels is not None:
        names = checked_labels(labels, len(alignment))
        alignment = Alignment._view(names, alignment._residues, alignment.alphabet)
    alignment, distance_options = without_undefined_pairs(
        alignment, distance_options, dtype, plan, team
    )
    representatives = None
    if merge_identical:
        representatives = identical_sequences(alignment._residues, alignment.labels, team)
    return Sites(alignment, representatives, distance_options, team)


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


def recognise(data: Any, options: Mapping[str, Any], plan: MemoryPlan, files: ExitStack) -> Any:
    """Return an Alignment, the open Source of a file of distances, or a matrix as it was given."""
    check_keywords(options, InputOptions)
    for_alignments = partial(
        refuse, options, AlignmentOptions, "an alignment, and this is a matrix"
    )
    if is_readable(data):
        source = files.enter_context(open_input(data, options, plan))
        # NEXUS can hold both, and then the options say which is meant.
        wants_matrix = not any(map(options.get, AlignmentOptions.__annotations__.keys() - FOR_BOTH))
        if options.get("format") or not alignment_reader(source, wants_matrix):
            refuse_tree(source)
            with source.locating_errors(0):
                for_alignments()
            return source
        data = only_alignment(source, options.get("alphabet"))
    elif not is_alignment(data):
        for_alignments()
        return data
    refuse(options, MatrixOptions, "a matrix, and this is an alignment")
    return as_alignment(data, options)


def open_input(
    file: Readable, options: Mapping[str, Any], plan: MemoryPlan | None
) -> AbstractContextManager[Source]:
    """Open a file as the options say."""
    return open_source(file, options.get("encoding"), bool(options.get("whole_names")), plan)


def as_alignment(
    sequences: Any, options: Mapping[str, Any], plan: MemoryPlan | None = None
) -> Alignment:
    """Return the Alignment that a file or a value holds."""
    alphabet = options.get("alphabet")
    if is_readable(sequences):
        with open_input(sequences, options, plan) as source:
            return only_alignment(source, alphabet)
    if isinstance(sequences, Alignment) and alphabet in (None, sequences.alphabet):
        return sequences
    return Alignment(sequences, alphabet=alphabet)


def without_copies(loaded: LabelledDistances, team: ThreadTeam) -> LabelledDistances:
    """Keep one of each set of equal rows."""
    storage = loaded.storage
    rows = (storage.row(row, 0, storage.size) for row in range(storage.size))
    representatives = find_representatives(rows, loaded.labels)
    storage.keep(np.unique(representatives), team)
    return loaded._replace(representatives=representatives)
