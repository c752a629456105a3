"""Finds sequences that would bend a tree: reversed, out of register, unrelated or mostly unknown.

One pass compares every sequence with the consensus. Only those far from it are searched for the
words of a few typical ones, and in a sound alignment only a sample of those.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import GAPS, TWO_BASE_CODES
from fastnj._data.characters.columns import known_by_site, spread_rows
from fastnj._data.characters.partitions import KINDS, are_mixed, mark_dna
from fastnj._data.characters.states import Positions, States
from fastnj._data.labels import label_ranks
from fastnj._kernels.distances.likeness import WordIndex, compare_columns, consensus_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, listed, option, warn
from fastnj._runtime.mapped import release_pages, row_slabs, row_views
from fastnj._runtime.options import Options

Marks = NDArray[np.bool_]
Codes = NDArray[np.uint8]

FEWEST_COLUMNS, MOST_COLUMNS = 30, 1 << 29
NAMES_SHOWN = 30
ALIGN_AGAIN = f"align them again, as with {option('align')}"
ROWS_FOR_CONSENSUS, ROWS_TRIED_FIRST = 31, 16
REFERENCES, REFERENCES_IF_ALL_ARE_FAR = 7, 31
FAR, VERY_FAR = 0.15, 0.45  # shares of a sequence's residues that differ from the consensus
WORDS_PER_SEQUENCE = 2000  # of a longer one, only some are looked at
FEWEST_SHARED_WORDS = 10
MOSTLY_SHIFTED = 2.5  # words out of place for each one in place; published data have up to this
FEWEST_DIFFERENCES = 10  # that a sequence must be long enough to show, to be told from others
FEW_SITES = 100
FARTHEST_SLIP = 100  # columns
ROWS_FOR_KINSHIP, MOST_STRAYS = 16, 30
# Sequencing leaves fewer codes for two bases than this; heterozygotes from a VCF leave more.
COMMON_CODES, RARE_CODES = 0.02, 0.0005
FEWEST_CODES, CODES_PER_SEQUENCE = 4, 2
COMPLEMENTS = bytes.maketrans(b"ACGTU", b"TGCAA")
COLUMNS_SAMPLED = 3001
FEWEST_SHARED = {"dna": 100, "protein": 40}  # columns, below which kinship could go unseen
RELATED = 4.5  # standard deviations above chance
FORCED = 0.75  # as many, per root of the length, can an aligner get from unrelated sequences


def check_alignment(data: States, options: Options, names_strays: bool) -> States:
    """Return the data, less any sequences that are misaligned and are to be dropped."""
    if not _can_be_checked(data):
        return data
    likeness = _Likeness(data)
    misaligned = _find_misaligned(likeness, options)
    if options.max_missing_per_sample is None and len(rows := likeness.mostly_unknown()):
        warn(
            "these sequences are mostly unknown, so they can seem close to unrelated ones: "
            f"{_names(data, rows)}; {option('max_missing_per_sample', ...)} drops such sequences"
        )
    if names_strays and len(rows := np.setdiff1d(likeness.strays(options.align), misaligned)):
        warn(
            "these sequences are no more like any other than by chance, so their place in the "
            f"tree means nothing: {_names(data, rows)}; check that they are of the same gene"
        )
    return _drop(data, misaligned, options)


def without_misaligned(data: States, options: Options) -> States:
    """Do as `check_alignment`, but look only for sequences that are reversed or shifted."""
    if not _can_be_checked(data):
        return data
    return _drop(data, _find_misaligned(_Likeness(data), options), options)


def _can_be_checked(data: States) -> bool:
    return data.kind in KINDS and FEWEST_COLUMNS <= data.shape[1] <= MOST_COLUMNS


def _names(data: States, rows: Positions) -> str:
    return listed(sorted(data.labels[row] for row in rows.tolist()), NAMES_SHOWN)


def _out_of_place(likeness: "_Likeness") -> list[Positions]:
    """Judge DNA beside protein on its own, since its words recur far more often by chance."""
    data = likeness.data
    if not are_mixed(data.partitions):
        return [*likeness.out_of_place()]
    is_dna = mark_dna(data.partitions)
    parts = filter(_can_be_checked, map(data.of_sites, (is_dna, ~is_dna)))
    found = [_Likeness(part).out_of_place() for part in parts]
    return [np.unique([row for each in found for row in each[at]]).astype(int) for at in range(3)]


def _find_misaligned(likeness: "_Likeness", options: Options) -> Positions:
    """Name the rows that are reversed or shifted, in an error or a warning."""
    shifted, turned, partly_shifted = _out_of_place(likeness)
    faults = [
        f"these sequences {fault}: {_names(likeness.data, rows)}"
        for rows, fault in [
            (turned, "seem to be reversed, or on the other strand"),
            (shifted, "do not seem to be aligned with the others"),
            (partly_shifted, "seem to be partly out of register"),
        ]
        if len(rows)
    ]
    if len(shifted) + len(turned) and options.misaligned in (None, "error"):
        choices = f"{option('misaligned', 'drop')} or 'keep'"
        raise InputError(f"{'; '.join(faults)}; {ALIGN_AGAIN}, or use {choices}")
    for fault in faults:
        warn(f"{fault}; {'they were left out' if options.misaligned == 'drop' else ALIGN_AGAIN}")
    return np.unique(np.concatenate([shifted, turned, partly_shifted]))


def _drop(data: States, misaligned: Positions, options: Options) -> States:
    if options.misaligned != "drop" or not len(misaligned):
        return data
    if len(misaligned) == len(data):
        raise InputError(f"no sequence is aligned with the others; {ALIGN_AGAIN}")
    return data.of_taxa(np.setdiff1d(np.arange(len(data)), misaligned))


def check_ambiguity_codes(data: States) -> None:
    """Refuse codes for two bases that are so common that they may stand for heterozygotes."""
    if data.two_base_codes < max(FEWEST_CODES, RARE_CODES * data.residues.size):
        return
    rows, team = np.arange(len(data)), ThreadTeam()
    is_code = np.isin(np.arange(256), [*TWO_BASE_CODES.encode()])
    has_base = known_by_site(data, rows, team) > 0
    in_column = known_by_site(data, rows, team, is_code.view(np.uint8))
    if (codes := in_column[has_base].sum()) < FEWEST_CODES:  # a variable site has homozygotes too
        return
    likeness = _Likeness(data)
    share = codes / max(likeness.known.sum(), 1)
    # Among many constant sites, heterozygotes are few but still make up most of the variation.
    is_most_variation = codes > max(likeness.unlike.sum() / 2, CODES_PER_SEQUENCE * len(data))
    if share > COMMON_CODES or is_most_variation:
        raise InputError(
            f"{share:.1%} of the residues are codes for two bases, such as R; use "
            f"{option('ambiguous', 'heterozygous')} if they stand for heterozygotes, or "
            f"{option('ambiguous', 'unknown')} if they are uncertain calls"
        )


class _Likeness:
    """For each row, how many residues are `known`, `unlike` the consensus, and `unknown` (N)."""

    def __init__(self, data: States) -> None:
        self.data = data
        self.is_dna = data.kind == "dna"
        # Rows are sampled in the order of their names, so that their own order decides nothing.
        self.order = label_ranks(data.labels).argsort()
        self.consensus = consensus_of(data.residues, spread_rows(self.order, ROWS_FOR_CONSENSUS))
        counts = [self._compare(slab) for slab in row_views(data.residues)]
        self.known, self.unlike, self.unknown = np.concatenate(counts).T
        self.share_unlike = self.unlike / np.maximum(self.known, 1)

    def _compare(self, rows: NDArray[np.uint8]) -> NDArray[np.int64]:
        return compare_columns(rows, self.consensus, ord("N" if self.is_dna else "X"))

    def mostly_unknown(self) -> Positions:
        """Fragments have gaps, and are sound. So gaps count only where few others have any."""
        typical = np.sort(known := self.known)[9 * len(known) // 10]
        is_short = known < 0.75 * typical
        is_found = is_short & (self.unknown > known)
        is_rare = np.count_nonzero(is_short) <= max(1, len(known) // 10)
        if self.is_dna and is_rare and typical > 0.9 * self.data.shape[1]:
            is_found |= known < 0.25 * typical
        # A taxon that only lacks some genes has enough left.
        is_found &= is_rare | (known < FEW_SITES)
        is_found &= known * np.median(self.share_unlike[known >= typical / 2]) < FEWEST_DIFFERENCES
        return np.flatnonzero(is_found)

    def strays(self, is_just_aligned: bool) -> Positions:
        """Return the few rows that agree with no other beyond chance, in an alignment of kin."""
        data, far = self.data, self.order[self.share_unlike[self.order] > VERY_FAR]
        if len(data) < 4 or not len(far):
            return np.empty(0, np.intp)
        some = spread_rows(self.order, ROWS_FOR_KINSHIP)
        references = sample_columns(data, some)
        suspects, least = {}, {}
        for row in far[self.share_unlike[far].argsort(kind="stable")[-MOST_STRAYS:]].tolist():
            (states,) = sample_columns(data, slice(row, row + 1))
            scores = score_agreement(states, references[some != row], data.kind)
            forced = FORCED * math.sqrt(np.count_nonzero(states)) if is_just_aligned else 0
            least[row] = max(RELATED, forced)
            if not (scores > least[row]).any() and not np.isnan(scores).all():
                suspects[row] = states
        if len(suspects) > min(max(2, len(data) // 5), MOST_STRAYS // 2):  # all is saturated
            return np.empty(0, np.intp)
        for rows in row_slabs(data.residues, np.arange(len(data))) if suspects else ():
            others = sample_columns(data, rows)
            suspects = {
                row: states
                for row, states in suspects.items()
                if not (score_agreement(states, others[rows != row], data.kind) > least[row]).any()
            }
        return np.array([*suspects], np.intp)

    def out_of_place(self) -> tuple[Positions, Positions, Positions]:
        """Return the rows that are mostly shifted, those reversed, and those partly shifted."""
        share, residues, order = self.share_unlike, self.data.residues, self.order
        if not len(far := order[share[order] > FAR]):
            return far, far, far
        best = order[(2 * self.unlike - self.known)[order].argsort(kind="stable")]
        best = best[: len(share) // 2 + 1]
        references = spread_rows(best, REFERENCES)
        if share[best[-1]] > VERY_FAR and not self._have_inner_gaps(references).any():
            references = spread_rows(best, REFERENCES_IF_ALL_ARE_FAR)
        if self._are_monotonous(references):
            return far[:0], far[:0], far[:0]
        self._index(references)
        # If many are reversed, the references must first agree on which way is forward.
        is_turned = _verdicts(self.index.shared_with(references)[:, :1])[1]
        if turned := np.count_nonzero(is_turned):
            self._index(references[is_turned == (2 * turned > len(references))])
        farthest = far[share[far].argsort(kind="stable")[-ROWS_TRIED_FIRST:]]
        is_any = self._judge(np.append(spread_rows(far, ROWS_TRIED_FIRST), farthest)).any()
        release_pages(residues)
        if not is_any:
            return far[:0], far[:0], far[:0]
        far.sort()
        is_shifted, is_turned, is_partly = np.hstack([*map(self._judge, row_slabs(residues, far))])
        return far[is_shifted], far[is_turned], far[is_partly]

    def _are_monotonous(self, rows: Positions) -> bool:
        """Say whether most residues repeat the one before, so that they match at any offset."""
        states = sample_columns(self.data, rows)
        states = states[states > 0]
        return bool(2 * np.count_nonzero(states[1:] == states[:-1]) > len(states))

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

    def _judge(self, rows: Positions) -> Marks:
        """Mark those that are mostly shifted, those reversed, and those partly shifted."""
        counts = self.index.shared_with(rows)
        counts[rows[:, None] == self.references] = 0
        is_shifted, is_turned, is_unclear, is_mostly = _verdicts(counts)
        # Gaps show that an aligner placed the row, which then must have slipped as a whole.
        has_gaps = np.zeros(len(rows), bool)
        has_gaps[is_shifted] = self._have_inner_gaps(rows[is_shifted])
        is_shifted &= is_mostly | ~has_gaps
        for place in np.flatnonzero(is_mostly & has_gaps):
            is_mostly[place] = self._fits_better_moved(rows[place])
        if is_unclear.any():
            is_turned[is_unclear] = self._fit_better_reversed(rows[is_unclear])
        return np.array([is_shifted & is_mostly, is_turned, is_shifted & ~is_mostly])

    def _fits_better_moved(self, row: int) -> bool:
        """Say whether moving a whole row sideways would remove most of its differences."""
        offsets = range(-FARTHEST_SLIP, FARTHEST_SLIP + 1)
        moved = (np.roll(self.data.residues[row : row + 1], offset, axis=1) for offset in offsets)
        return any(2 * self._compare(states)[0, 1] < self.unlike[row] for states in moved)

    def _fit_better_reversed(self, rows: Positions) -> Marks:
        """Judge by columns those that share no words, read backward and as the other strand."""
        backward = self.data.residues[rows].tobytes()[::-1]
        texts = [backward, backward.translate(COMPLEMENTS)] if self.is_dna else [backward]
        turned = (np.frombuffer(text, np.uint8).reshape(len(rows), -1) for text in texts)
        unlike = np.array([self._compare(residues)[::-1, 1] for residues in turned])
        known = self.known[rows]
        # Of DNA, the worse of the two shows what chance gives.
        by_chance = unlike.max(axis=0) if self.is_dna else known
        gain = np.minimum(self.unlike[rows], by_chance) - unlike.min(axis=0)
        return gain > np.maximum(3.5 * np.sqrt(known), 0.1 * known)

    def _have_inner_gaps(self, rows: Positions) -> Marks:
        inner = (self.data.residues[row].tobytes().strip(GAPS.encode()) for row in rows.tolist())
        lengths = np.array([len(text) for text in inner], np.int64)
        return lengths > self.known[rows] + self.unknown[rows]


def _verdicts(counts: NDArray[np.int32]) -> Marks:
    """Mark the rows that the references find shifted, reversed, unknown and mostly shifted."""
    in_place, shifted, turned = counts.transpose(2, 0, 1)
    is_turned = turned >= FEWEST_SHARED_WORDS + 3 * (in_place + shifted)
    is_shifted = (shifted >= FEWEST_SHARED_WORDS + in_place // 3) & ~is_turned
    is_mostly = is_shifted & (shifted > MOSTLY_SHIFTED * in_place)
    voters = (is_turned | is_shifted | (in_place >= FEWEST_SHARED_WORDS)).sum(axis=1)
    is_shifted, is_turned, is_mostly = 2 * np.sum([is_shifted, is_turned, is_mostly], 2) > voters
    return np.array([is_shifted, is_turned, voters == 0, is_mostly])


def sample_columns(data: States, rows: Positions | slice) -> Codes:
    """Return the states of these rows in evenly spaced columns, with 0 for an unknown."""
    step = data.shape[1] // COLUMNS_SAMPLED + 1
    if step % 3 == 0:  # which would give one position of the codons
        step += 1
    return data.codes[data.residues[rows, ::step]]


def score_agreement(row: Codes, others: Codes, kind: str) -> NDArray[np.float64]:
    """Return by how many standard deviations each of the others agrees with a row beyond chance.

    It is NaN for those that share too few columns with it.
    """
    others, row = others[:, row > 0], row[row > 0]
    shared = np.count_nonzero(others, axis=1)
    frequencies = np.bincount(row, minlength=256).astype(np.float32) / max(len(row), 1)
    expected = frequencies[others].sum(axis=1, dtype=np.float64)
    variance = expected * (1 - expected / np.maximum(shared, 1))
    scores = ((others == row).sum(axis=1) - expected) / np.sqrt(np.maximum(variance, 1))
    return np.where(shared >= FEWEST_SHARED[kind], scores, np.nan)


def are_different_genes(first: Codes, second: Codes, kind: str) -> bool:
    """Say whether each of two sets is clearly a family, while they agree only as by chance."""
    between = np.array([score_agreement(row, second, kind) for row in first])
    if np.isnan(between).all() or np.nanmax(np.abs(between)) > RELATED:
        return False
    return all(
        any(
            (score_agreement(row, rows[:at], kind) > 2 * RELATED).any()
            for at, row in enumerate(rows)
        )
        for rows in (first, second)
    )
