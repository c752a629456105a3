"""Finds leaves that differ, but that only branches of length 0 keep apart: an impossible tree.

Unknown residues can let a change lie on any of several branches. Windows are fitted side by side,
so each may then leave it to the other.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices
from fastnj._kernels.tree import walks
from fastnj._likelihood.patterns import Patterns
from fastnj._runtime.mapped import row_slabs


def lost_changes(
    neighbors: Indices, is_zero: NDArray[np.bool_], parts: Iterable[Patterns]
) -> Counter[int]:
    """Return each leaf that conflicts with earlier ones at distance 0, and in how many columns."""
    group = _groups(neighbors, is_zero)[: len(neighbors) // 2 + 1]
    leaves = np.flatnonzero(np.bincount(group)[group] > 1)
    lost: Counter[int] = Counter()
    for patterns in parts:
        current, common = -1, patterns.masks[:0]
        for slab in row_slabs(patterns.residues, leaves[group[leaves].argsort(kind="stable")]):
            for leaf in slab.tolist():
                own = patterns.masks.take(patterns.residues[leaf])
                if group[leaf] != current:
                    current, common = group[leaf], own
                elif (shared := common & own).all():
                    common = shared
                else:
                    lost[leaf] += int((shared == 0).sum())
    return lost


def _groups(neighbors: Indices, is_zero: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return for each node the highest one that branches of length 0 lead to."""
    nodes = np.arange(len(neighbors))
    parent = walks.parents_from(neighbors, len(neighbors) // 2 + 1, int(neighbors[0, 0]))
    place = (neighbors[parent] == nodes[:, None]).argmax(axis=1)
    top = np.where((parent >= 0) & is_zero[parent, place], parent, nodes)
    while (top != (higher := top[top])).any():
        top = higher
    return top
