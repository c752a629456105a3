"""Warns of sequences that would bend a tree: mostly unknown, on the other strand, or unaligned.

One pass compares every sequence with the consensus. Only those far from it are searched for the
words of a few typical ones, and in a sound alignment only a sample of those.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._alphabets import GAPS
from fastnj._errors import listed, option, warn
from fastnj._kernels.distances.likeness import WordIndex, compare_columns, consensus_of
from fastnj._matrix.mapped import release_pages, row_slabs, row_views
from fastnj._options import Options
from fastnj._values.states import Positions, States

Marks = NDArray[np.bool_]

FEWEST_COLUMNS, MOST_COLUMNS = 30, 1 << 29
NAMES_SHOWN = 30
ROWS_FOR_CONSENSUS, ROWS_TRIED_FIRST = 31, 16
REFERENCES, REFERENCES_IF_ALL_ARE_FAR = 7, 31
FAR, VERY_FAR = 0.15, 0.45  # shares of a sequence's residues that differ from the consensus
WORDS_PER_SEQUENCE = 2000  # of a longer one, only some are looked at
FEWEST_SHARED_WORDS = 10
COMPLEMENTS = bytes.maketrans(b"ACGTU", b"TGCAA")


def check_alignment(data: States, options: Options, names_strays: bool) -> States:
    """Return the data, less any sequences that are misaligned and are to be dropped."""
    if data.kind not in ("dna", "protein") or not FEWEST_COLUMNS <= data.shape[1] <= MOST_COLUMNS:
        return data

    def name(rows: Positions, fault: str, advice: str) -> None:
        if len(rows):
            names = listed(sorted(data.labels[row] for row in rows.tolist()), NAMES_SHOWN)
            warn(f"these sequences {fault}: {names}; {advice}")

    likeness = _Likeness(data)
    if options.max_missing_per_sample is None:
        cure = f"{option('max_missing_per_sample', ...)} drops such sequences"
        fault = "are mostly unknown, so they can seem close to unrelated ones"
        name(likeness.mostly_unknown(), fault, cure)
    shifted, turned = likeness.out_of_place()
    name(turned, "seem to be on the other strand", "reverse-complement them, and align again")
    name(shifted, "do not seem to be aligned with the others", "use an aligner such as MAFFT")
    return data


def warn_of_misfits(data: States, options: Options) -> None:
    """Name the sequences that do not belong, and keep them."""
    check_alignment(data, replace(options, misaligned="keep"), names_strays=False)


class _Likeness:
    """For each row, how many residues are `known`, `unlike` the consensus, and `unknown` (N)."""

    def __init__(self, data: States) -> None:
        self.data, self.is_dna, rows = data, data.kind == "dna", np.arange(len(data))
        self.consensus = consensus_of(data.residues, _spread(rows, ROWS_FOR_CONSENSUS))
        self.varies = np.zeros(data.shape[1], np.uint8)
        counts = [self._compared(slab, self.varies) for slab in row_views(data.residues)]
        self.known, self.unlike, self.unknown = np.concatenate(counts).T

    def _compared(
        self, rows: NDArray[np.uint8], varies: NDArray[np.uint8] | None = None
    ) -> NDArray[np.int64]:
        varies = np.empty_like(self.varies) if varies is None else varies
        return compare_columns(rows, self.consensus, ord("N" if self.is_dna else "X"), varies)

    def mostly_unknown(self) -> Positions:
        """Fragments have gaps, and are sound. So gaps count only where few others have any."""
        typical = np.sort(known := self.known)[9 * len(known) // 10]
        is_short = known < 0.75 * typical
        is_found = is_short & (self.unknown > known)
        is_rare = np.count_nonzero(is_short) <= max(1, len(known) // 10)
        if self.is_dna and is_rare and typical > 0.9 * self.data.shape[1]:
            is_found |= known < 0.25 * typical
        return np.flatnonzero(is_found)

    def out_of_place(self) -> tuple[Positions, Positions]:
        """Return the rows that have the usual words in other columns, and on the other strand."""
        share, residues = self.unlike / np.maximum(self.known, 1), self.data.residues
        if not len(far := np.flatnonzero(share > FAR)):
            return far, far
        best = (2 * self.unlike - self.known).argsort(kind="stable")[: len(share) // 2 + 1]
        references = _spread(best, REFERENCES)
        if share[best[-1]] > VERY_FAR and not self._have_inner_gaps(references).any():
            references = _spread(best, REFERENCES_IF_ALL_ARE_FAR)
        self._index(references)
        # If many are reversed, the references must first agree on which way is forward.
        is_turned = _verdicts(self.index.shared_with(references)[:, :1])[1]
        if turned := np.count_nonzero(is_turned):
            self._index(references[is_turned == (2 * turned > len(references))])
        farthest = far[share[far].argsort(kind="stable")[-ROWS_TRIED_FIRST:]]
        is_any = self._judged(np.append(_spread(far, ROWS_TRIED_FIRST), farthest)).any()
        release_pages(residues)
        if not is_any:
            return far[:0], far[:0]
        is_shifted, is_turned = np.hstack([self._judged(rows) for rows in row_slabs(residues, far)])
        return far[is_shifted], far[is_turned]

    def _index(self, references: Positions) -> None:
        """Take words so long that two sequences seldom share one by chance."""
        data, longest = self.data, max(int(self.known.max()), FEWEST_COLUMNS)
        some = data.residues[references, :: data.shape[1] // WORDS_PER_SEQUENCE + 1]
        counts = np.bincount(data.codes.take(some).ravel(), minlength=2)[1:]
        by_chance = min(((counts @ counts + 1) / (counts.sum() ** 2 + 1)), 0.9)
        length = min(round(math.log(4 * longest**2, 1 / by_chance)), 30 if self.is_dna else 12)
        stride = 1 << (longest // WORDS_PER_SEQUENCE).bit_length()
        words = len(references) * (longest // stride + 1)
        self.references = references
        self.index = WordIndex(
            data.residues, references, data.codes, self.is_dna, length, stride, words
        )

    def _judged(self, rows: Positions) -> Marks:
        """Mark those that are shifted, and those that are reversed."""
        counts = self.index.shared_with(rows)
        counts[rows[:, None] == self.references] = 0
        is_shifted, is_turned, is_unclear = _verdicts(counts)
        is_shifted[is_shifted] = ~self._have_inner_gaps(rows[is_shifted])  # an aligner's mark
        if self.is_dna and is_unclear.any():
            is_turned[is_unclear] = self._fit_better_reversed(rows[is_unclear])
        return np.array([is_shifted, is_turned])

    def _fit_better_reversed(self, rows: Positions) -> Marks:
        """Judge by columns those that share no words. Reversing alone shows what chance gives."""
        backward = self.data.residues[rows].tobytes()[::-1]
        by_chance, turned = (
            self._compared(np.frombuffer(text, np.uint8).reshape(len(rows), -1))[::-1, 1]
            for text in (backward, backward.translate(COMPLEMENTS))
        )
        known, gain = self.known[rows], np.minimum(self.unlike[rows], by_chance) - turned
        fits: Marks = gain > np.maximum(3.5 * np.sqrt(known), 0.1 * known)
        return fits

    def _have_inner_gaps(self, rows: Positions) -> Marks:
        inner = (self.data.residues[row].tobytes().strip(GAPS.encode()) for row in rows.tolist())
        lengths = np.array([len(text) for text in inner], np.int64)
        found: Marks = lengths > self.known[rows] + self.unknown[rows]
        return found


def _verdicts(counts: NDArray[np.int32]) -> Marks:
    """Mark the rows that most references find shifted, or reversed, and those that none knows."""
    in_place, shifted, turned = counts.transpose(2, 0, 1)
    is_turned = turned >= FEWEST_SHARED_WORDS + 3 * (in_place + shifted)
    is_shifted = (shifted >= FEWEST_SHARED_WORDS + in_place // 3) & ~is_turned
    voters = (is_turned | is_shifted | (in_place >= FEWEST_SHARED_WORDS)).sum(axis=1)
    return np.array([2 * is_shifted.sum(1) > voters, 2 * is_turned.sum(1) > voters, voters == 0])


def _spread(rows: Positions, most: int) -> Positions:
    return rows[:: (len(rows) - 1) // most + 1].copy()
