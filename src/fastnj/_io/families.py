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
from fastnj._io.several import files_in, stem_of
from fastnj._io.source import Source
from fastnj._runtime.errors import InputError, collecting_warnings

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
    files = {_place(path): path for each in paths for path in files_in(each)}
    claimants: Counter[str] = Counter()
    for path in files.values() if len(files) > 1 else ():
        claimants.update({name.casefold() for _, name, _ in _families_in(path, opener)})
    for place, path in files.items():
        seen: Counter[str] = Counter()
        for number, name, content in _families_in(path, opener):
            seen[name.casefold()] += 1
            if claimants[name.casefold()] > 1 or seen[name.casefold()] > 1:
                digest = hashlib.sha256(os.fsencode(f"{place}, {number}")).hexdigest()
                name += f"@{digest[:12]}"  # no safe name has an @
            kind = "alignment" if isinstance(content, Records) else "matrix"
            yield Family(name, place, f"{path}, {kind} {number}" if number else path, content)


def _place(path: str) -> str:
    """Return a full path. A link to a file has a name of its own, so it is a family of its own."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def _families_in(path: str, opener: Opener) -> Iterator[tuple[int, str, Content]]:
    """Yield the number, name and content of each."""
    stem = _make_safe(stem_of(path))
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            raise InputError(f"{path}: a batch reads its files twice, so it cannot take a pipe")
        with opener(path) as source, collecting_warnings():  # the family's own task gives them
            reader = alignment_reader(source)
            if reader is None:
                has_several = not source.is_binary and any(at for at, _ in _numbered_lines(source))
            else:
                has_several = reader is not read_fasta and _has_second(reader(source))
        if not has_several:
            yield 0, stem, _place(path)
            return
        with opener(path) as source:
            parts: Iterator[Records | bytes] = reader(source) if reader else _each_matrix(source)
            for number, part in enumerate(parts, 1):
                title = part.title if isinstance(part, Records) else ""
                yield number, _make_safe(title or f"{stem}_{number}"), part
    except (InputError, OSError) as error:
        yield 0, stem, error


def _has_second(alignments: Iterator[Records]) -> bool:
    """Say if anything follows the first alignment, even if it cannot be read."""
    next(alignments, None)
    try:
        return next(alignments, None) is not None
    except InputError:
        return True


def _make_safe(name: str) -> str:
    name = re.sub(r"[^\w.+-]|^[.-]|^$", "_", name)
    return name.encode()[:LONGEST_NAME].decode(errors="ignore")


def _each_matrix(source: Source) -> Iterator[bytes]:
    """Yield the text of each matrix of a PHYLIP file, as from seqboot with dnadist, or ngsDist."""
    for _, lines in itertools.groupby(_numbered_lines(source), key=lambda each: each[0]):
        yield b"\n".join(line for _, line in lines)


def _numbered_lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield each line, after the number of its matrix from 0."""
    scanner = source.scanner
    while b"".join(scanner.peek(1)[:1]).startswith(b"#"):
        scanner.advance()
    head = scanner.peek(2)
    if len(head) < 2 or not _count_in(head[0]):
        return
    number, taxa, rows, is_wrapped = -1, 0, 0, False
    while scanner.advance():
        line = scanner.text()
        # A part of a wrapped row can be a lone number too, but then the first name does not follow.
        if (count := _count_in(line)) and rows >= taxa - 1 and (following := scanner.peek(1)):
            if not is_wrapped or following[0].split()[:1] == head[1].split()[:1]:
                number, taxa, rows = number + 1, count, -1
        elif rows:
            is_wrapped |= line[:1].isspace() and line.lstrip()[:1].isdigit()
        rows += 1
        yield number, line


def _count_in(line: bytes) -> int:
    return int(line) if len(line) < 40 and line.strip().isdigit() else 0
