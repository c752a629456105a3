"""Recognises any input once, and reads it: a matrix, states, populations or genomes."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from fastnj._data.characters.alignment import Alignment, is_alignment
from fastnj._data.characters.genotypes import from_ambiguity_codes, join_within_budget
from fastnj._data.characters.misfits import check_ambiguity_codes
from fastnj._data.characters.selection import select_states
from fastnj._data.characters.states import States, StatesValue, states_of
from fastnj._data.labels import check_labels
from fastnj._data.matrix.checks import check_distances
from fastnj._data.matrix.distance_matrix import DistanceMatrix, load_matrix, triangle_of
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.groups import Grouped
from fastnj._distance.models import check_model
from fastnj._distance.populations import PopulationSource, count_alleles
from fastnj._distance.source import MatrixSource
from fastnj._distance.sums import sum_pairs
from fastnj._io.masks import read_mask
from fastnj._io.metadata.populations import Populations
from fastnj._io.several import Readables, are_files, open_files
from fastnj._io.source import Source
from fastnj._io.trees import refuse_tree
from fastnj._runtime.errors import InputError, option
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import FOR_ANY_INPUT, ONLY_FOR_MATRIX, ONLY_FOR_STATES, Options, group
from fastnj._runtime.run import Run

if TYPE_CHECKING:  # the readers are imported on use, since FastTree's stand-in needs none
    from fastnj._io.alignment.formats import Reader
    from fastnj._io.samples.formats import SampleFormat

Input = LabelledDistances | States | MatrixSource | Grouped

FOR_MATRIX = "a matrix, and this is an alignment, genotypes or profiles"
ONLY_FOR_FILES = (*group("file"), "decimal", "genes")
SAVING = "save_alignment", "save_partitions"


class Kind(NamedTuple):
    """What some data are. A file of states has the `reader` of an alignment, or else a `format`."""

    is_matrix: bool
    reader: "Reader | None" = None
    format: "SampleFormat | None" = None


def open_input(
    file: Readables, options: Options, plan: MemoryPlan | None = None
) -> AbstractContextManager[Source]:
    """Open a file, or the first of several, as the options say."""
    return open_files(file, options.encoding, bool(options.whole_names), plan)


def load(
    data: Any,
    labels: Iterable[object] | None,
    run: Run,
    *,
    takes_matrix: bool = True,
    is_only_read: bool = False,
    sums_sites: Callable[[int], bool] = lambda taxa: True,
    wants_bases: bool = False,
) -> Input:
    """Read a file or take a value, and check it.

    A matrix that `is_only_read` is held beside a copy to work on, but a DistanceMatrix serves as it
    is. If `sums_sites` says so for their number, genotypes are summed by pair as they are read.
    For a caller that `wants_bases`, a haploid VCF is an alignment of SNPs.
    """
    if isinstance(data, States):  # which the stand-in for FastTree has read by its own rules
        return data
    if run.options.sketch:
        from fastnj._pipeline.genomes import load_genomes

        return load_genomes(data, labels, run)
    with open_input(data, run.options, run.plan) if are_files(data) else nullcontext(data) as given:
        kind = recognise(given, run.options, takes_matrix)
        _refuse_idle_options(given, kind, run)
        if kind.is_matrix:
            return _load_matrix(given, labels, run, is_only_read)
        if run.options.populations is not None:
            return _load_populations(given, kind, labels, run, not sums_sites(0))
        found = _read_states(given, kind, labels, run, wants_bases=wants_bases)
        if not isinstance(found, States):
            pieces = itertools.chain([first := next(found)], found)
            if first.kind == "genotypes":
                run.options.refuse(SAVING, "genotypes are no alignment")
                if sums_sites(len(first)):
                    return sum_pairs(pieces, run)
            found = join_within_budget(pieces, run.plan)
        _save(found, run.options)
        return found


def _save(data: States, options: Options) -> None:
    if options.given(SAVING):
        from fastnj._io.alignment.writer import write_alignment, write_partitions

        if options.save_alignment is not None:
            write_alignment(data, options.save_alignment)
        if options.save_partitions is not None:
            write_partitions(data.partitions, options.save_partitions)


def recognise(data: Any, options: Options, takes_matrix: bool = True) -> Kind:
    """Tell what a value or an open file holds."""
    if not isinstance(data, Source):
        return Kind(takes_matrix and not isinstance(data, StatesValue) and not is_alignment(data))
    from fastnj._io.alignment.formats import alignment_reader
    from fastnj._io.samples.formats import sample_format

    if options.format and takes_matrix:
        return Kind(True)
    # NEXUS can hold both, and then the options say which is meant.
    or_matrix = takes_matrix and not options.given(ONLY_FOR_STATES)
    if reader := alignment_reader(data, or_matrix):
        return Kind(False, reader)
    refuse_tree(data)
    format = sample_format(data, options)
    return Kind(takes_matrix and format is None, None, format)


def _refuse_idle_options(data: Any, kind: Kind, run: Run) -> None:
    options, is_file = run.options, isinstance(data, Source)
    if kind.is_matrix:
        place = data.place(0) if is_file else ""
        if is_file and data.others:
            raise InputError(
                f"{place}only files of sequences, genotypes or profiles make one data set, and "
                "this is taken for a matrix; `fastnj batch` builds a tree for each file; if it is "
                f"a table of samples, use {option('table', ...)}"
            )
        for name in options.given(ONLY_FOR_STATES):
            raise InputError(
                f"{place}the option {name!r} is for an alignment, and this is a matrix"
            )
    else:
        for name in options.given([*ONLY_FOR_MATRIX, "format"]):
            raise InputError(f"the option {name!r} is for {FOR_MATRIX}")
    if not is_file:
        is_used = {"repeated_names"} if options.populations is not None else set()
        idle = {*options.given(ONLY_FOR_FILES)} - is_used
        options.refuse(sorted(idle), "the data are not read from a file")
    if not run.plan.may_use_disk and (kind.is_matrix or not is_file):
        options.refuse(["scratch"], "this job has no form on disk")


def is_usable_as_it_is(data: Any, labels: Iterable[object] | None, options: Options) -> bool:
    """Say whether the data are a DistanceMatrix that nothing asks to change."""
    changes = {*options.given([*FOR_ANY_INPUT, "merge_identical"])} - {"threads", "progress"}
    return isinstance(data, DistanceMatrix) and labels is None and not changes


def _load_matrix(
    data: Any, labels: Iterable[object] | None, run: Run, is_only_read: bool
) -> LabelledDistances:
    from fastnj._io.matrix.formats import read_distances

    if is_only_read and is_usable_as_it_is(data, labels, run.options):
        return LabelledDistances(triangle_of(data), data.labels)
    run.plan.triangles += is_only_read
    if isinstance(data, Source):
        loaded = check_distances(read_distances(data, labels, run), run)
    else:
        loaded = load_matrix(data, labels, run)
    run.plan.triangles -= is_only_read  # it is there by now
    return loaded


def _load_populations(
    data: Any, kind: Kind, labels: Iterable[object] | None, run: Run, is_resampled: bool
) -> PopulationSource | Grouped:
    """Count the alleles of genotypes. Other data are grouped, for their mean distances."""
    options = run.options
    options.refuse(["merge_identical"], "populations are not merged")
    options.refuse(SAVING, "the populations are the taxa")
    populations = Populations(options)
    found = _read_states(data, kind, labels, run, populations)
    if isinstance(found, States) and found.kind != "genotypes":
        if is_resampled:
            raise InputError(f"a bootstrap takes {option('populations', ...)} only with genotypes")
        return Grouped(found, populations.of_sample)
    model = check_model(options.model, options.gamma, "populations")
    for name in options.given(["constant_sites", "genome_length"]):
        raise InputError(f"{option(name, ...)} is for an alignment of DNA, not for genotypes")
    pieces = [found] if isinstance(found, States) else found
    counts = count_alleles(
        pieces, lambda name: populations.of_sample[name], model, run, is_resampled
    )
    return PopulationSource(counts, run)


def _read_states(
    data: Any,
    kind: Kind,
    labels: Iterable[object] | None,
    run: Run,
    populations: Populations | None = None,
    wants_bases: bool = False,
) -> States | Iterator[States]:
    """Return the chosen states, or their pieces if they are genotypes in a file."""
    from fastnj._io.alignment.aligner import align_value
    from fastnj._io.alignment.formats import read_one_alignment, with_partitions
    from fastnj._io.alignment.partition_files import read_scheme
    from fastnj._io.samples.formats import TABLE, allow_only, pieces_of

    options, format = run.options, kind.format
    are_samples = isinstance(data, StatesValue) and not isinstance(data, Alignment)
    if format or are_samples:
        for name in options.given(["alphabet"] if format is TABLE else ["alphabet", "ambiguous"]):
            raise InputError(f"{option(name, ...)} is for sequences, not genotypes or profiles")
        options.refuse(["align", "genes", "partitions"], "it is for an alignment")
    if (format or are_samples or populations) and options.gaps == "complete":
        options = replace(options, max_missing_per_site=0)
    if format:
        pieces = pieces_of(data, format, options, labels, populations, wants_bases=wants_bases)
        if (first := next(pieces)).kind == "genotypes" or format.has_places:
            return itertools.chain([first], pieces)
        next(pieces, None)  # there is no other, but the reader ends with its report
        return _settle_ambiguity(first, options)
    allow_only(options, (), "an alignment, or data that have been read already")
    mask = read_mask(options)
    if isinstance(data, Source):
        data = read_one_alignment(data, kind.reader, options)
    elif not are_samples:
        data = align_value(data, options) if options.align else as_alignment(data, options.alphabet)
        data = with_partitions(data, read_scheme(options), options.alphabet)
    states = _settle_ambiguity(states_of(data), options)
    if labels is not None:
        states = states.with_labels(check_labels(labels, len(states)))
    if not options.given(group("selection")) and not populations:
        return states
    states = replace(states, has_columns=not are_samples)
    return select_states(states, options, mask, populations, run.plan)


def as_alignment(sequences: Any, alphabet: str | None) -> Alignment:
    """Return the Alignment that a value holds."""
    if isinstance(sequences, Alignment) and alphabet in (None, sequences.alphabet):
        return sequences
    return Alignment(sequences, alphabet=alphabet)


def _settle_ambiguity(states: States, options: Options) -> States:
    if options.ambiguous == "heterozygous" and not options.needs_likelihood:
        return from_ambiguity_codes(states)
    if not options.ambiguous:
        check_ambiguity_codes(states)
    return states
