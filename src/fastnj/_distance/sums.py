"""The counts of every pair, summed as the sites of a file go by or kept for each block of sites."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import Words, check_countable
from fastnj._data.characters.genotypes import sites_per_piece
from fastnj._data.characters.states import Positions, States
from fastnj._distance.counting import plain_comparison, site_counter
from fastnj._kernels.distances.pair_sums import PairSums, weighted_sum
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import BYTES_PER_SLAB, BYTES_PER_TOUCH, release_pages, row_slabs
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.run import Run
from fastnj._runtime.storage import DOUBLE

SHARE_FOR_BLOCKS = 0.6  # of the spare memory; the replicates need the rest


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedGenotypes(States):
    """All that is kept of genotypes that were read a piece at a time. Its `residues` are empty.

    Each cell has a pair's shared sites and, in its high half, their differences in `unit`s.
    """

    cells: Words
    rows: Positions  # of each sample, among the cells
    sites: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of sites."""
        return len(self.rows), self.sites

    @property
    def known_sites(self) -> Words:
        """The sites that each sample has, which are those that it shares with itself."""
        diagonal = self.rows * (self.rows + 3) // 2
        return np.concatenate([self.cells[part] for part in row_slabs(self.cells, diagonal)])

    def first_equal(self, team: ThreadTeam) -> Positions:
        """Two samples are identical if they share all their sites and differ at none."""
        known, first = self.known_sites, np.arange(len(self))
        rows_at_once = BYTES_PER_SLAB // (8 * int(self.rows.max()) + BYTES_PER_TOUCH) + 1
        for taxon, row in enumerate(self.rows.tolist()):
            cells = self.cells[row * (row + 1) // 2 + self.rows[: taxon + 1]]
            first[taxon] = ((cells == known[taxon]) & (known[: taxon + 1] == known[taxon])).argmax()
            if taxon % rows_at_once == 0:
                release_pages(self.cells)
        release_pages(self.cells)
        return first

    def of_taxa(self, rows: Positions) -> "SummedGenotypes":
        """Return these samples."""
        labels = tuple(self.labels[row] for row in rows.tolist())
        return replace(self, labels=labels, rows=self.rows[rows])


def sum_pairs(pieces: Iterable[States], run: Run) -> SummedGenotypes:
    """Count the pairs of each piece in turn."""
    sites, unit = 0, 1
    run.team.begin("counting", 0)
    for piece in pieces:
        if not sites:
            cells = _new_cells(len(piece), run.plan)
        before, unit = unit, math.lcm(unit, piece.unit)
        check_countable(sites + piece.shape[1], unit)
        if sites and unit != before:
            cells.view(np.uint32)[1::2] *= unit // before
        _add(cells, piece, np.arange(piece.shape[1]), unit, run.team)
        release_pages(cells)
        sites += piece.shape[1]
        run.team.step(piece.shape[1])
    empty, divisors, rows = np.empty((0, 0), np.uint8), np.array([unit]), np.arange(len(piece))
    return SummedGenotypes(
        "genotypes", piece.labels, empty, divisors=divisors, cells=cells, rows=rows, sites=sites
    )


def sums_of(data: States, sites: Positions, run: Run) -> Words:
    """Count these sites a piece at a time, for genotypes that are too many to pack at once."""
    unit, step = data.unit, sites_per_piece(len(data))
    check_countable(len(sites), unit)
    cells = _new_cells(len(data), run.plan)
    for start in range(0, len(sites), step):
        _add(cells, data, sites[start : start + step], unit, run.team)
        release_pages(cells)
    return cells


class BlockSums:
    """Each block's counts for all pairs, so that a replicate only adds up the blocks it draws."""

    def __init__(self, data: States, blocks: list[Positions], unit: int, team: ThreadTeam) -> None:
        check_countable(len(blocks) * len(blocks[0]), unit)  # a replicate may draw the longest only
        cells = np.empty(_pairs(len(data)), np.uint64)
        self.layers = np.empty((len(blocks), 2 * len(cells)), _count_type(blocks, unit))
        team.begin("counting", len(blocks))
        for layer, sites in zip(self.layers, blocks, strict=True):
            cells[:] = 0
            _add(cells, data, sites, unit, team)
            layer[:] = cells.view(np.uint32)
            team.step(1)

    @staticmethod
    def fit(data: States, blocks: list[Positions], unit: int, plan: MemoryPlan) -> bool:
        """Say whether there is memory for them."""
        size = 2 * _pairs(len(data)) * len(blocks) * _count_type(blocks, unit).itemsize
        return size <= SHARE_FOR_BLOCKS * plan.spare(len(data))

    def total(self, times: NDArray[np.intp], team: ThreadTeam) -> Words:
        """Return the cells for all the blocks, each so many times."""
        sums = np.empty(self.layers.shape[1], np.uint32)
        weighted_sum(self.layers, times.astype(np.uint32), sums, team)
        return sums.view(np.uint64)


def _add(cells: Words, data: States, sites: Positions, unit: int, team: ThreadTeam) -> None:
    rows, weights = np.arange(len(data)), np.ones_like(sites)
    counter = site_counter(data, rows, sites, weights, plain_comparison(data), team, unit)
    PairSums(cells, rows).add(counter, team)


def _new_cells(taxa: int, plan: MemoryPlan) -> Words:
    """Return zeros. They go to a scratch file unless they leave room for the distances."""
    if plan.fits(math.ceil(taxa * math.sqrt(2)), DOUBLE, taxa):
        return np.zeros(_pairs(taxa), np.uint64)
    plan.check_disk(taxa, DOUBLE)
    return plan.zeros_on_disk(_pairs(taxa), np.uint64)


def _pairs(taxa: int) -> int:
    return taxa * (taxa + 1) // 2


def _count_type(blocks: list[Positions], unit: int) -> np.dtype[np.unsignedinteger]:
    return np.dtype(np.uint16 if len(blocks[0]) * unit < 1 << 16 else np.uint32)
