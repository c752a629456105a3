"""Reads several files of samples in turn, and chooses how they become one data set."""

from collections.abc import Callable, Iterator
from typing import Any

from fastnj._data.characters.selection import Skipped
from fastnj._data.labels import Labels, make_distinct
from fastnj._io.samples import merging
from fastnj._io.samples.pieces import Calls, File, Piece
from fastnj._io.several import can_reopen, each_source, reopen_files
from fastnj._io.source import Source
from fastnj._runtime.errors import collecting_warnings, listed, warn
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options

Reader = Callable[[Source, Skipped], Iterator[Piece]]
OfFiles = Iterator[tuple[File, Any]]


def as_one_file(
    first: Source, read: Reader, has_places: bool, options: Options, skipped: Skipped
) -> Iterator[Piece]:
    """Yield the pieces that one file with all their calls would have."""
    is_numbered = options.repeated_names == "number"
    may_stream = not is_numbered or options.populations is not None  # whose names it may mean
    is_streamed = has_places and may_stream and _are_end_to_end(first, read)
    pieces = _read_each_file(first, read, skipped, to_merge=not is_streamed)
    if is_numbered and not is_streamed:
        pieces = _with_distinct_names(pieces)
    if not has_places:
        yield merging.merge_cells(pieces, options)
    elif is_streamed:
        yield from merging.end_to_end(pieces)
    else:
        yield from merging.merge_calls(pieces, options, skipped, first.plan or MemoryPlan())


def _with_distinct_names(pieces: OfFiles) -> OfFiles:
    """Add _2, _3, ... to the names that an earlier file has."""
    names: list[str] = []
    labels: Labels = ()
    last_file = None
    for file, piece in pieces:
        if file != last_file:
            with collecting_warnings():
                labels = make_distinct([*names, *piece.labels])[len(names) :]
            pairs = zip(piece.labels, labels, strict=True)
            if renamed := [new for old, new in pairs if old != new]:
                warn(f"{file.name}: repeated names were numbered: {listed(renamed)}")
            names += labels
            last_file = file
        yield file, piece._replace(labels=labels)


def _read_each_file(first: Source, read: Reader, skipped: Skipped, to_merge: bool) -> OfFiles:
    """Yield the pieces of each file, and put its name on its warnings."""
    for number, source in enumerate(each_source(first)):
        source.is_to_merge = to_merge
        reading, is_empty = read(source, skipped), True
        while True:
            with collecting_warnings() as notes:
                piece = next(reading, None)
            for note in notes:
                warn(note if note.startswith(source.name) else source.place(0) + note)
            if piece is None:
                break
            is_empty = False
            yield File(number, source.name), piece
        if is_empty:
            raise source.error("there are no sites")


def _are_end_to_end(first: Source, read: Reader) -> bool:
    """Say whether the files have the same samples, and each starts on a contig of its own."""
    if not can_reopen(first):
        return False
    samples, contigs = set(), []
    with reopen_files(first) as again, collecting_warnings():
        for source in each_source(again):
            piece = next(read(source, Skipped()), None)
            if not isinstance(piece, Calls) or piece.places is None:
                return False
            samples.add(frozenset(piece.labels))
            contigs += piece.places["contig"][:1].tolist()
            if len(samples) > 1 or len(set(contigs)) < len(contigs):
                return False
    return True
