"""Least squares on a fixed topology."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import in_order_of, unroot_tree
from fastnj._data.tree.splits import split_hashes
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.paths import Paths


def fit_least_squares(given: TreeArrays, matrix: DistanceMatrix, team: ThreadTeam) -> TreeArrays:
    """Return the tree with its ordinary least-squares branch lengths."""
    shape = in_order_of(matrix.labels, unroot_tree(given))
    paths = Paths(shape.parent, np.zeros(len(shape.parent)), triangle_of(matrix), team)
    across = walks.sum_below(shape.parent, paths.sums_across())
    lengths = _least_squares(shape, across) if len(matrix) > 2 else across
    length_of = dict(zip(split_hashes(shape, given)[:-1].tolist(), lengths.tolist(), strict=False))
    hashes = split_hashes(given, given)[:-1].tolist()
    parts = Counter(hashes)
    fitted = [length_of.get(split, 0) / parts[split] for split in hashes]
    return replace(given, length=np.array([*fitted, np.nan], matrix.dtype))


def residuals(
    tree: TreeArrays, matrix: DistanceMatrix, team: ThreadTeam
) -> tuple[float, float, float]:
    """Return the sum of squares, the least and the greatest of distance less path length."""
    tree = in_order_of(matrix.labels, tree)
    return Paths(tree.parent, tree.known_lengths(), triangle_of(matrix), team).residuals()


def _least_squares(tree: TreeArrays, across: NDArray[np.float64]) -> NDArray[np.float64]:
    """Solve the normal equations node by node, given the sum of the distances across each branch.

    Let x be the mean path from a node to the N leaves beyond one of its branches, and T the sum
    of N x over its branches. Then across / N = (n - 2 N) x + T. The two x of a branch, one from
    each end, exceed the mean distance across it by its length.
    """
    taxa, branches = len(tree.labels), np.arange(tree.root)
    below = tree.leaf_count[:-1].astype(float)
    # Each branch as seen from its upper end, and each inner one from its lower end too.
    node = np.append(tree.parent[:-1], branches[taxa:]).astype(np.intp)
    beyond = np.append(below, taxa - below[taxa:])
    mean = np.append(across[:-1], across[taxa:-1]) / beyond
    is_half = 2 * beyond == taxa  # then the equation gives T, and x is what T leaves
    weight = np.divide(beyond, taxa - 2 * beyond, out=np.zeros(len(node)), where=~is_half)
    total = np.bincount(node, weight * mean) / (1 + np.bincount(node, weight))
    total[node[is_half]] = mean[is_half]
    share = weight * (mean - total[node])
    x = np.where(is_half, (total - np.bincount(node, share))[node], share) / beyond
    lengths: NDArray[np.float64] = x[: tree.root]
    lengths[taxa:] += x[tree.root :] - (across[:-1] / (below * (taxa - below)))[taxa:]
    return lengths
