"""Finds the unit of a tree's lengths, such as SNPs or years, from the data of its taxa.

A *scale* is how many of the tree's units make one of the data's.
"""

import math

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.source import DistanceSource
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import warn
from fastnj._runtime.run import Run

PAIRS_AT_ONCE = 128
SAME_COUNTS = 0.1  # how far from 1 the scale of a tree can be that was built from the same counts
NO_LENGTH = 1e-5  # other programs give a branch without changes a little less than this


def find_scale(
    tree: TreeArrays, source: DistanceSource, run: Run, default: float
) -> tuple[float, bool]:
    """Return the scale for distances, and whether the tree's lengths were needed to estimate it.

    It compares the leaves that follow each other: they are near, and their paths cover the tree.
    A tree without lengths gets the `default`.
    """
    places = np.sort(tree.position[: len(tree.labels)])
    leaves = tree.preorder[places]
    ancestors = np.append(tree.parent[tree.preorder[places[:-1] + 1]], [tree.root])
    heights = walks.sum_above(tree.parent, np.nan_to_num(tree.length.astype(np.float64)))
    paths = heights[leaves] + heights[np.roll(leaves, -1)] - 2 * heights[ancestors]
    if np.isnan(tree.length[:-1]).any():
        gaps = walks.sum_above(tree.parent, np.isnan(tree.length))
        paths[gaps[leaves] + gaps[np.roll(leaves, -1)] > 2 * gaps[ancestors]] = np.nan
    if not np.nansum(paths) > 0:
        return default, False
    rows = source.index.rows(tree.labels)[leaves]
    next_rows, distances = np.roll(rows, -1), np.empty(len(rows))
    for start in range(0, len(rows), PAIRS_AT_ONCE):
        part = slice(start, start + PAIRS_AT_ONCE)
        distances[part] = source.between(rows[part], next_rows[part], run).diagonal()
    is_known = np.isfinite(paths + distances)
    paths, distances = paths[is_known], distances[is_known]
    if not distances.sum():
        if not (paths > 2 * NO_LENGTH).any():
            return default, False
        warn("the tree's taxa do not differ in the data, so new lengths in its unit are unknown")
        return math.nan, False
    scale = float(paths.sum() / distances.sum())
    if abs(scale - 1) < SAME_COUNTS and not (distances % 1).any():
        return 1, False
    return scale, True


def compare_lengths(old: TreeArrays, whole: TreeArrays) -> float:
    """Return the ratio of the old tree's length to that of its taxa's part of the whole tree.

    It is NaN if either has no length to compare.
    """
    is_old = np.arange(len(whole.parent)) < len(old.labels)  # they are its first leaves
    below = walks.sum_below(whole.parent, is_old)
    part = whole.length[(below > 0) & (below < len(old.labels))].sum(dtype=np.float64)
    total = old.length[old.leaf_count < len(old.labels)].sum(dtype=np.float64)
    return float(total / part) if part > 0 and total > 0 else math.nan
