"""Rows that are much alike, as genomes are, held as their differences from one reference."""

import math

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.differences import Differences, entries_of
from fastnj._runtime.kept_rows import KeptRows
from fastnj._runtime.mapped import row_slabs, row_views
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._data.characters.states import Positions

Residues = NDArray[np.uint8]


class AlikeRows:
    """Under a budget, the differences lie in a scratch file. There must be at least one."""

    def __init__(self, residues: Residues, reference: Residues, plan: MemoryPlan) -> None:
        kept, counts = KeptRows(plan, 0 if plan.budget else math.inf), []
        for slab in row_views(residues):
            own, entries = entries_of(slab, reference)
            counts.append(own)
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

    def gathered(self, rows: Positions, columns: Positions) -> Residues:
        """Return these columns of these rows."""
        copy, done = np.empty((len(rows), len(columns)), np.uint8), 0
        for slab in row_slabs(self.entries, rows):
            copy[done : done + len(slab)] = self.differences.gathered(slab, columns)
            done += len(slab)
        return copy
