"""Runs the join loop, and makes a tree of its joins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._core import join_all
from fastnj._kernels import walks
from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import Rule
from fastnj._kernels.search import Search
from fastnj._kernels.triangle import Triangle
from fastnj._values.filling import FloatType
from fastnj._values.labels import Labels
from fastnj._values.structure import Indices, Structure


class Joins(NamedTuple):
    """Row s is the join that makes node `taxa + s`; the child of lower rank comes first."""

    children: Indices
    lengths: NDArray[np.float64]
    distances: NDArray[np.float64]


def join(triangle: Triangle, ranks: Indices, rule: Rule, search: Search, crew: Crew) -> Joins:
    """Use up the triangle."""
    return Joins(*join_all(triangle, ranks, rule, search, crew))


def rooted_tree(joins: Joins, labels: Labels, dtype: FloatType) -> Structure:
    """Return the tree whose root is the last join."""
    parents = np.arange(len(labels), 2 * len(labels) - 1).repeat(2)
    return _tree(joins.children.ravel(), parents, joins.lengths.ravel(), labels, dtype)


def unrooted_tree(
    joins: Joins, ranks: Indices, labels: Labels, dtype: FloatType, negative: str = "keep"
) -> Structure:
    """Return the tree in which the last three nodes meet in one."""
    taxa = len(labels)
    if taxa < 3:
        return rooted_tree(joins, labels, dtype)
    top = 2 * taxa - 3
    children = np.append(joins.children[:-1], joins.children[-1].min())
    parents = np.append(np.arange(taxa, top + 1).repeat(2), top)
    lengths = np.append(joins.lengths[:-1], joins.distances[-1])
    if negative == "transfer":
        for siblings in (lengths[:-3].reshape(-1, 2), lengths[-3:].reshape(1, 3)):
            siblings += np.minimum(siblings.min(axis=1, keepdims=True), 0)
    if negative != "keep":
        np.maximum(lengths, 0, out=lengths)
    order = np.arange(len(children))
    order[-3:] = order[-3] + ranks[[_first_leaf(joins, node) for node in children[-3:]]].argsort()
    return _tree(children[order], parents, lengths[order], labels, dtype)


def _first_leaf(joins: Joins, node: int) -> int:
    taxa = len(joins.children) + 1
    while node >= taxa:
        node = joins.children.item(node - taxa, 0)
    return node


def _tree(
    children: Indices,
    parents: NDArray[np.intp],
    lengths: NDArray[np.float64],
    labels: Labels,
    dtype: FloatType,
) -> Structure:
    root = len(children)
    parent = np.full(root + 1, -1, np.int32)
    length = np.full(root + 1, np.nan, dtype)
    parent[children], length[children] = parents, lengths
    preorder = walks.preorder(parent, children, root)
    return Structure(labels, parent, length, np.full(root + 1, np.nan), preorder)
