"""Finds the families in some files, and gives each a name that is safe for a file of its own."""

import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fastnj._errors import InputError
from fastnj._io.alignment.formats import alignment_reader
from fastnj._io.alignment.records import Records
from fastnj._io.alignment.stockholm import read_stockholm
from fastnj._io.source import open_source
from fastnj._output import COMPRESSORS

LONGEST_NAME = 150  # bytes; a file's name has 255


class Family(NamedTuple):
    """`content` is a file's full path, a family out of a file, or why it could not be read."""

    name: str
    origin: str
    content: str | Records | Exception


def find_families(paths: Sequence[str]) -> Iterator[Family]:
    """Yield one for each file, and for each alignment of a Stockholm file that holds several.

    A file's family has its name, and any other its ID. If two files lay claim to a name, neither
    gets it bare: a tree of that name from an earlier run could belong to either. A suffix comes
    from where the family is, so it is the same on the next run.
    """
    files = {_place(path): path for path in paths}
    claimants = Counter(name for path in files.values() if len(files) > 1 for name in _claims(path))
    for place, path in files.items():
        seen: Counter[str] = Counter()
        for number, name, content in _families_in(path):
            seen[name.casefold()] += 1
            if claimants[name.casefold()] > 1 or seen[name.casefold()] > 1:
                name = _marked(name, f"{place}, {number}")
            is_part = isinstance(content, Records)
            yield Family(name, f"{path}, alignment {number}" if is_part else path, content)


def _place(path: str) -> str:
    """Return a full path. A link to a file has a name of its own, so it is a family of its own."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def _claims(path: str) -> set[str]:
    return {name.casefold() for _, name, _ in _families_in(path)}


def _families_in(path: str) -> Iterator[tuple[int, str, str | Records | Exception]]:
    """Yield the number, name and content of each."""
    stem = _safe(_stem(path))
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            raise InputError(f"{path}: a batch reads its files twice, so it cannot take a pipe")
        with open_source(path) as source:
            if alignment_reader(source) is read_stockholm:
                found = read_stockholm(source)
                first = next(found)
                if source.scanner.peek(1):
                    for number, records in enumerate(itertools.chain([first], found), 1):
                        yield number, _safe(records.title or f"{stem}_{number}"), records
                    return
    except (InputError, OSError) as error:
        yield 0, stem, error
    else:
        yield 0, stem, _place(path)


def _stem(path: str) -> str:
    stem, suffix = os.path.splitext(os.path.basename(path))
    return os.path.splitext(stem)[0] if suffix.lower() in COMPRESSORS else stem


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.+-]|^[.-]|^$", "_", name)
    return name.encode()[:LONGEST_NAME].decode(errors="ignore")


def _marked(name: str, origin: str) -> str:
    """Add a suffix with a character that no safe name has."""
    return f"{name}@{hashlib.sha256(os.fsencode(origin)).hexdigest()[:12]}"
