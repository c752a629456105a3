"""Finds the families in some files, and gives each a name that is safe for a file of its own."""

import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from fastnj._io.alignment.fasta import read_fasta
from fastnj._io.alignment.formats import alignment_reader
from fastnj._io.alignment.records import Records
from fastnj._io.matrix.several import each_matrix, has_several_matrices
from fastnj._io.source import Source
from fastnj._runtime.errors import InputError, collecting_warnings
from fastnj._runtime.result_kinds import COMPRESSORS

LONGEST_NAME = 150  # bytes; a file's name has 255


Content = str | Records | bytes | Exception
Opener = Callable[[str], AbstractContextManager[Source]]


class Family(NamedTuple):
    """`content` is a file's full path, an alignment or matrix out of a file, or its fault."""

    name: str
    path: str  # of its file, in full
    origin: str  # for messages
    content: Content


def find_families(paths: Sequence[str], opener: Opener) -> Iterator[Family]:
    """Yield one for each file, and for each alignment or matrix of a file that holds several.

    A file's family has its name, and any other its ID. If two files lay claim to a name, neither
    gets it bare: a tree of that name from an earlier run could belong to either. A suffix comes
    from where the family is, so it is the same on the next run.
    """
    files = {_place(path): path for path in paths}
    claims = (_claims(path, opener) for path in files.values() if len(files) > 1)
    claimants = Counter(itertools.chain.from_iterable(claims))
    for place, path in files.items():
        seen: Counter[str] = Counter()
        for number, name, content in _families_in(path, opener):
            seen[name.casefold()] += 1
            if claimants[name.casefold()] > 1 or seen[name.casefold()] > 1:
                name = _marked(name, f"{place}, {number}")
            kind = "alignment" if isinstance(content, Records) else "matrix"
            yield Family(name, place, f"{path}, {kind} {number}" if number else path, content)


def _place(path: str) -> str:
    """Return a full path. A link to a file has a name of its own, so it is a family of its own."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def _claims(path: str, opener: Opener) -> set[str]:
    return {name.casefold() for _, name, _ in _families_in(path, opener)}


def _families_in(path: str, opener: Opener) -> Iterator[tuple[int, str, Content]]:
    """Yield the number, name and content of each."""
    stem = _safe(_stem(path))
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            raise InputError(f"{path}: a batch reads its files twice, so it cannot take a pipe")
        with opener(path) as source, collecting_warnings():  # the family's own task gives them
            reader = alignment_reader(source)
            if reader is None:
                has_several = not source.is_binary and has_several_matrices(source)
            else:
                has_several = reader is not read_fasta and _has_second(reader(source))
        if not has_several:
            yield 0, stem, _place(path)
            return
        with opener(path) as source:
            parts: Iterator[Records | bytes] = reader(source) if reader else each_matrix(source)
            for number, part in enumerate(parts, 1):
                title = part.title if isinstance(part, Records) else ""
                yield number, _safe(title or f"{stem}_{number}"), part
    except (InputError, OSError) as error:
        yield 0, stem, error


def _has_second(alignments: Iterator[Records]) -> bool:
    """Say if anything follows the first alignment, even if it cannot be read."""
    next(alignments, None)
    try:
        return next(alignments, None) is not None
    except InputError:
        return True


def _stem(path: str) -> str:
    stem, suffix = os.path.splitext(os.path.basename(path))
    return os.path.splitext(stem)[0] if suffix.lower() in COMPRESSORS else stem


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.+-]|^[.-]|^$", "_", name)
    return name.encode()[:LONGEST_NAME].decode(errors="ignore")


def _marked(name: str, origin: str) -> str:
    """Add a suffix with a character that no safe name has."""
    return f"{name}@{hashlib.sha256(os.fsencode(origin)).hexdigest()[:12]}"
