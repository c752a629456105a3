"""Least squares on a fixed topology."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import in_order_of, unrooted
from fastnj._data.tree.splits import split_hashes
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.paths import Paths
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.options import options_of


def fit_lengths(
    tree: Tree, distances: Any, labels: Iterable[object] | None = None, **options: Any
) -> Tree:
    """Give a tree its ordinary least-squares branch lengths, in O(n^2).

    They can be negative. Distances do not tell where on its branch a root is, so it goes halfway.

    Parameters
    ----------
    tree : Tree
        It may have multifurcations. Its own lengths are not used.
    distances, labels, **options
        As for `nj`, with the tree's taxa in any order.

    References
    ----------
    Cavalli-Sforza LL and Edwards AWF (1967). Phylogenetic analysis: models and estimation
    procedures. Evolution 21:550-570.

    Examples
    --------
    >>> shape = fastnj.Tree.from_newick("((A,B),C,D);")
    >>> fastnj.analysis.fit_lengths(shape, [3, 7, 9, 6, 8, 6], "ABCD").to_newick(6)
    '((A:2,B:1):3,C:2,D:4);'
    """
    given = arrays_of(tree)
    with open_matrix(distances, labels, options_of(locals())) as (matrix, team):
        shape = in_order_of(matrix.labels, unrooted(given))
        paths = Paths(shape.parent, np.zeros(len(shape.parent)), triangle_of(matrix), team)
        across = walks.sum_below(shape.parent, paths.sums_across())
    lengths = _least_squares(shape, across) if len(matrix) > 2 else across
    length_of = dict(zip(split_hashes(shape, given)[:-1].tolist(), lengths.tolist(), strict=False))
    hashes = split_hashes(given, given)[:-1].tolist()
    parts = Counter(hashes)
    fitted = [length_of.get(split, 0) / parts[split] for split in hashes]
    return Tree(replace(given, length=np.array([*fitted, np.nan], matrix.dtype)))


def fit_error(
    tree: Tree, distances: Any, labels: Iterable[object] | None = None, **options: Any
) -> float:
    """Return the sum, over pairs of taxa, of (distance - path length) squared.

    Parameters
    ----------
    tree : Tree
    distances, labels, **options
        As for `nj`, with the tree's taxa in any order.

    Examples
    --------
    >>> fastnj.analysis.fit_error(fastnj.Tree.from_newick("(A:1,B:1,C:1);"), [2, 2, 5], "ABC")
    9.0
    """
    with open_matrix(distances, labels, options_of(locals())) as (matrix, team):
        return residuals(arrays_of(tree), matrix, team)[0]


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
