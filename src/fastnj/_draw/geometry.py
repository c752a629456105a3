"""Where the nodes of a tree go in a picture."""

import math

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import TreeArrays
from fastnj._kernels.tree import walks

Values = NDArray[np.float64]

LONGEST = 1e200  # of a branch that has a scale bar; beyond it, sums and ratios could overflow


def drawn_lengths(tree: TreeArrays) -> tuple[Values, bool]:
    """Return lengths that can be drawn, and whether they are to scale. A negative one is 0."""
    lengths = np.nan_to_num(tree.length.astype(np.float64)).clip(0)
    lengths[-1] = 0
    if longest := lengths.max():
        is_to_scale = 1 / LONGEST < longest < LONGEST
        return (lengths if is_to_scale else lengths / longest), bool(is_to_scale)
    levels = np.log2(tree.leaf_count)
    return levels[tree.parent] - levels, False


def round_step(most: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20 and so on that is no more than this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)


def leaf_spans(tree: TreeArrays, widths: Values | None = None) -> tuple[Values, Values]:
    """Return the first and last row, from 0, under each node. A leaf takes 1, or its width."""
    rows_taken = np.zeros(len(tree.parent))
    rows_taken[: len(tree.labels)] = 1 if widths is None else widths
    before = np.append(0.0, np.cumsum(rows_taken[tree.preorder]))
    return before[tree.position], before[tree.end] - 1


def rows(tree: TreeArrays, widths: Values | None = None) -> Values:
    """Return each leaf's place, and for an inner node the middle of its outermost children."""
    leaves = len(tree.labels)
    parent = tree.parent.tolist()
    low = (np.add(*leaf_spans(tree, widths))[:leaves] / 2).tolist()
    low += [np.inf] * (len(parent) - leaves)
    high = low[:leaves] + [-np.inf] * (len(parent) - leaves)
    for node, above in enumerate(parent[:-1]):
        middle = (low[node] + high[node]) / 2
        low[above] = min(low[above], middle)
        high[above] = max(high[above], middle)
    return (np.array(low) + high) / 2


def depths(tree: TreeArrays, lengths: Values) -> Values:
    """Return each node's distance from the root."""
    return walks.sum_above(tree.parent, lengths)
