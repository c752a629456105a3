"""Tells a matrix from states (an alignment, genotypes or profiles), and reads the states."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from fastnj._data.characters.misfits import check_ambiguity_codes
from fastnj._distance.populations import PopulationSource, count_alleles
from fastnj._distance.sums import summed
from fastnj._runtime.errors import InputError, option
from fastnj._io.several import Readables, are_files, open_files
from fastnj._io.source import Source
from fastnj._io.alignment.formats import alignment_reader, only_alignment
from fastnj._io.masks import read_mask
from fastnj._io.samples.formats import TABLE, SampleFormat, allow_only, pieces_of, sample_format
from fastnj._io.trees import refuse_tree
from fastnj._data.labels import checked_labels
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._distance.models import checked_model
from fastnj._runtime.options import ONLY_FOR_MATRIX, ONLY_FOR_STATES, Options, group
from fastnj._runtime.run import Run
from fastnj._data.characters.alignment import Alignment, is_alignment
from fastnj._data.characters.genotypes import from_ambiguity_codes, joined_within_budget
from fastnj._io.metadata.populations import Populations
from fastnj._data.characters.selection import only_selected
from fastnj._data.characters.states import States, StatesValue, states_of

FOR_MATRIX = "a matrix, and this is an alignment, genotypes or profiles"
ONLY_FOR_FILES = (*group("file"), "decimal")


def open_input(
    file: Readables, options: Options, plan: MemoryPlan | None = None
) -> AbstractContextManager[Source]:
    """Open a file, or the first of several, as the options say."""
    return open_files(file, options.encoding, bool(options.whole_names), plan)


def is_matrix(data: Any, options: Options) -> bool:
    """Say whether a value or an open file is a matrix, and refuse options for the other kind."""
    if found := _looks_like_matrix(data, options):
        place = data.place(0) if isinstance(data, Source) else ""
        if isinstance(data, Source) and data.others:
            raise InputError(
                f"{place}only files of sequences, genotypes or profiles make one data set, and "
                "this is taken for a matrix; `fastnj batch` builds a tree for each file; if it is "
                f"a table of samples, use {option('table', ...)}"
            )
        for name in options.given(ONLY_FOR_STATES):
            raise InputError(
                f"{place}the option {name!r} is for an alignment, and this is a matrix"
            )
    for name in () if found else options.given(ONLY_FOR_MATRIX):
        raise InputError(f"the option {name!r} is for {FOR_MATRIX}")
    return found


def warn_of_idle_options(data: Any, run: Run, are_states: bool) -> None:
    """Warn of the options that these data have no use for. States may be read into scratch."""
    is_file = isinstance(data, Source)
    if not is_file:
        run.options.without(ONLY_FOR_FILES, "the data are not read from a file")
    if not run.plan.may_use_disk and not (is_file and are_states):
        run.options.without(["scratch"], "this job has no form on disk")


def as_states(
    data: Any, run: Run, labels: Iterable[object] | None = None, may_sum: bool = True
) -> States:
    """Return the chosen states of a file or a value.

    If it `may_sum`, a file of genotypes is summed as it is read. That serves all but resampling.
    """
    options = run.options
    if options.populations is not None:
        raise InputError(f"{option('populations', ...)} gives distances, and this needs sequences")
    with _opened(data, labels, run) as found:
        if isinstance(found, States):
            return found
        pieces = itertools.chain([first := next(found)], found)
        may_sum &= not (run.may_use_pieces and options.builds_in_pieces(len(first)))
        return summed(pieces, run) if may_sum else joined_within_budget(pieces, run.plan)


def as_populations(
    data: Any, run: Run, labels: Iterable[object] | None = None, is_resampled: bool = False
) -> PopulationSource:
    """Return the distances between the populations of some genotypes, which are read in pieces."""
    options = run.options
    model = checked_model(options.model, options.gamma, "populations")
    for name in options.given(["constant_sites", "genome_length"]):
        raise InputError(f"{option(name, ...)} is for an alignment of DNA, not for populations")
    options.without(["merge_identical"], "populations are not merged")
    populations = Populations(options)
    with _opened(data, labels, run, populations) as found:
        pieces = [found] if isinstance(found, States) else found
        source = PopulationSource(count_alleles(pieces, populations, model, run, is_resampled), run)
    run.announce(source.labels)
    return source


@contextmanager
def _opened(
    data: Any, labels: Iterable[object] | None, run: Run, populations: Populations | None = None
) -> Iterator[States | Iterator[States]]:
    """Yield the chosen states, or their pieces if they are genotypes in a file."""
    if run.options.format:
        raise InputError(f"the option 'format' is for {FOR_MATRIX}")
    with open_input(data, run.options, run.plan) if are_files(data) else nullcontext(data) as given:
        yield _chosen(given, labels, run, populations)


def _chosen(
    data: Any, labels: Iterable[object] | None, run: Run, populations: Populations | None
) -> States | Iterator[States]:
    options = run.options
    format = _format_of_samples(data, options) if isinstance(data, Source) else None
    are_samples = isinstance(data, StatesValue) and not isinstance(data, Alignment)
    if format or are_samples:
        for name in options.given(["alphabet"] if format is TABLE else ["alphabet", "ambiguous"]):
            raise InputError(f"{option(name, ...)} is for sequences, not genotypes or profiles")
    if (format or are_samples or populations) and options.gaps == "complete":
        options = replace(options, max_missing_per_site=0)
    if format:
        pieces = pieces_of(data, format, options, labels, populations)
        if (first := next(pieces)).kind == "genotypes":
            return itertools.chain([first], pieces)
        next(pieces, None)  # there is no other, but the reader ends with its report
        return _with_ambiguity(first, options)
    allow_only(options, (), "an alignment, or data that have been read already")
    mask = read_mask(options)
    states = states_of(data if are_samples else as_alignment(data, options))
    warn_of_idle_options(data, run, are_states=True)
    states = _with_ambiguity(states, options)
    states = states if labels is None else states.relabelled(checked_labels(labels, len(states)))
    if not options.given(group("selection")) and not populations:
        return states
    states = replace(states, has_columns=not are_samples)
    return only_selected(states, options, mask, populations, run.plan)


def as_alignment(sequences: Any, options: Options) -> Alignment:
    """Return the Alignment that a file or a value holds."""
    if are_files(sequences):
        with open_input(sequences, options) as source:
            return only_alignment(source, options)
    if isinstance(sequences, Source):
        return only_alignment(sequences, options)
    if isinstance(sequences, Alignment) and options.alphabet in (None, sequences.alphabet):
        return sequences
    return Alignment(sequences, alphabet=options.alphabet)


def _looks_like_matrix(data: Any, options: Options) -> bool:
    if not isinstance(data, Source):
        return not isinstance(data, StatesValue) and not is_alignment(data)
    if options.format:
        return True
    # NEXUS can hold both, and then the options say which is meant.
    if alignment_reader(data, or_matrix=not options.given(ONLY_FOR_STATES)):
        return False
    refuse_tree(data)
    return sample_format(data, options) is None


def _format_of_samples(source: Source, options: Options) -> SampleFormat | None:
    return None if alignment_reader(source, or_matrix=False) else sample_format(source, options)


def _with_ambiguity(states: States, options: Options) -> States:
    ambiguous = options.ambiguous
    if ambiguous == "heterozygous" and not (options.likelihood or options.local_support):
        return from_ambiguity_codes(states)
    if not ambiguous:
        check_ambiguity_codes(states)
    return states
