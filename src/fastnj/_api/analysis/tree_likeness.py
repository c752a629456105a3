"""Checks of tree-likeness, and the exact trees of matrices that pass."""

from collections.abc import Iterable
from typing import Any

from fastnj._data.tree.tree import Tree
from fastnj._distance.conditions import Check, ConditionChecker, prove_by_tree
from fastnj._pipeline.sources import open_matrix
from fastnj._runtime.options import options_of


def check_metric(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    tolerance: float | None = None,
    **options: Any,
) -> Check:
    """Check that no distance exceeds the sum of two others that go round it. O(n^3) if none does.

    Parameters
    ----------
    distances, labels, **options
        As for `nj`.
    tolerance : float, optional
        By how much a condition may be missed, in units of distance. By default only rounding:
        1e-9 of the largest distance in float64, and 1e-5 in float32.

    Examples
    --------
    >>> bool(fastnj.analysis.check_metric([1, 1, 2]))
    True
    """
    with open_matrix(distances, labels, options_of(locals()), "checking") as (matrix, team):
        return ConditionChecker(matrix, tolerance, team).metric()


def check_ultrametric(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    minimum: bool = False,
    tolerance: float | None = None,
    **options: Any,
) -> Check:
    """Check that in every triple the two largest distances are equal: a perfect clock.

    Parameters
    ----------
    distances, labels, tolerance, **options
        As for `check_metric`.
    minimum : bool
        Check for min-ultrametric, where the two least are equal.

    References
    ----------
    Gusfield D (1997). Algorithms on Strings, Trees, and Sequences, chapter 17. Cambridge
    University Press.

    Examples
    --------
    >>> print(fastnj.analysis.check_ultrametric([2, 6, 7], "ABC"))
    not ultrametric: d(A, B) = 2, d(A, C) = 6, d(B, C) = 7; off by 1
    """
    with open_matrix(distances, labels, options_of(locals()), "checking") as (matrix, team):
        return ConditionChecker(matrix, tolerance, team).ultrametric(minimum)


def check_additive(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    tolerance: float | None = None,
    **options: Any,
) -> Check:
    """Check that the distances are the path lengths of a tree without negative branches.

    Of the three ways to pair off four taxa, the two largest sums must be equal, and the triangle
    inequality must hold. The arguments are those of `check_metric`.

    References
    ----------
    Buneman P (1974). A note on the metric properties of trees. Journal of Combinatorial Theory B
    17:48-50.

    Examples
    --------
    >>> fastnj.analysis.check_additive([3, 7, 9, 6, 9, 6], "ABCD").witness.excess
    1.0
    """
    with open_matrix(distances, labels, options_of(locals()), "checking") as (matrix, team):
        return ConditionChecker(matrix, tolerance, team).additive()


def ultrametric_tree(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    minimum: bool = False,
    tolerance: float | None = None,
    **options: Any,
) -> Tree:
    """Build the one rooted tree, multifurcations included, of an ultrametric matrix.

    With `minimum`, the value of a pair is the depth of its common ancestor, the root's own length
    included, and the leaves have length 0. The arguments are those of `check_ultrametric`.

    Raises
    ------
    WitnessError
        If there is no such tree.

    References
    ----------
    Gusfield D (1997). Algorithms on Strings, Trees, and Sequences, chapter 17. Cambridge
    University Press.

    Examples
    --------
    >>> fastnj.analysis.ultrametric_tree([2, 2, 6, 2, 6, 6], "ABCD").to_newick()
    '((A:1,B:1,C:1):2,D:3);'
    >>> fastnj.analysis.ultrametric_tree([5, 2, 2], "ABC", minimum=True).to_newick()
    '((A:0,B:0):3,C:0):2;'
    """
    with open_matrix(distances, labels, options_of(locals()), "joining") as (matrix, team):
        checker = ConditionChecker(matrix, tolerance, team)
        return prove_by_tree(checker, checker.ultrametric(minimum), is_by_depth=minimum)


def additive_tree(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    tolerance: float | None = None,
    **options: Any,
) -> Tree:
    """Build the one unrooted tree, multifurcations included, whose path lengths these are.

    The arguments are those of `check_metric`.

    Raises
    ------
    WitnessError
        If there is no such tree.

    References
    ----------
    Buneman P (1974). A note on the metric properties of trees. Journal of Combinatorial Theory B
    17:48-50.

    Examples
    --------
    >>> fastnj.analysis.additive_tree([2, 2, 3, 2, 3, 3], "ABCD").to_newick()
    '(A:1,B:1,C:1,D:2);'
    """
    with open_matrix(distances, labels, options_of(locals()), "joining") as (matrix, team):
        checker = ConditionChecker(matrix, tolerance, team)
        return prove_by_tree(checker, checker.additive())
