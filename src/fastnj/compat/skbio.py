"""Drop-ins for `skbio.tree.nj` and `skbio.tree.upgma`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fastnj._data.tree.conversions import to_skbio
from fastnj._runtime.errors import require
from fastnj.compat._joins import joins_of, with_children
from fastnj.compat._skbio_order import in_skbio_order
from fastnj.compat.scipy import linkage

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
        _deprecated("disallow_negative_branch_length")
    if result_constructor is not None:
        _deprecated("result_constructor")
    _check(dm)
    joins = joins_of(dm.data, "nj", None)
    children = in_skbio_order(joins, lambda: np.asarray(dm.redundant_form()))
    negative = "zero" if neg_as_zero else "keep"
    tree = to_skbio(with_children(joins, children, tuple(dm.ids), negative))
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


def _deprecated(name: str) -> None:
    warnings.warn(f"scikit-bio has deprecated `{name}`", DeprecationWarning, stacklevel=3)
