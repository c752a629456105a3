"""Tells a matrix from states (an alignment, genotypes or profiles), and reads the states."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any

from fastnj._distances.options import DistanceOptions
from fastnj._distances.sums import SummedGenotypes
from fastnj._errors import InputError, option, warn
from fastnj._files.source import Readable, Source, is_readable, open_source
from fastnj._io.alignment.formats import alignment_reader, only_alignment
from fastnj._io.samples.formats import PROFILES, SampleFormat, pieces_of, sample_format
from fastnj._io.samples.options import SampleReadOptions
from fastnj._io.trees import refuse_tree
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import checked_labels
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.options import MatrixReadOptions
from fastnj._methods.keywords import (
    FOR_BOTH,
    AlignmentOptions,
    InputOptions,
    MatrixOptions,
    check_keywords,
    is_given,
    pick,
    refuse,
)
from fastnj._values.alignment import Alignment, is_alignment
from fastnj._values.genotypes import from_ambiguity_codes, joined
from fastnj._values.selection import Selection, only_selected
from fastnj._values.states import States

# Sequencing leaves fewer codes for two bases than this; heterozygotes from a VCF leave more.
COMMON_CODES, FEWEST_COMMON_CODES = 0.02, 4
FOR_MATRIX = "a matrix, and this is an alignment, genotypes or profiles"


def recognise(
    data: Any,
    labels: Iterable[object] | None,
    options: Mapping[str, Any],
    plan: MemoryPlan,
    team: ThreadTeam,
    files: ExitStack,
) -> Any:
    """Return States under `labels`, the open Source of a matrix, or a matrix as it was given."""
    check_keywords(options, InputOptions)
    if is_readable(data):
        data = files.enter_context(open_input(data, options, plan))
    if _is_matrix(data, options):
        place = data.place(0) if isinstance(data, Source) else ""
        refuse(options, AlignmentOptions, "an alignment, and this is a matrix", place)
        return data
    refuse(options, MatrixOptions, FOR_MATRIX)
    return as_states(data, options, plan, team, labels)


def open_input(
    file: Readable, options: Mapping[str, Any], plan: MemoryPlan | None
) -> AbstractContextManager[Source]:
    """Open a file as the options say."""
    return open_source(file, options.get("encoding"), bool(options.get("whole_names")), plan)


def as_states(
    data: Any,
    options: Mapping[str, Any],
    plan: MemoryPlan,
    team: ThreadTeam | None = None,
    labels: Iterable[object] | None = None,
) -> States:
    """Return the chosen states of a file or a value.

    With a `team`, a file of genotypes is summed as it is read, which serves for all but resampling.
    """
    if options.get("format") not in (None, "profiles"):
        raise InputError(f"the option 'format' is for {FOR_MATRIX}")
    if is_readable(data):
        with open_input(data, options, plan) as source:
            return as_states(source, options, plan, team, labels)
    asked = DistanceOptions(**pick(options, DistanceOptions))
    reading = SampleReadOptions(**pick(options, SampleReadOptions))
    selection = Selection(**pick(options, Selection))
    format = _format_of_samples(data, options) if isinstance(data, Source) else None
    if format or (isinstance(data, States) and not isinstance(data, Alignment)):
        for name in filter(options.get, ("alphabet", "ambiguous")):
            raise InputError(f"{option(name, ...)} is for sequences, not genotypes or profiles")
        if asked.gaps == "complete":
            selection = replace(selection, max_missing_per_site=0)
    if format:
        pieces = pieces_of(data, format, reading, selection, labels)
        if format is PROFILES:
            return [*pieces][0]  # type: ignore[no-any-return] # noqa: RUF015
        return SummedGenotypes(pieces, plan, team) if team else joined([*pieces])
    reading.allow_only((), "an alignment, or data that have been read already")
    if not isinstance(data, States) or isinstance(data, Alignment):
        data = _with_ambiguity(as_alignment(data, options), asked.ambiguous)
    states: States = data if labels is None else data._relabelled(checked_labels(labels, len(data)))
    return states if selection.is_empty else only_selected(states, selection)


def as_alignment(sequences: Any, options: Mapping[str, Any]) -> Alignment:
    """Return the Alignment that a file or a value holds."""
    alphabet = options.get("alphabet")
    if is_readable(sequences):
        with open_input(sequences, options, None) as source:
            return only_alignment(source, alphabet)
    if isinstance(sequences, Source):
        return only_alignment(sequences, alphabet)
    if isinstance(sequences, Alignment) and alphabet in (None, sequences.alphabet):
        return sequences
    return Alignment(sequences, alphabet=alphabet)


def _is_matrix(data: Any, options: Mapping[str, Any]) -> bool:
    if not isinstance(data, Source):
        return not isinstance(data, States) and not is_alignment(data)
    if options.get("format"):
        return bool(options["format"] != "profiles")
    # NEXUS can hold both, and then the options say which is meant.
    for_states = AlignmentOptions.__annotations__.keys() - FOR_BOTH
    if alignment_reader(data, not any(is_given(options.get(name)) for name in for_states)):
        return False
    refuse_tree(data)
    chosen = MatrixReadOptions(column=options.get("column"), triangle=options.get("triangle"))
    return sample_format(data, not chosen.chooses_cells) is None


def _format_of_samples(source: Source, options: Mapping[str, Any]) -> SampleFormat | None:
    if options.get("format") == "profiles":
        return PROFILES
    return None if alignment_reader(source, or_matrix=False) else sample_format(source)


def _with_ambiguity(alignment: Alignment, ambiguous: str | None) -> States:
    if ambiguous == "heterozygous":
        return from_ambiguity_codes(alignment)
    share = alignment._two_base_codes / alignment._residues.size
    if not ambiguous and share > COMMON_CODES and alignment._two_base_codes >= FEWEST_COMMON_CODES:
        warn(
            f"{share:.0%} of the residues are codes for two bases, such as R, and count as "
            f"unknown; if they stand for heterozygotes, use {option('ambiguous', 'heterozygous')}"
        )
    return alignment
