"""Finds leaves that differ, but that only branches of length 0 keep apart: an impossible tree.

Unknown residues can let a change lie on any of several branches. Windows are fitted side by side,
so each may then leave it to the other.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices
from fastnj._kernels.tree import walks
from fastnj._runtime.mapped import row_slabs


def lost_changes(
    neighbors: Indices,
    is_zero: NDArray[np.bool_],
    residues: NDArray[np.uint8],
    masks: NDArray[np.uint32],
) -> Iterator[tuple[int, int]]:
    """Yield each leaf that conflicts with earlier ones at distance 0, and in how many columns."""
    group = _groups(neighbors, is_zero)[: len(residues)]
    leaves = np.flatnonzero(np.bincount(group)[group] > 1)
    current, common = -1, masks[:0]
    for slab in row_slabs(residues, leaves[group[leaves].argsort(kind="stable")]):
        for leaf in slab.tolist():
            own = masks.take(residues[leaf])
            if group[leaf] != current:
                current, common = group[leaf], own
            elif (shared := common & own).all():
                common = shared
            else:
                yield leaf, int((shared == 0).sum())


def _groups(neighbors: Indices, is_zero: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return for each node the highest one that branches of length 0 lead to."""
    nodes = np.arange(len(neighbors))
    parent = walks.parents_from(neighbors, len(neighbors) // 2 + 1, int(neighbors[0, 0]))
    place = (neighbors[parent] == nodes[:, None]).argmax(axis=1)
    top = np.where((parent >= 0) & is_zero[parent, place], parent, nodes)
    while (top != (higher := top[top])).any():
        top = higher
    return top
