"""Finds the sites that files of genotypes share, and expands their reference blocks."""

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.genotypes import MOST_ALLELES
from fastnj._data.characters.places import PLACE, Places, Spans, runs_of_contigs, to_text
from fastnj._data.characters.states import Positions
from fastnj._io.samples.pieces import Calls, File
from fastnj._kernels.distances.dosages import NO_ALLELE
from fastnj._kernels.text.vcf import EVERY_SAMPLE
from fastnj._runtime.errors import InputError, option, quoted

UNKNOWN_REFERENCE = b"N"
NO_SECOND_ALLELE = b".", b"0"  # in a VCF, and in PLINK's files
MOST_SITES = 100_000_000
POSITION_BITS = 42

Loci = NDArray[np.int64]  # the number of a contig, in the bits above a position


class Match:
    """The `sites` of the whole for the rows of a piece, and any new numbers of their alleles."""

    def __init__(self, rows: int) -> None:
        self.sites = np.empty(rows, np.intp)
        self.numbers: dict[int, list[int]] = {}

    def within(self, start: int, stop: int) -> Positions:
        """Return the rows that belong in this stretch of the sites."""
        return np.flatnonzero((self.sites >= start) & (self.sites < stop))

    def renumber_alleles(
        self, calls: NDArray[np.int16], rows: Positions, ploidy: int
    ) -> NDArray[np.int16]:
        """Return the calls of these rows with the allele numbers and the ploidy of the whole."""
        found = np.full((*calls.shape[:2], ploidy), NO_ALLELE, np.int16)
        found[:, :, : calls.shape[2]] = calls
        for at, row in enumerate(rows.tolist()) if self.numbers else ():
            if numbers := self.numbers.get(row):
                found[at] = np.take([*numbers, -2, -1], found[at])
        return found


class _Row(NamedTuple):
    file: File
    match: Match
    row: int
    alleles: bytes


def match_sites(pieces: Sequence[tuple[File, Calls]]) -> tuple[Places, list[Match]]:
    """Return the sites, in order, and how each piece matches them.

    Rows at one position are one site with all their alleles, if their REF is equally long. Where
    one file has several such rows, only rows with the same alleles are one site.
    """
    have_reference = all(piece.has_reference for _, piece in pieces)
    contigs: dict[bytes, int] = {}
    rows_at: dict[tuple[int, int, int], list[_Row]] = {}
    matches = []
    for file, piece in pieces:
        assert piece.places is not None
        matches.append(Match(len(piece.places)))
        if not piece.has_reference and not piece.places["first"].all():
            raise InputError(f"{file.name}: sites are matched by position, and some have none (0)")
        for number, (contig, first, last, alleles) in enumerate(piece.places.tolist()):
            key = contigs.setdefault(contig, len(contigs)), first, last if have_reference else first
            rows_at.setdefault(key, []).append(_Row(file, matches[-1], number, alleles))
    places, contig_names = list[tuple[bytes, int, int, bytes]](), [*contigs]
    for contig, first, last in sorted(rows_at):
        for rows in _sites(rows_at.pop((contig, first, last))):
            forms = {row.alleles: _alleles(row.alleles) for row in rows}
            alleles = _all_alleles([*forms.values()])
            if alleles is None:
                one, other = rows[0], next(row for row in rows if row.alleles != rows[0].alleles)
                site = quoted(f"{to_text(contig_names[contig])}:{first}")
                raise InputError(
                    f"at {site}, {one.file.name} has the alleles {quoted(to_text(one.alleles))} "
                    f"and {other.file.name} has {quoted(to_text(other.alleles))}; they may be of "
                    "different references or strands"
                )
            for row in rows:
                row.match.sites[row.row] = len(places)
                if (form := forms[row.alleles]) != alleles[: len(form)]:
                    numbers = [alleles.index(each) if each in alleles else 0 for each in form]
                    row.match.numbers[row.row] = numbers if len(form) > 1 else [*numbers, -1]
            places.append((contig_names[contig], first, last, b",".join(alleles)))
    return np.array(places, PLACE), matches


def _sites(rows: list[_Row]) -> list[list[_Row]]:
    """Part the rows at one position into sites."""
    if len({row.file for row in rows}) == len(rows):
        return [rows]
    seen: Counter[Hashable] = Counter()
    sites: dict[tuple[tuple[bytes, ...], int], list[_Row]] = {}
    for row in rows:
        seen[row.file, alleles := tuple(sorted(_alleles(row.alleles)))] += 1
        sites.setdefault((alleles, seen[row.file, alleles]), []).append(row)
    return [sites[key] for key in sorted(sites)]


def _alleles(text: bytes) -> list[bytes]:
    alleles = text.upper().split(b",")
    return alleles[:1] if len(alleles) == 2 and alleles[1] in NO_SECOND_ALLELE else alleles


def _all_alleles(forms: list[list[bytes]]) -> list[bytes] | None:
    """Return the alleles of a site, or None if its rows cannot be of one site."""
    if len(forms) == 1:
        return forms[0]
    no_names = UNKNOWN_REFERENCE, *NO_SECOND_ALLELE
    references = sorted({form[0] for form in forms}.difference(no_names)) or [UNKNOWN_REFERENCE]
    alleles = [*dict.fromkeys(itertools.chain(references, *(form[1:] for form in sorted(forms))))]
    # Two references are sound only where a file has the same alleles in another order.
    most = MOST_ALLELES if len(references) == 1 else max(2, *map(len, forms))
    return alleles if len(alleles) <= most else None


def _expand(spans: Spans) -> Loci:
    """Return every locus once, in order."""
    firsts = np.maximum(spans.firsts, np.append([0], spans.reaches[:-1] + 1))
    lengths = spans.reaches + 1 - firsts
    if lengths.sum() > MOST_SITES:
        raise InputError(
            f"the reference blocks of these files are over the limit of {MOST_SITES:,} sites; "
            f"{option('snps_only')} skips them"
        )
    starts = lengths.cumsum() - lengths
    return np.repeat(firsts - starts, lengths) + np.arange(lengths.sum())


class Blocks:
    """Where each sample has the reference without a row, and where it was rejected."""

    def __init__(self, pieces: Sequence[Calls], rows: Sequence[Positions], places: Places) -> None:
        contigs = [contig for contig, _ in runs_of_contigs(places)]
        self.contigs = {contig: at for at, contig in enumerate(contigs)}
        self.spans: list[tuple[Positions, bool, Spans]] = []
        for piece, samples in zip(pieces, rows, strict=True):
            if (blocks := piece.blocks) is None:
                continue
            firsts = self._loci(blocks)
            lasts = firsts + (blocks["last"] - blocks["first"])
            kinds = 2 * blocks["sample"] + blocks["is_reference"]
            for kind in np.unique(kinds).tolist():
                sample, is_reference = divmod(kind, 2)
                spans = Spans(firsts[kinds == kind], lasts[kinds == kind])
                covered = samples if sample == EVERY_SAMPLE else samples[[sample]]
                self.spans.append((covered, bool(is_reference), spans))

    def add_sites(self, places: Places) -> tuple[Places, Positions]:
        """Add a site at each position of a block that has none. Also say where the old ones are."""
        if not (spans := [spans for _, is_reference, spans in self.spans if is_reference]):
            return places, np.arange(len(places))
        firsts = np.concatenate([each.firsts for each in spans])
        lasts = np.concatenate([each.reaches for each in spans])
        old = self._loci(places)
        loci = _expand(Spans(firsts, lasts))
        loci = loci[~np.isin(loci, old)]
        new = np.empty(len(loci), PLACE)
        new["contig"] = np.array([*self.contigs], object)[loci >> POSITION_BITS]
        new["first"] = new["last"] = loci % (1 << POSITION_BITS)
        new["alleles"].fill(UNKNOWN_REFERENCE)
        moved = np.arange(len(places)) + loci.searchsorted(old)
        return np.insert(new, loci.searchsorted(old), places), moved

    def mark(self, places: Places, samples: int) -> NDArray[np.bool_]:
        """Mark the rejected calls, and then those of the reference, by site and sample."""
        marks = np.zeros((2, len(places), samples), bool)
        loci = self._loci(places)
        for rows, is_reference, spans in self.spans:
            marks[int(is_reference)][:, rows] |= spans.touches(loci, loci)[:, None]
        return marks

    def _loci(self, places: Places) -> Loci:
        loci = places["first"].copy()
        for contig, run in runs_of_contigs(places):
            loci[run] += self.contigs.setdefault(contig, len(self.contigs)) << POSITION_BITS
        return loci
