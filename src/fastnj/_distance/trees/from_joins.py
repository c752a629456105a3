"""Makes a tree of the joins that the join loop made."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, label_ranks
from fastnj._data.matrix.identical import Representatives
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays, renumber_nodes
from fastnj._kernels.tree import walks
from fastnj._runtime.storage import FloatType


class Joins(NamedTuple):
    """Row s is the join that makes node `taxa + s`; the child of lower rank comes first."""

    children: Indices
    lengths: NDArray[np.float64]
    distances: NDArray[np.float64]


def rooted_tree(joins: Joins, labels: Labels, dtype: FloatType) -> TreeArrays:
    """Return the tree whose root is the last join."""
    return _tree(labels, dtype, *walks.link(joins.children, joins.lengths, None, None))


def unrooted_tree(
    joins: Joins, ranks: Indices, labels: Labels, dtype: FloatType, negative: str = "keep"
) -> TreeArrays:
    """Return the tree in which the last three nodes meet in one."""
    last_length = joins.distances[-1] if len(labels) > 2 else None
    parent, length, preorder = walks.link(joins.children, joins.lengths, ranks, last_length)
    return _tree(labels, dtype, parent, without_negatives(parent, length, negative), preorder)


def without_negatives(parent: Indices, length: Reals, negative: str) -> Reals:
    """Return the lengths as `negative` asks: see `nj`."""
    if negative == "transfer":
        deficit = np.zeros(len(parent))
        np.minimum.at(deficit, parent[:-1], length[:-1])
        length = length + deficit[parent]
    return length if negative == "keep" else np.maximum(length, 0)


def _tree(
    labels: Labels, dtype: FloatType, parent: Indices, length: Reals, preorder: Indices
) -> TreeArrays:
    return TreeArrays(labels, parent, length.astype(dtype), length * np.nan, preorder)


def rejoin_copies(children: Indices, representatives: Representatives, ranks: Indices) -> Indices:
    """Return the children for all joins: those of the copies, then those of the distinct taxa."""
    taxa = len(representatives)
    top = list(range(taxa))
    copy_joins: list[tuple[int, int]] = []
    for taxon in ranks.argsort().tolist():
        if (representative := representatives[taxon]) != taxon:
            copy_joins.append((top[representative], taxon))
            top[representative] = taxa + len(copy_joins) - 1
    later_nodes = taxa + len(copy_joins) + np.arange(len(children))
    numbers = np.append(np.take(top, np.unique(representatives)), later_nodes)
    return np.append(copy_joins, numbers[children]).reshape(-1, 2).astype(np.int32)


def with_copies(tree: TreeArrays, representatives: Representatives, labels: Labels) -> TreeArrays:
    """Hang the copies of each leaf beside it at length 0, in a ladder by their labels."""
    copies = np.flatnonzero(representatives != np.arange(len(labels)))
    if len(copies):
        copies = copies[label_ranks(labels)[copies].argsort()]
    # Each copy adds a joint, and after it a leaf.
    joints = len(tree.parent) + 2 * np.arange(len(copies))
    leaves = np.append(np.arange(len(tree.labels)), joints + 1)
    parent = np.append(tree.parent, joints.repeat(2))
    length = np.append(tree.length, np.zeros(2 * len(copies), tree.length.dtype))
    support = np.append(tree.support, np.full(2 * len(copies), np.nan))
    originals = [tree.leaf_index[labels[taxon]] for taxon in representatives[copies].tolist()]
    root, top = tree.root, {leaf: leaf for leaf in originals}
    names = dict(tree.names)
    for leaf, joint in zip(originals, joints.tolist(), strict=True):
        below, top[leaf] = top[leaf], joint
        parent[joint], length[joint] = parent[below], length[below]
        parent[below], length[below] = joint, 0
        support[joint] = support[below]  # which a leaf has for the sake of its copies
        support[below] = np.nan if below == leaf else 0 * support[joint]
        if below in names:  # two values of support
            names[joint], names[below] = names[below], "0/0"
        root = joint if below == root else root
    in_order = tree.labels + tuple(labels[taxon] for taxon in copies.tolist())
    return renumber_nodes(
        leaves,
        in_order,
        parent,
        length,
        support,
        names,
        root,
        np.arange(len(parent)),
        tree.measures,
    )
