"""Drop-ins for `skbio.tree.nj` and `skbio.tree.upgma`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._distance.trees.from_joins import Joins
from fastnj._runtime.errors import require
from fastnj.compat._joins import joins_of
from fastnj.compat.scipy import linkage

__all__ = ["nj", "upgma"]
MOST_TAXA_TO_FOLLOW_ROUNDING = 500  # that repeats the updates in NumPy, which is slow

Pairs = list[list[int]]


def nj(
    dm: Any,
    neg_as_zero: bool = True,
    result_constructor: Callable[[str], Any] | None = None,
    inplace: bool = False,
    *,
    disallow_negative_branch_length: bool | None = None,
) -> Any:
    """Build the neighbor-joining tree of a scikit-bio DistanceMatrix, as a TreeNode.

    Parameters
    ----------
    dm : skbio.DistanceMatrix
    neg_as_zero : bool
        Set negative branches to 0. `disallow_negative_branch_length` is its old name.
    result_constructor : callable, optional
        Return what this makes of the Newick text.
    inplace : bool
        Has no effect: the matrix is never changed.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> print(nj(DistanceMatrix([3, 4, 5], ["a", "b", "c"])), end="")
    (a:1.0,b:2.0,c:3.0);
    """
    if disallow_negative_branch_length is not None:
        neg_as_zero = disallow_negative_branch_length
        _warn_of_deprecation("disallow_negative_branch_length")
    if result_constructor is not None:
        _warn_of_deprecation("result_constructor")
    _check(dm)
    joins = joins_of(dm.data, "nj", None)
    kind = require("skbio", "scikit-bio", "nj").TreeNode
    lengths = _branch_lengths(joins).clip(0 if neg_as_zero else -np.inf).tolist()
    nodes = [kind(name, lengths[leaf]) for leaf, name in enumerate(dm.ids)]
    *inner, top = _order_children(joins, lambda: np.asarray(dm.redundant_form()))
    for pair in inner:
        nodes.append(kind(None, lengths[len(nodes)], children=[nodes[node] for node in pair]))
    tree = kind(children=[nodes[node] for node in top])
    return result_constructor(str(tree)) if callable(result_constructor) else tree


def upgma(dm: Any, weighted: bool = False) -> Any:
    """Build the UPGMA tree of a scikit-bio DistanceMatrix, or with `weighted` the WPGMA tree.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> print(upgma(DistanceMatrix([2, 6, 6], ["a", "b", "c"])), end="")
    (c:3.0,(a:1.0,b:1.0):2.0);
    """
    _check(dm)
    merges = linkage(dm.condensed_form(), "average" if weighted is False else "weighted")
    return require("skbio", "scikit-bio", "upgma").TreeNode.from_linkage_matrix(merges, dm.ids)


def _check(dm: Any) -> None:
    if dm.shape[0] < 3:
        raise ValueError("a tree needs a distance matrix of at least 3x3")
    if dm.data.dtype.kind != "f":
        raise TypeError(f"the distances must be float32 or float64, not {dm.data.dtype}")


def _warn_of_deprecation(name: str) -> None:
    warnings.warn(f"scikit-bio has deprecated `{name}`", DeprecationWarning, stacklevel=3)


def _branch_lengths(joins: Joins) -> NDArray[np.float64]:
    """Return that above each node. The last join is one branch, above the earlier of its nodes."""
    lengths = np.empty(joins.children.size)
    lengths[joins.children] = joins.lengths
    lengths[joins.children[-1].min()] = joins.distances[-1]
    return lengths


def _order_children(joins: Joins, square: Callable[[], NDArray[np.floating]]) -> Pairs:
    """Return the children of each inner node, the three of the top node last.

    scikit-bio writes children in the order of their rows. The new node takes the earlier row of
    the two, and the last row moves to the later one. The last two joins are always ties, so the top
    node depends on that order, and on how the sums round. Neither changes the unrooted tree.
    """
    taxa = len(joins.children) + 1
    children = joins.children.tolist()
    node_in, row_of = list(range(taxa)), list(range(2 * taxa))
    rounding = _SkbioRounding(square()) if taxa <= MOST_TAXA_TO_FOLLOW_ROUNDING else None
    ordered = []
    for step in range(taxa - 3):
        rows = sorted(row_of[node] for node in children[step])
        if len(node_in) == 4:
            tied = sorted([rows, sorted({0, 1, 2, 3} - set(rows))])
            rows = rounding.better(*tied) if rounding else tied[0]
        elif rounding:
            rounding.join(*rows)
        ordered.append([node_in[row] for row in rows])
        node_in[rows[0]], node_in[rows[1]] = taxa + step, node_in[-1]
        row_of[node_in[rows[1]]], row_of[taxa + step] = rows[1], rows[0]
        node_in.pop()
    return [*ordered, node_in]


class _SkbioRounding:
    """The distances and the running row sums, with the operations in scikit-bio's order."""

    def __init__(self, square: NDArray[np.floating]) -> None:
        self.square, self.sums = square.copy(), square.sum(axis=0)

    def join(self, kept: int, freed: int) -> None:
        square, sums = self.square, self.sums
        half, mean = square[kept, freed] / 2, (square[kept] + square[freed]) / 2
        sums = sums - mean - half
        square[kept] = square[:, kept] = mean - half
        square[freed], sums[freed] = square[-1], sums[-1]
        square[:, freed] = square[:, -1]
        self.square, self.sums = square[:-1, :-1], sums[:-1]
        self.sums[kept] = self.square[kept].sum()

    def better(self, first: list[int], second: list[int]) -> list[int]:
        """Return the pair of rows that is chosen, of two that are tied but for rounding."""
        one, other = (2 * self.square[a, b] - self.sums[b] for a, b in (first, second))
        return second if other < one - self.sums[first[0]] + self.sums[second[0]] else first
