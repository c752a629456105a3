"""Drop-ins for `skbio.tree.nj` and `skbio.tree.upgma`."""

from collections.abc import Callable
from typing import Any

from fastnj._methods.joins import JoinSettings
from fastnj._tree.conversions import to_skbio
from fastnj.compat._joins import tree_of

__all__ = ["nj", "upgma"]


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
    tree = _build(dm, JoinSettings("nj", negative="zero" if neg_as_zero else "keep"), None)
    return result_constructor(str(tree)) if callable(result_constructor) else tree


def upgma(dm: Any, weighted: bool = False) -> Any:
    """Build the UPGMA tree of a scikit-bio DistanceMatrix, or with `weighted` the WPGMA tree.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> print(upgma(DistanceMatrix([2, 6, 6], ["a", "b", "c"])), end="")
    ((a:1.0,b:1.0):2.0,c:3.0);
    """
    return _build(dm, JoinSettings("average" if weighted is False else "weighted"), "float64")


def _build(dm: Any, settings: JoinSettings, dtype: str | None) -> Any:
    if dm.shape[0] < 3:
        raise ValueError("a tree needs a distance matrix of at least 3x3")
    return to_skbio(tree_of(dm.data, tuple(dm.ids), settings, dtype))
