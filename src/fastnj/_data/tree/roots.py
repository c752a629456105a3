"""Where to put the root."""

from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import by_first_leaf, rerooted, restricted, unrooted
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import InputError, listed


def at_midpoint(tree: TreeArrays) -> TreeArrays:
    """Root halfway along the longest path. Among equals, the order of the text decides."""
    given, tree = tree, unrooted(tree)
    if len(tree.labels) < 2:
        return tree
    node, height = walks.midpoint(tree.parent, tree.known_lengths(), tree.postorder())
    return _with_root_support(rerooted(tree, node, height), given)


def at_outgroup(tree: TreeArrays, leaves: list[int]) -> TreeArrays:
    """Root halfway along the branch that parts these leaves from the others."""
    is_other = np.arange(len(tree.parent)) < len(tree.labels)
    is_other[leaves] = False
    if not len(others := tree.preorder[is_other[tree.preorder]]):
        raise InputError("the outgroup cannot be all the taxa")
    places = tree.position[: len(tree.labels)].copy()
    places[leaves] -= len(tree.parent)  # the outgroup first, and all else as it was written
    given, tree = tree, rerooted(unrooted(tree), int(others[0]), 0)
    node = tree.common_ancestor(leaves)
    if tree.leaf_count[node] > len(leaves):
        among = np.intersect1d(tree.subtree(node), others).tolist()
        raise InputError(
            "no branch parts the outgroup from the other taxa; among it are "
            + listed([tree.labels[leaf] for leaf in among])
        )
    tree = by_first_leaf(rerooted(tree, node, float(tree.length[node]) / 2), places)
    return _with_root_support(tree, given)


def _with_root_support(tree: TreeArrays, given: TreeArrays) -> TreeArrays:
    """If the root is on the branch where it was, give each side its own support back."""
    leaves = len(tree.labels)
    given = restricted(given, np.arange(leaves))
    support, names = tree.support.copy(), dict(tree.names)
    for side in tree.children(tree.root):
        below = tree.subtree(side)
        before = given.common_ancestor(below[below < leaves])
        if given.parent[before] != given.root or given.leaf_count[before] != tree.leaf_count[side]:
            return tree
        support[side] = given.support[before]
        names.pop(side, None)
        if before in given.names:  # it may be several supports, such as 95/100
            names[side] = given.names[before]
    return replace(tree, support=support, names=names)
