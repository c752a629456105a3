"""Finds the families in some files, and gives each a name that is safe for a file of its own."""

import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fastnj._errors import InputError
from fastnj._io.alignments import alignment_reader
from fastnj._io.records import Records
from fastnj._io.source import open_source
from fastnj._io.stockholm import read_stockholm
from fastnj._output import COMPRESSORS

LONGEST_NAME = 150  # bytes; a file's name has 255


class Family(NamedTuple):
    """`content` is a file's full path, a family out of a file, or why it could not be read."""

    name: str
    origin: str
    content: str | Records | Exception


def find_families(paths: Sequence[str]) -> Iterator[Family]:
    """Yield one for each file, and for each alignment of a Stockholm file that holds several.

    A file's family has its name, and any other its ID. Names that would clash get a suffix from
    where they came from, so that they are the same on the next run.
    """
    stems = {path: _safe(_stem(path)) for path in paths}
    taken = Counter(stem.casefold() for stem in stems.values())
    for path, stem in stems.items():
        name = stem if taken[stem.casefold()] == 1 else _marked(stem, path)
        try:
            for number, records in _several_in(path):
                if records is None:
                    yield Family(name, path, os.path.abspath(path))
                    continue
                title = _safe(records.title or f"{name}_{number}")
                origin = f"{path}, alignment {number}"
                taken[title.casefold()] += 1
                yield Family(
                    title if taken[title.casefold()] == 1 else _marked(title, origin),
                    origin,
                    records,
                )
        except (InputError, OSError) as error:
            yield Family(name, path, error)


def _several_in(path: str) -> Iterator[tuple[int, Records | None]]:
    """Yield the alignments of a Stockholm file if it has several, and else one None."""
    with open_source(path) as source:
        if alignment_reader(source) is read_stockholm:
            found = read_stockholm(source)
            first = next(found)
            if source.scanner.peek(1):
                yield from enumerate(itertools.chain([first], found), 1)
                return
    yield 1, None


def _stem(path: str) -> str:
    stem, suffix = os.path.splitext(os.path.basename(path))
    return os.path.splitext(stem)[0] if suffix.lower() in COMPRESSORS else stem


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.+-]|^[.-]|^$", "_", name)
    return name.encode()[:LONGEST_NAME].decode(errors="ignore")


def _marked(name: str, origin: str) -> str:
    """Add a suffix with a character that no safe name has."""
    return f"{name}@{hashlib.sha256(os.fsencode(origin)).hexdigest()[:12]}"
