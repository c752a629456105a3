"""Where the sites lie on the genome, and the masks that leave some of them out."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._runtime.errors import InputError, listed, option, quoted

# The positions count from 1. The alleles have commas between them, and the reference is first.
PLACE = np.dtype([("contig", object), ("first", np.int64), ("last", np.int64), ("alleles", object)])
Places = NDArray[np.void]

NO_CONTIG = b""
LAST_POSITION = 1 << 40


def runs_of_contigs(places: Places) -> Iterator[tuple[bytes, slice]]:
    """Yield each run of sites that lie on one contig."""
    contigs = places["contig"]
    starts = (np.flatnonzero(contigs[1:] != contigs[:-1]) + 1).tolist()
    for start, stop in zip([0, *starts], [*starts, len(places)], strict=True):
        if start < stop:
            yield contigs[start], slice(start, stop)


def to_text(contig: bytes) -> str:
    """Return the name of a contig for a message."""
    return contig.decode(errors="replace")


class Stretch(NamedTuple):
    """The positions from `first` to `last`, which count from 1."""

    contig: bytes
    first: int
    last: int


class Spans:
    """Stretches of positions, which may overlap."""

    def __init__(self, firsts: NDArray[np.int64], lasts: NDArray[np.int64]) -> None:
        order = firsts.argsort()
        self.firsts = firsts[order]
        self.reaches = np.maximum.accumulate(lasts[order])  # of any stretch up to each one

    def touches(self, firsts: NDArray[np.int64], lasts: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Mark those of these stretches that share a position with any."""
        before = self.firsts.searchsorted(lasts, "right")
        return (before > 0) & (self.reaches[before - 1] >= firsts)


class Mask:
    """The positions to leave out. It notes the contigs that it meets, to check their names."""

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        by_contig: dict[bytes, list[tuple[int, int]]] = {}
        for contig, first, last in sorted(stretches):
            by_contig.setdefault(contig, []).append((first, last))
        self.spans = {name: Spans(*np.array(ends).T) for name, ends in by_contig.items()}
        self.named = [to_text(name) for name in self.spans if name != NO_CONTIG]
        self.met: dict[str, None] = {}

    def of_places(self, places: Places) -> NDArray[np.bool_]:
        """Mark the sites whose reference allele touches the mask."""
        is_masked = np.zeros(len(places), bool)
        for contig, run in runs_of_contigs(places):
            self.met[to_text(contig)] = None
            if NO_CONTIG in self.spans and len(self.met) > 1:
                example = quoted(f"{to_text(contig)}:100-200")
                raise InputError(
                    f"there are several contigs, {listed(self.met)}, so each range of "
                    f"{option('mask', ...)} must name one, as in {example}"
                )
            firsts, lasts = places["first"][run], places["last"][run]
            for name in self.spans.keys() & {contig, NO_CONTIG}:
                is_masked[run] |= self.spans[name].touches(firsts, lasts)
        return is_masked

    def check_contigs(self) -> None:
        """Refuse a mask that has none of the contigs that were met."""
        if self.named and self.met and not self.met.keys() & self.named:
            raise InputError(
                f"the mask is for {listed(self.named)}, but the sites are on {listed(self.met)}; "
                "the names of the contigs must match"
            )

    def of_columns(self, count: int) -> NDArray[np.bool_]:
        """Mark the columns of an alignment."""
        if len(self.named) > 1:
            raise InputError(
                f"the mask has several contigs, {listed(self.named)}, and an alignment has only "
                "columns; give the positions in the alignment"
            )
        is_masked, columns = np.zeros(count, bool), np.arange(1, count + 1)
        for spans in self.spans.values():
            if (last := spans.reaches[-1]) > count:
                raise InputError(
                    f"the mask reaches position {last}, but the alignment has only {count} "
                    "columns; its positions must be those of the alignment"
                )
            is_masked |= spans.touches(columns, columns)
        return is_masked


class Thinning:
    """Keeps the first site of each contig, and then each that is a `gap` past the last one kept."""

    def __init__(self, gap: int) -> None:
        self.gap = gap
        self.last_seen: dict[bytes, int] = {}
        self.next_free: dict[bytes, int] = {}

    def too_near(self, places: Places) -> NDArray[np.bool_]:
        """Mark the sites to leave out of this piece."""
        is_near = np.ones(len(places), bool)
        for contig, run in runs_of_contigs(places):
            positions = places["first"][run].copy()
            steps = np.diff(positions, prepend=self.last_seen.get(contig, 0))
            if len(back := positions[steps < 0]):
                raise InputError(
                    f"{option('thin', ...)} needs the sites in order, but position {back[0]} of "
                    f"{quoted(to_text(contig))} comes after a later one"
                )
            free, self.last_seen[contig] = self.next_free.get(contig, 0), int(positions[-1])
            while (at := int(positions.searchsorted(free))) < len(positions):
                is_near[run.start + at] = False
                free = int(positions[at]) + self.gap
            self.next_free[contig] = free
        return is_near
