"""Copies the rows of one piece of a tree. Of genomes, it takes little but the columns that vary."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.partitions import partitions_among
from fastnj._data.characters.states import Positions, States
from fastnj._distance.models import OF_PRESENCE
from fastnj._distance.sites import Sites
from fastnj._kernels.distances.differences import Differences, entries_of
from fastnj._kernels.distances.likeness import consensus_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import gather_rows, row_slabs, row_views
from fastnj._runtime.memory_plan import KeptRows, MemoryPlan

Residues = NDArray[np.uint8]
MANY_CONSTANT, CONSTANT_SAMPLED = 8000, 1000  # columns
ROWS_FOR_CONSENSUS = 31
MOST_FOR_DIFFERENCES = 1 / 2  # of the bytes of the rows


class AlikeRows:
    """Under a budget, the differences lie in a scratch file. There must be at least one."""

    def __init__(self, residues: Residues, reference: Residues, plan: MemoryPlan) -> None:
        kept, counts = KeptRows(plan, 0 if plan.budget else math.inf), []
        for slab in row_views(residues):
            by_row, entries = entries_of(slab, reference)
            counts.append(by_row)
            kept.append(entries)
        self.entries = kept.whole().reshape(-1, 3)
        self.differences = Differences(reference, np.concatenate(counts), self.entries)

    def varies(self, rows: Positions, codes: Residues) -> NDArray[np.bool_]:
        """Mark the columns in which these rows have two different codes other than 0."""
        # The high byte has the bits that a code lacks. Only two codes can set a bit in both bytes.
        marks = np.where(codes, codes | (~codes).astype(np.uint16) << 8, 0)
        seen: NDArray[np.uint16] = np.zeros(1, np.uint16)
        for slab in row_slabs(self.entries, rows):
            seen = seen | self.differences.marks_in(slab, marks)
        return (seen & seen >> 8).astype(bool)

    def gather_cells(self, rows: Positions, columns: Positions) -> Residues:
        """Return these columns of these rows."""
        copy, done = np.empty((len(rows), len(columns)), np.uint8), 0
        for slab in row_slabs(self.entries, rows):
            copy[done : done + len(slab)] = self.differences.gather_cells(slab, columns)
            done += len(slab)
        return copy


class PieceSites:
    """Gives any rows of some sites on their own. Only the data may decide the `order` of the rows.

    To most models, constant columns only tell how many sites a pair shares. If a piece of long and
    alike sequences has many, an even sample stands for them all. Otherwise the distances stay the
    same.
    """

    def __init__(self, sites: Sites, order: Positions, plan: MemoryPlan) -> None:
        self.sites, self.alike = sites, _alike_rows(sites, order, plan)

    def of_rows(self, rows: Positions, team: ThreadTeam) -> Sites:
        """Return the same sites with a copy of these rows alone."""
        chosen = self.sites.of_rows(rows)
        return chosen.apart(
            _with_constant_sampled(chosen, self.alike) if self.alike else None, team
        )


def _alike_rows(sites: Sites, order: Positions, plan: MemoryPlan) -> AlikeRows | None:
    """Return the rows in a form that spares each piece two passes over its whole sequences."""
    needs_states = sites.formula == "estimator" or sites.model in OF_PRESENCE
    if needs_states or not sites.data.are_sequences or len(sites.columns) <= MANY_CONSTANT:
        return None
    residues = sites.data.residues
    sample = gather_rows(residues, sites.rows[order[:: len(order) // ROWS_FOR_CONSENSUS + 1]])
    consensus = consensus_of(sample, np.arange(len(sample)))
    if entries_of(sample, consensus)[1].nbytes > MOST_FOR_DIFFERENCES * sample.nbytes:
        return None
    return AlikeRows(residues, consensus, plan)


def _with_constant_sampled(sites: Sites, alike: AlikeRows) -> States | None:
    is_kept = alike.varies(sites.rows, sites.data.codes)[sites.columns]
    if len(constant := sites.columns[~is_kept]) <= MANY_CONSTANT:
        return None
    starts = np.arange(0, len(constant), len(constant) // CONSTANT_SAMPLED)
    counts = *np.diff(starts, append=len(constant)).tolist(), *sites.data.constant_counts
    columns = np.concatenate([sites.columns[is_kept], constant[starts], sites.constant])
    residues = alike.gather_cells(sites.rows, columns)
    return replace(
        sites.data,
        labels=sites.labels,
        residues=residues,
        constant_counts=counts,
        partitions=partitions_among(sites.data.partitions, columns),
    )
