"""An unrooted binary tree as the searches take it: a row of three neighbors for each node."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays, renumber_nodes
from fastnj._data.tree.edits import keep_leaves, unroot_tree
from fastnj._kernels.tree import walks


def neighbors_of(tree: TreeArrays) -> Indices:
    """Return a row for each node: an inner node's children in order, and then its parent."""
    neighbors = np.repeat(tree.parent[:, None], 3, axis=1)
    children = tree.preorder[1:][tree.parent[tree.preorder[1:]].argsort(kind="stable")]
    neighbors[len(tree.labels) : -1, :2] = children[:-3].reshape(-1, 2)
    neighbors[-1] = children[-3:]
    return neighbors


def lengths_of(tree: TreeArrays, neighbors: Indices) -> Reals:
    """Return the length of the branch to each neighbor. A parent has the higher number."""
    return tree.length[np.minimum(neighbors, np.arange(len(neighbors))[:, None])]


def tree_of(labels: Labels, neighbors: Indices, lengths: Reals, support: Reals) -> TreeArrays:
    """Return the tree hung from the neighbor of leaf 0. The values are in the inner rows."""
    root, nodes = int(neighbors[0, 0]), np.arange(len(neighbors))
    parent = walks.parents_from(neighbors, len(labels), root)
    places = parent, (neighbors[parent] == nodes[:, None]).argmax(axis=1)
    length, support = (
        np.where(parent < 0, np.nan, values[places]) for values in (lengths, support)
    )
    return renumber_nodes(nodes[: len(labels)], labels, parent, length, support, {}, root, nodes)


def induced_tree(
    neighbors: Indices, lengths: Reals, leaves: NDArray[np.intp]
) -> tuple[Indices, Reals]:
    """Return the tree of three or more leaves, given in ascending order, which it keeps."""
    taxa = len(neighbors) // 2 + 1
    if len(leaves) == taxa:
        return neighbors, lengths
    whole = tree_of(("",) * taxa, neighbors, lengths, lengths)
    tree = unroot_tree(keep_leaves(whole, leaves))
    kept = neighbors_of(tree)
    return kept, lengths_of(tree, kept)


def with_twins(
    neighbors: Indices, lengths: Reals, leaves: NDArray[np.intp]
) -> tuple[Indices, Reals]:
    """Put a new leaf at length 0 beside each of these. New leaves and new joints each come last."""
    taxa, count = len(neighbors) // 2 + 1, len(leaves)
    grown = np.where(neighbors < taxa, neighbors, neighbors + count)
    grown = np.insert(grown, [taxa] * count + [len(grown)] * count, 0, axis=0)
    lengths = np.insert(lengths, [taxa] * count + [len(lengths)] * count, 0, axis=0)
    twins, joints = taxa + np.arange(count), len(grown) - count + np.arange(count)
    above = grown[leaves, 0]
    places = (grown[above] == leaves[:, None]).argmax(axis=1)
    grown[joints] = np.column_stack([leaves, twins, above])
    lengths[joints, 2] = lengths[above, places]
    grown[above, places] = joints
    grown[leaves] = grown[twins] = joints[:, None]
    return grown, lengths
