"""The record of a run. The layers add to it as they go, if one is being kept."""

import io
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fastnj._version import VERSION

READ_SIZE = 1 << 20
UNROOTED, ROOTED = "The tree is unrooted.", "The tree was rooted"

current_record: ContextVar[dict[str, Any] | None] = ContextVar("record", default=None)


@contextmanager
def recording() -> Iterator[dict[str, Any]]:
    """Keep a record of how a tree is built, for a notebook or a methods section.

    Build one tree in the `with` block, by `infer`, `nj`, `bootstrap` or their relatives.

    Yields
    ------
    dict
        It is complete when the block ends, and suits `json.dump`. It has fastnj's "version"; the
        "command", which is None in Python; the "path" and "sha256" of each of the "inputs" that is
        a file; the "options", with every default and the seed filled in; the "warnings"; the
        "seconds"; the "model", with what was fitted; the counts of "taxa" and "sites"; whether
        the data were corrected as "snps_alone"; and a paragraph on the "methods", with its
        "references". If the tree is rooted within the block, the paragraph says how.

    Examples
    --------
    >>> with fastnj.recording() as record:
    ...     tree = fastnj.nj("examples/simulated.fasta")
    >>> record["taxa"], record["options"]["model"]
    (12, 'kimura')
    """
    record: dict[str, Any] = {"version": VERSION, "command": None, "inputs": [], "options": {}}
    record |= {"warnings": [], "seconds": None, "model": None, "taxa": None, "sites": None}
    record |= {"snps_alone": False, "methods": None, "references": []}
    start, token = time.perf_counter(), current_record.set(record)
    try:
        yield record
    finally:
        current_record.reset(token)
        record["seconds"] = round(time.perf_counter() - start, 3)


def record_root(place: str) -> None:
    """End the paragraph on the methods with where the tree has now been rooted."""
    if (record := current_record.get()) is not None and record["methods"]:
        text = record["methods"].removesuffix(f" {UNROOTED}").partition(f" {ROOTED}")[0]
        record["methods"] = f"{text} {ROOTED} {place}."


@contextmanager
def recorded_input(file: Any, name: str) -> Iterator[Any]:
    """Yield an open input, and put its digest in the record."""
    if (record := current_record.get()) is None:
        yield file
        return
    digesting = _Digesting(file)
    if isinstance(file, io.FileIO) and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        start = file.tell()
        digesting.finish(name, record)  # now, so that the inputs stand in the order of opening
        file.seek(start)
        yield file
    else:  # a pipe can be read only once
        yield digesting
        digesting.finish(name, record)


class _Digesting:
    def __init__(self, file: Any) -> None:
        import hashlib

        self.file, self.digest = file, hashlib.sha256()

    def fileno(self) -> int:
        return int(self.file.fileno())

    def read(self, count: int) -> Any:
        if data := self.file.read(count):
            self.digest.update(data.encode(errors="replace") if isinstance(data, str) else data)
        return data

    def finish(self, name: str, record: dict[str, Any]) -> None:
        import select

        while (data := self.read(READ_SIZE)) or data is None:
            if data is None:  # a non-blocking pipe has not ended
                select.select([self], [], [])
        if (entry := {"path": name, "sha256": self.digest.hexdigest()}) not in record["inputs"]:
            record["inputs"].append(entry)
