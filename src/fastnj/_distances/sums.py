"""The counts of every pair, summed as the sites of a file go by or kept for each block of sites."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fastnj._distances.counting import Words, check_countable, plain_comparison, site_counter
from fastnj._kernels.distances.pair_sums import PairSums, weighted_sum
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._matrix.dtypes import DOUBLE
from fastnj._matrix.mapped import WRITE_SIZE, release_pages
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._values.genotypes import Genotypes
from fastnj._values.states import Positions, States

SHARE_FOR_BLOCKS = 0.6  # of the spare memory; the replicates need the rest


class SummedGenotypes(States):
    """All that is kept of genotypes that were read a piece at a time. It has no `_residues`.

    Each cell has a pair's shared sites and, in its high half, their differences in `unit`s.
    """

    def __init__(self, pieces: Iterable[Genotypes], plan: MemoryPlan, team: ThreadTeam) -> None:
        self.sites, self.unit = 0, 1
        team.begin("counting", 0)
        for piece in pieces:
            if not self.sites:
                self._labels, self.rows = piece.labels, np.arange(len(piece))
                self.cells = _new_cells(len(piece), plan)
            unit, self.sites = math.lcm(self.unit, piece._unit), self.sites + piece.shape[1]
            check_countable(self.sites, unit)
            if unit != self.unit and self.sites > piece.shape[1]:
                self.cells.view(np.uint32)[1::2] *= unit // self.unit
            self.unit = unit
            _add(self.cells, piece, np.arange(piece.shape[1]), unit, team)
            release_pages(self.cells)
            team.step(piece.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of sites."""
        return len(self.rows), self.sites

    @property
    def own_sites(self) -> Words:
        """The sites that each sample has, which are those that it shares with itself."""
        return self.cells[self.rows * (self.rows + 3) // 2]

    @property
    def _kind(self) -> str:
        return "genotypes"

    def _first_equal(self, team: ThreadTeam) -> Positions:
        """Two samples are identical if they share all their sites and differ at none."""
        own, first = self.own_sites, np.arange(len(self))
        for taxon, row in enumerate(self.rows.tolist()):
            cells = self.cells[row * (row + 1) // 2 + self.rows[: taxon + 1]]
            first[taxon] = ((cells == own[taxon]) & (own[: taxon + 1] == own[taxon])).argmax()
        release_pages(self.cells)
        return first

    def _of_taxa(self, rows: Positions) -> "SummedGenotypes":
        other = self._relabelled([self._labels[row] for row in rows.tolist()])
        other.rows = self.rows[rows]
        return other


class BlockSums:
    """Each block's counts for all pairs, so that a replicate only adds up the blocks it draws."""

    def __init__(self, data: States, blocks: list[Positions], unit: int, team: ThreadTeam) -> None:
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
    import tempfile

    with tempfile.TemporaryFile(dir=plan.folder()) as file:
        for start in range(0, 8 * _pairs(taxa), WRITE_SIZE):  # a full disk under a mapping crashes
            file.write(bytes(min(WRITE_SIZE, 8 * _pairs(taxa) - start)))
        file.flush()
        return np.memmap(file, np.uint64, "r+", shape=_pairs(taxa))


def _pairs(taxa: int) -> int:
    return taxa * (taxa + 1) // 2


def _count_type(blocks: list[Positions], unit: int) -> np.dtype[np.unsignedinteger]:
    return np.dtype(np.uint16 if len(blocks[0]) * unit < 1 << 16 else np.uint32)
