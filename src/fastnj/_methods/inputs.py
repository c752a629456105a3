"""Turns anything that holds distances into a triangle that a method may use up."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import DTypeLike

from fastnj._errors import InputError
from fastnj._io.alignments import alignment_reader, only_alignment
from fastnj._io.matrices import read_distances
from fastnj._io.source import is_readable, open_source
from fastnj._kernels.crew import Crew
from fastnj._methods.copies import Originals, find_originals
from fastnj._methods.measuring import Measure, Sites, measured
from fastnj._progress import Progress, working
from fastnj._values.alignment import Alignment, is_alignment
from fastnj._values.checking import Handling
from fastnj._values.labels import Labels, checked_labels
from fastnj._values.matrix import DistanceMatrix, load_in_memory
from fastnj._values.room import Cells, Room


class AlignmentOptions(TypedDict, total=False):
    """See `pairwise_distances`."""

    model: str
    gaps: str
    max_distance: float | None
    alphabet: str | None


class MatrixOptions(TypedDict, total=False):
    """See `read_matrix`."""

    format: str | None
    decimal: str | None
    missing: str
    similarity: bool
    symmetrize: bool


class InputOptions(AlignmentOptions, MatrixOptions, total=False):
    """The keywords that every function that takes distances has."""


class Loaded(NamedTuple):
    """With `originals`, the triangle holds only the taxa that are their own original."""

    triangle: Cells
    labels: Labels
    originals: Originals | None = None


def load(
    distances: Any,
    labels: Iterable[object] | None,
    dtype: DTypeLike | None,
    crew: Crew,
    options: Mapping[str, Any],
    merge_identical: bool = False,
    room: Room | None = None,
) -> Loaded:
    """Return a new triangle and its labels."""
    check_keywords(options, InputOptions)
    handling = Handling(dtype, **_pick(options, Handling), room=room or Room())
    matrix = None
    if is_readable(distances):
        with open_source(distances) as source:
            if not options.get("format") and alignment_reader(source):
                distances = only_alignment(source, options.get("alphabet"))
            else:
                with source.blamed(0):
                    _refuse(options, AlignmentOptions, "an alignment, and this is a matrix")
                matrix = read_distances(source, labels, handling, crew)
    elif not is_alignment(distances):
        _refuse(options, AlignmentOptions, "an alignment, and this is a matrix")
        matrix = load_in_memory(distances, labels, handling, crew)
    if matrix is not None:
        return _merged(*matrix, crew) if merge_identical else Loaded(*matrix)
    _refuse(options, MatrixOptions, "a matrix, and this is an alignment")
    distances = as_alignment(distances, options.get("alphabet"))
    names = distances.labels if labels is None else checked_labels(labels, len(distances))
    originals = find_originals(distances._residues, names) if merge_identical else None
    model = sites_of(distances, originals, options, crew).model(crew)
    del distances  # many genomes that were read here are a fifth of the memory
    return Loaded(measured(model, dtype, crew, room), names, originals)


class Options(InputOptions, total=False):
    """For functions that leave even these keywords of `nj` to `**options`."""

    dtype: DTypeLike | None
    threads: int | None
    progress: Progress


@contextmanager
def viewing(
    distances: Any, labels: Iterable[object] | None, options: Mapping[str, Any], main_stage: str
) -> Iterator[tuple[DistanceMatrix, Crew]]:
    """Yield the distances to be read and not used up, so a DistanceMatrix need not be copied."""
    rest = dict(options)
    with working(rest.pop("threads", None), rest.pop("progress", None), main_stage) as crew:
        if not isinstance(distances, DistanceMatrix) or labels is not None or rest:
            loaded = load(distances, labels, rest.pop("dtype", None), crew, rest)
            distances = DistanceMatrix._wrap(loaded.triangle, loaded.labels)
        yield distances, crew


def as_alignment(sequences: Any, alphabet: str | None) -> Alignment:
    """Return the Alignment that a file or a value holds."""
    if is_readable(sequences):
        with open_source(sequences) as source:
            return only_alignment(source, alphabet)
    if isinstance(sequences, Alignment) and alphabet in (None, sequences.alphabet):
        return sequences
    return Alignment(sequences, alphabet=alphabet)


def sites_of(
    alignment: Alignment, originals: Originals | None, options: Mapping[str, Any], crew: Crew
) -> Sites:
    """Return the rows and columns to measure."""
    rows = None if originals is None else np.unique(originals)
    return Sites(alignment, rows, Measure(**_pick(options, Measure)), crew)


def check_keywords(options: Mapping[str, Any], known: type) -> None:
    """Refuse a keyword that was caught by `**options` but is none of them."""
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")


def _pick(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in kind.__annotations__}


def _refuse(options: Mapping[str, Any], kind: type, needs: str) -> None:
    for name, value in _pick(options, kind).items():
        if value:
            raise InputError(f"the option {name!r} is for {needs}")


def _merged(triangle: Cells, labels: Labels, crew: Crew) -> Loaded:
    rows = (triangle.row(row, 0, triangle.size) for row in range(triangle.size))
    originals = find_originals(rows, labels)
    triangle.keep(np.unique(originals), crew)
    return Loaded(triangle, labels, originals)
