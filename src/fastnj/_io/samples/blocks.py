"""Expands the reference blocks of VCFs that are merged, once their sites have been matched."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.places import PLACE, Places, runs_of_contigs
from fastnj._data.characters.states import Positions
from fastnj._io.samples.pieces import Calls
from fastnj._io.samples.site_matching import UNKNOWN_REFERENCE
from fastnj._kernels.text.vcf import ALL_SAMPLES
from fastnj._runtime.errors import InputError, option

MOST_SITES = 100_000_000
POSITION_BITS = 42

Loci = NDArray[np.int64]  # the number of a contig, in the bits above a position


class _Spans:
    """Stretches of loci, which may overlap."""

    def __init__(self, firsts: Loci, lasts: Loci) -> None:
        order = firsts.argsort()
        self.firsts = firsts[order]
        self.reaches = np.maximum.accumulate(lasts[order])

    def covers(self, loci: Loci) -> NDArray[np.bool_]:
        """Mark the loci that are in a stretch."""
        before = self.firsts.searchsorted(loci, "right")
        return (before > 0) & (self.reaches[before - 1] >= loci)

    def expand(self) -> Loci:
        """Return every locus once, in order."""
        firsts = np.maximum(self.firsts, np.append(0, self.reaches[:-1] + 1))
        lengths = self.reaches + 1 - firsts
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
        self.spans: list[tuple[Positions, bool, _Spans]] = []
        for piece, samples in zip(pieces, rows, strict=True):
            if (blocks := piece.blocks) is None:
                continue
            firsts = self._loci(blocks)
            lasts = firsts + (blocks["last"] - blocks["first"])
            kinds = 2 * blocks["sample"] + blocks["is_reference"]
            for kind in np.unique(kinds).tolist():
                sample, is_reference = divmod(kind, 2)
                spans = _Spans(firsts[kinds == kind], lasts[kinds == kind])
                covered = samples if sample == ALL_SAMPLES else samples[[sample]]
                self.spans.append((covered, bool(is_reference), spans))

    def add_sites(self, places: Places) -> tuple[Places, Positions]:
        """Add a site at each position of a block that has none. Also say where the old ones are."""
        if not (spans := [spans for _, is_reference, spans in self.spans if is_reference]):
            return places, np.arange(len(places))
        firsts = np.concatenate([each.firsts for each in spans])
        lasts = np.concatenate([each.reaches for each in spans])
        old, loci = self._loci(places), _Spans(firsts, lasts).expand()
        loci = loci[~np.isin(loci, old)]
        new = np.empty(len(loci), PLACE)
        new["contig"] = np.array([*self.contigs], object)[loci >> POSITION_BITS]
        new["first"] = new["last"] = loci % (1 << POSITION_BITS)
        new["alleles"].fill(UNKNOWN_REFERENCE)
        moved = np.arange(len(places)) + loci.searchsorted(old)
        return np.insert(new, loci.searchsorted(old), places), moved

    def mark(self, places: Places, samples: int) -> NDArray[np.bool_]:
        """Mark the rejected calls, and then those of the reference, by site and sample."""
        marks, loci = np.zeros((2, len(places), samples), bool), self._loci(places)
        for rows, is_reference, spans in self.spans:
            marks[int(is_reference)][:, rows] |= spans.covers(loci)[:, None]
        return marks

    def _loci(self, places: Places) -> Loci:
        loci = places["first"].copy()
        for contig, run in runs_of_contigs(places):
            loci[run] += self.contigs.setdefault(contig, len(self.contigs)) << POSITION_BITS
        return loci
