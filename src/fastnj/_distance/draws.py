"""Draws the sites of bootstrap replicates, and gives the distances of each."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastnj._data.characters.states import Positions
from fastnj._data.labels import LabelIndex
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.counting import plain_comparison
from fastnj._distance.models import IN_SITES, OF_PRESENCE
from fastnj._distance.packed_sites import comparison_for
from fastnj._distance.populations import (
    BYTES_PER_PAIR,
    Doubles,
    PopulationSource,
    as_triangle,
    between_populations,
)
from fastnj._distance.sites import Sites, count_blocks
from fastnj._distance.sketches import HASHES, KMER, SketchSource
from fastnj._distance.source import MatrixSource, StatesSource
from fastnj._distance.sums import SHARE_FOR_BLOCKS, BlockSums
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, option
from fastnj._runtime.memory_plan import new_triangle
from fastnj._runtime.run import Run

SHORTEST_BLOCK_TO_SUM = 64  # a shorter one is quicker to count anew than to add up
SITES_PER_STRETCH = 1 << 14


class SiteDraws:
    """Replicates of the columns of some states.

    All kinds of draws have the number of `taxa`, the `bytes_each` that the counts of a replicate
    take, and the `sites_per_unit` that must differ for a distance of 1.
    """

    def __init__(self, sites: Sites, block: int, is_local: bool, run: Run) -> None:
        self.sites, self.block, self.taxa = sites, block, len(sites.rows)
        self.sums = _block_sums(sites, block, is_local, run) if block > 1 else None
        self.sites_per_unit = 1 if sites.model in IN_SITES else sites.count
        self.bytes_each = (
            2 * self.taxa * sites.data.shape[1] if self.sums is None else 4 * len(sites.data) ** 2
        )

    def draw(self, rng: "np.random.Generator", team: ThreadTeam) -> StatesSource:
        """Return the distances of a replicate."""
        return StatesSource(self.sites.draw_columns(rng, self.block, self.sums, team))


def _block_sums(sites: Sites, block: int, is_local: bool, run: Run) -> BlockSums | None:
    """Count each block once, if that serves the model and fits. The sites then use the total."""
    blocks = sites.blocks(block)
    is_enough = comparison_for(sites) == plain_comparison(sites.data) and not len(sites.constant)
    is_enough &= sites.model not in OF_PRESENCE
    if not (is_local and is_enough and block >= SHORTEST_BLOCK_TO_SUM):
        return None
    if not BlockSums.fit(sites.data, blocks, sites.unit, run.plan):
        return None
    sums = BlockSums(sites.data, blocks, sites.unit, run.team)
    sites.sums = sums.total(np.ones(len(blocks), np.intp), run.team)
    return sums


class PopulationDraws:
    """Replicates of the counts of alleles, drawn a stretch at a time so that any number fit."""

    def __init__(self, source: PopulationSource, block: int, run: Run) -> None:
        self.counts, self.limit, self.dtype = source.counts, source.limit, source.dtype
        self.labels, self.taxa, self.block = source.labels, len(source.labels), block
        self.sites_per_unit = sites = self.counts.sites
        self.bytes_each = BYTES_PER_PAIR * len(self.counts.labels) ** 2
        self.blocks = count_blocks(sites, block) if block > 1 else sites
        self.held: list[Doubles] = []  # the sums of each block
        room = SHARE_FOR_BLOCKS * run.plan.spare(self.taxa)
        if block >= SHORTEST_BLOCK_TO_SUM and self.blocks * self.counts.sums.nbytes <= room:
            self.held = [self._sums_of(at, run.team) for at in range(self.blocks)]
            self.counts = replace(self.counts, table=np.empty((0, 0), np.int32))

    def draw(self, rng: "np.random.Generator", team: ThreadTeam) -> MatrixSource:
        """Return the distances of a replicate. A pair that has none gets the largest."""
        counts, sums = self.counts, np.zeros_like(self.counts.sums)
        for first, times in self._times(rng):
            team.step(0)
            if self.block < SHORTEST_BLOCK_TO_SUM:
                start = first * self.block
                counts.add(start, times.repeat(self.block)[: counts.sites - start], sums, team)
                continue
            for at in np.flatnonzero(times).tolist():  # the same sums, whether or not they are held
                block_sums = self.held[first + at] if self.held else self._sums_of(first + at, team)
                sums += times[at] * block_sums
        rows = LabelIndex(counts.labels).rows(self.labels)
        square = between_populations(counts.model, sums)[np.ix_(rows, rows)].clip(0, self.limit)
        square[np.isnan(square)] = np.fmax.reduce(square, None, initial=0)
        triangle, sampling = as_triangle(square, self.dtype), (counts.sites, 2)
        return MatrixSource(LabelledDistances(triangle, self.labels, sampling=sampling))

    def _times(self, rng: "np.random.Generator") -> Iterator[tuple[int, Positions]]:
        """Yield the first block of each stretch, and how often each of its blocks is drawn."""
        left = self.blocks
        for first in range(0, self.blocks, step := math.ceil(SITES_PER_STRETCH / self.block)):
            count = min(step, self.blocks - first)
            left -= (drawn := int(rng.binomial(left, count / (self.blocks - first))))
            yield first, np.bincount(rng.integers(count, size=drawn), minlength=count)

    def _sums_of(self, block: int, team: ThreadTeam) -> Doubles:
        counts, start, sums = self.counts, block * self.block, np.zeros_like(self.counts.sums)
        counts.add(start, np.ones(min(self.block, counts.sites - start), np.intp), sums, team)
        return sums


class SketchDraws:
    """Replicates of the hashes of genomes: all those that are in any sketch."""

    def __init__(self, source: SketchSource, block: int) -> None:
        if block > 1:
            raise InputError(f"{option('block', ...)} has no effect: hashes have no neighbors")
        self.sketches, self.labels, self.dtype = source.sketches, source.labels, source.dtype
        self.taxa, self.hashes = self.sketches.table.shape
        self.sites_per_unit = HASHES * KMER
        self.bytes_each = 2 * self.taxa**2 + 8 * self.taxa * HASHES + 16 * self.hashes

    def draw(self, rng: "np.random.Generator", team: ThreadTeam) -> MatrixSource:
        """Return the distances of a replicate."""
        times = np.bincount(rng.integers(self.hashes, size=self.hashes), minlength=self.hashes)
        triangle = new_triangle(self.taxa, self.dtype)
        self.sketches.fill(triangle, times.astype(np.uint16), team)
        return MatrixSource(LabelledDistances(triangle, self.labels))


Draws = SiteDraws | PopulationDraws | SketchDraws
