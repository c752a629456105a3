"""Runs the join loop, and makes a tree of its joins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._core import join_all
from fastnj._errors import InputError
from fastnj._kernels import walks
from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import Rule
from fastnj._kernels.search import Search
from fastnj._kernels.triangle import Triangle
from fastnj._values.filling import FloatType
from fastnj._values.labels import Labels
from fastnj._values.room import Cells
from fastnj._values.structure import Indices, Reals, Structure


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
