"""Runs the join loop, and makes a tree of its joins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._core import join_all
from fastnj._errors import InputError, warn
from fastnj._kernels import walks
from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import Rule
from fastnj._kernels.search import Search
from fastnj._kernels.triangle import Triangle
from fastnj._values.filling import FloatType
from fastnj._values.labels import Labels
from fastnj._values.room import Cells
from fastnj._values.structure import Indices, Reals, Structure

WIDEST_RANGE = 1e8


class Joins(NamedTuple):
    """Row s is the join that makes node `taxa + s`; the child of lower rank comes first."""

    children: Indices
    lengths: NDArray[np.float64]
    distances: NDArray[np.float64]


def join(triangle: Cells, ranks: Indices, rule: Rule, search: Search, crew: Crew) -> Joins:
    """Use up the triangle."""
    try:
        return Joins(
            *join_all(
                triangle if isinstance(triangle, Triangle) else triangle.row_log(),
                ranks,
                rule,
                search,
                crew,
            )
        )
    except OverflowError:
        raise InputError(f"the distances are too large to join in {triangle.dtype}") from None


def check_range(joins: Joins, largest: float) -> None:
    """Warn if one huge distance has made NJ's grid of ties coarse for the ordinary ones."""
    least_safe = largest / WIDEST_RANGE
    if not ((joins.distances > 0) & (joins.distances < least_safe)).any():
        return
    given = joins.distances[(joins.children <= len(joins.children)).all(axis=1)]  # between leaves
    if given.any() and np.median(given[given > 0]) < least_safe:
        warn(
            f"the largest distance, {largest:g}, is over {WIDEST_RANGE:g} times those between "
            "neighbors, so real differences may have counted as ties; if it stands for an unknown, "
            "make it smaller"
        )


def rooted_tree(joins: Joins, labels: Labels, dtype: FloatType) -> Structure:
    """Return the tree whose root is the last join."""
    return _tree(labels, dtype, *walks.link(joins.children, joins.lengths, None, None))


def unrooted_tree(
    joins: Joins, ranks: Indices, labels: Labels, dtype: FloatType, negative: str = "keep"
) -> Structure:
    """Return the tree in which the last three nodes meet in one."""
    last_length = joins.distances[-1] if len(labels) > 2 else None
    parent, length, preorder = walks.link(joins.children, joins.lengths, ranks, last_length)
    if negative == "transfer":
        deficit = np.zeros(len(parent))
        np.minimum.at(deficit, parent[:-1], length[:-1])
        length += deficit[parent]
    if negative != "keep":
        np.maximum(length, 0, out=length)
    return _tree(labels, dtype, parent, length, preorder)


def _tree(
    labels: Labels, dtype: FloatType, parent: Indices, length: Reals, preorder: Indices
) -> Structure:
    return Structure(labels, parent, length.astype(dtype), length * np.nan, preorder)
