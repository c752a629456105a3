"""What every alignment reader produces."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fastnj._io.source import LONGEST_NAME, decode
from fastnj._runtime.errors import warn
from fastnj._runtime.mapped import BYTES_PER_SLAB, row_slabs, row_views
from fastnj._runtime.memory_plan import MemoryPlan

if TYPE_CHECKING:
    from fastnj._io.alignment.partition_files import Scheme

FEW_REPEATED = 0.1  # a share of equal residues that is too low for related sequences


@dataclass
class Records:
    """Sequences as they were read, end to end.

    They are in `texts`, but for those that a `plan` has moved to a scratch file.
    """

    plan: MemoryPlan | None = None
    title: str = ""  # the name of the family, if the file gives one
    fault: str = ""  # kept, not raised, so that the alignments after it can still be read
    alphabet: str | None = None  # if the file declares it
    scheme: "Scheme | None" = None  # of the partitions that it declares
    is_kept: NDArray[np.bool_] | None = None  # of its columns, if it can leave some out
    is_dna: NDArray[np.bool_] | None = None  # of its columns, if the others are protein
    names: list[str] = field(default_factory=list)
    headers: dict[int, bytes] = field(default_factory=dict)  # by row, where they say more
    texts: bytearray = field(default_factory=bytearray)
    lengths: list[int] = field(default_factory=list)
    file: IO[bytes] | None = None
    has_dots_on_disk: bool = False
    expected_bytes: int = 0  # so that those of a large file go to disk from the start

    def add(self, name: str, text: bytes | bytearray) -> None:
        """Add one sequence."""
        self.texts += text
        self.end_sequence(name, len(text))

    def add_all(self, sequences: Iterable[tuple[str, bytes]]) -> "Records":
        """Add these named sequences, and return the records."""
        for name, text in sequences:
            self.add(name, text)
        return self

    def end_sequence(self, name: str, length: int) -> None:
        """Take note of a sequence that has been added to `texts`."""
        self.names.append(name)
        self.lengths.append(length)
        if len(self.texts) < BYTES_PER_SLAB // 4 or self.plan is None:  # that stays in the cache
            return
        size = max(len(self.texts), self.expected_bytes)
        if self.file is None and size > self.plan.most_for_sequences:
            self.file = self.plan.open_scratch()
        self._flush()

    def piece(self, start: int, length: int) -> bytes | bytearray:
        """Return a stretch of the sequences."""
        self._flush()
        if self.file is None:
            return self.texts[start : start + length]
        return os.pread(self.file.fileno(), length, start)

    def sequences(self) -> Iterator[bytes]:
        """Yield each sequence in turn."""
        for length, end in zip(self.lengths, itertools.accumulate(self.lengths), strict=True):
            yield bytes(self.piece(end - length, length))

    def slabs(self) -> Iterator[bytes | bytearray]:
        """Yield all the sequences, in stretches that are worth holding in memory."""
        for start in range(0, sum(self.lengths), BYTES_PER_SLAB):
            yield self.piece(start, BYTES_PER_SLAB)

    def residues(self) -> NDArray[np.uint8]:
        """Return all the sequences as one array, which may be written to."""
        self._flush()
        if self.file is None:
            return np.frombuffer(self.texts, np.uint8)
        return np.memmap(self.file, np.uint8, "r+")

    def resolve_dots(self, only_if_upper_case: bool = False) -> None:
        """Read a dot as "same as the first sequence", as editors show it, if that is its look."""
        columns = self.lengths[0]
        if b"." in self.piece(0, columns) or not (self.has_dots_on_disk or b"." in self.texts):
            return
        cases = (slab.isupper() for slab in self.slabs() if slab.upper() != slab.lower())
        if only_if_upper_case and set(cases) != {True}:
            return
        rows = self.residues().reshape(-1, columns)
        if not _are_dots_matches(rows):
            warn("dots were read as gaps, not as the residue of the first sequence")
            return
        warn("dots were read as the residue of the first sequence")
        for slab in row_slabs(rows, np.arange(len(rows))):
            rows[slab] = np.where(rows[slab] == ord("."), rows[0], rows[slab])

    def __del__(self) -> None:
        if self.file is not None:  # a mapping of it stays valid
            self.file.close()

    def _flush(self) -> None:
        if self.file is None or self.plan is None or not self.texts:
            return
        self.plan.append(self.file, self.texts)
        self.has_dots_on_disk |= b"." in self.texts
        self.texts.clear()


def _are_dots_matches(rows: NDArray[np.uint8]) -> bool:
    """Among dots for matches, a residue is spelled out only if it differs, so most stand alone."""
    dots = spelled = repeated = runs = np.intp(0)
    for slab in row_views(rows):
        dotted = slab[(slab == ord(".")).any(axis=1)]
        is_dot = dotted == ord(".")
        is_spelled = ~is_dot & (dotted != ord("-")) & (dotted != ord("?"))
        dots += np.count_nonzero(is_dot)
        spelled += np.count_nonzero(is_spelled)
        repeated += np.count_nonzero(is_spelled & (dotted == rows[0]))
        runs += np.count_nonzero(is_spelled[:, :-1] & is_dot[:, 1:])
    return bool(repeated <= FEW_REPEATED * spelled or (spelled < dots and spelled < 3 * runs))


def name_apart(parts: Sequence[Records], within_files: bool = False) -> None:
    """Give their whole headers to the sequences whose first words clash, in all or in one file."""
    if not any(part.headers for part in parts):
        return
    if len(set().union(*(part.names for part in parts))) == sum(len(part.names) for part in parts):
        return
    first_headers: dict[str, bytes] = {}
    clashing = set()
    for part in parts:
        first_headers = {} if within_files else first_headers
        for row, name in enumerate(part.names):
            header = part.headers.get(row, b"")
            if first_headers.setdefault(name, header) != header:
                clashing.add(name)
    for part in parts:
        for row, header in part.headers.items():
            if part.names[row] in clashing:
                part.names[row] = decode(header[:LONGEST_NAME])
