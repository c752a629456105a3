"""Several files that are read as one data set. They are opened one after another."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from fastnj._io.source import Readable, Source, is_readable, open_source
from fastnj._runtime.errors import InputError
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.result_kinds import COMPRESSORS

Readables = Readable | Sequence[Readable]
File = TypeVar("File", bound=Readable)

LEFT_BY_WINDOWS = ("thumbs.db", "desktop.ini")


def are_files(value: Any) -> bool:
    """Say whether a value stands for a file, or is a list of files."""
    if not isinstance(value, list | tuple):
        return is_readable(value)
    return all(map(is_readable, value)) and not all(map(_is_number, value))


def _is_number(value: Any) -> bool:
    """Say so of a number or its text, of which a list is a condensed matrix."""
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def files_in(path: File) -> list[File | str]:
    """Return the files of a folder that are not hidden, by name. Any other input is one file."""
    if not isinstance(path, str | os.PathLike) or path == "-" or not os.path.isdir(path):
        return [path]
    names = (name for name in sorted(os.listdir(path)) if name.lower() not in LEFT_BY_WINDOWS)
    paths = (os.path.join(path, name) for name in names if not name.startswith("."))
    if not (files := [each for each in paths if not os.path.isdir(each)]):
        raise InputError(f"{path}: this folder has no files")
    return [*files]


def stem_of(path: str) -> str:
    """Return the name of a file without its suffix, or that of its compression."""
    stem, suffix = os.path.splitext(os.path.basename(path))
    return os.path.splitext(stem)[0] if suffix.lower() in COMPRESSORS else stem


@contextmanager
def open_files(
    files: Any,
    encoding: str | None = None,
    whole_names: bool = False,
    plan: MemoryPlan | None = None,
) -> Iterator[Source]:
    """Open the first file, which tells the kind of data. `each_source` leads on to the others."""
    given = files if isinstance(files, list | tuple) and files else [files]
    first, *others = (file for each in given for file in files_in(each))
    if [first, *others].count("-") > 1:
        raise InputError("only one input can be standard input")
    with open_source(first, encoding, whole_names, plan) as source:
        source.others, source.is_one_of_several = tuple(others), bool(others)
        yield source


def each_source(first: Source) -> Iterator[Source]:
    """Yield a source, and then each of the others while it is open."""
    yield first
    for file in first.others:
        with open_source(file, first.encoding, first.whole_names, first.plan) as source:
            source.is_one_of_several, source.named_alleles = True, first.named_alleles
            source.contig_lengths = first.contig_lengths
            yield source


def can_reopen(first: Source) -> bool:
    """Say whether all the files can be read a second time, as a pipe cannot."""
    return all(
        isinstance(path, str | os.PathLike) and path != "-" and os.path.isfile(path)
        for path in (first.path, *first.others)
    )


def reopen_files(first: Source) -> AbstractContextManager[Source]:
    """Open the same files again."""
    return open_files([first.path, *first.others], first.encoding, first.whole_names, first.plan)
