"""New shapes from old: other roots, and fewer nodes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._data.labels import Labels, check_distinct, label_ranks, match_accents
from fastnj._data.tree.arrays import TreeArrays, renumber_nodes
from fastnj._data.tree.stated_support import WITH_TAXON, branch_labels
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import InputError, listed

# How a message speaks of two sets of taxa that differ: of both, the first and the second.
OF_TREE_AND_DATA = ("the tree and the data", "the tree has", "the data have")
OF_TWO_TREES = ("the trees", "the first has", "the second has")


def reroot_tree(tree: TreeArrays, node: int, height: float | None = None) -> TreeArrays:
    """Hang the tree from an inner node, or from a new one `height` up the branch above `node`."""
    new_node = len(tree.parent)
    parent = np.append(tree.parent, np.int32(-1))
    length, support = (np.append(values, values[node]) for values in (tree.length, tree.support))
    top, path = node, tree.path_to_root(node)
    if height is not None:
        top = path[0] = new_node
        parent[new_node], parent[node] = parent[node], new_node
        length[new_node], length[node] = length[node] - height, height
    # Each branch on the path turns over, and takes its length and support to its other end.
    for values in (length, support):
        values[path[1:]], values[top] = values[path[:-1]], np.nan
    parent[path[1:]], parent[top] = path[:-1], -1
    siblings = np.append(tree.preorder[~np.isin(tree.preorder, path)], path)
    names, leaves = _turned_names(tree, node, path), np.arange(len(tree.labels))
    turned = renumber_nodes(
        leaves, tree.labels, parent, length, support, names, top, siblings, tree.measures
    )
    return keep_leaves(turned, leaves)


def _turned_names(tree: TreeArrays, node: int, path: NDArray[np.intp]) -> Mapping[int, str]:
    """Move each name that states support, such as 95/100, to the other end of its branch."""
    if not (stated := branch_labels(tree.names)):
        return tree.names
    nodes = path.tolist()
    if node in stated:
        stated[nodes[0]] = stated[node]
    on_path = {at: stated[at] for at in nodes if at in stated}
    names = {at: name for at, name in tree.names.items() if at not in on_path}
    return names | {upper: on_path[at] for at, upper in pairwise(nodes) if at in on_path}


def keep_leaves(tree: TreeArrays, leaves: ArrayLike) -> TreeArrays:
    """Keep these leaves, and the nodes where paths between them fork. Path lengths stay."""
    kept = np.zeros(len(tree.parent), bool)
    kept[np.asarray(leaves, np.intp)] = True
    leads_to_kept = walks.sum_below(tree.parent, kept)[:-1] > 0
    kept |= np.bincount(tree.parent[:-1][leads_to_kept], minlength=len(kept)) > 1
    tree = _with_best_labels(tree, kept)
    return _keep_nodes(tree, kept, *walks.bypass(tree.parent, kept, tree.length, tree.support))


def _with_best_labels(tree: TreeArrays, kept: NDArray[np.bool_]) -> TreeArrays:
    """Where branches become one, let a name that states their best support go with it."""
    if not (stated := branch_labels(tree.names)):
        return tree
    order = np.lexsort(
        (np.isin(range(len(kept)), list(stated)), np.nan_to_num(tree.support, nan=-1))
    )
    best = order[walks.bypass(tree.parent, kept, tree.length, order.argsort())[2].astype(np.intp)]
    names = dict(tree.names)
    for node in np.flatnonzero(best != np.arange(len(kept))).tolist():
        is_outdone = node in stated and tree.support[node] < tree.support[best[node]]
        if node not in names or (is_outdone and not WITH_TAXON.fullmatch(names[node])):
            names.pop(node, None)
            names |= {node: stated[best[node]]} if best[node] in stated else {}
    return replace(tree, names=names)


def unroot_tree(tree: TreeArrays) -> TreeArrays:
    """Make a root with two children part of the branch between them."""
    tree = keep_leaves(tree, np.arange(len(tree.labels)))
    children = tree.children(tree.root)
    inner = [child for child in children if child >= len(tree.labels)]
    return reroot_tree(tree, inner[0]) if len(children) == 2 and inner else tree


def drop_branches(
    tree: TreeArrays, is_dropped: NDArray[np.bool_], keep_depths: bool = False
) -> TreeArrays:
    """Remove the inner branches above these nodes. Their lengths go, or pass to their children."""
    kept = ~is_dropped
    kept[: len(tree.labels)] = kept[tree.root] = True
    parent, summed, _ = walks.bypass(tree.parent, kept, np.nan_to_num(tree.length), tree.support)
    is_longer = keep_depths & (summed != np.nan_to_num(tree.length))
    length = np.where(is_longer, summed, tree.length)
    return _keep_nodes(tree, kept, parent, length, tree.support.copy())


def merge_short_branches(tree: TreeArrays, most: float) -> TreeArrays:
    """Merge inner nodes into their parents, moving none by more than `most`. Depths stay."""
    parent, moved = tree.parent.tolist(), tree.length.tolist()
    kept = np.ones(len(parent), bool)
    for node in range(tree.root - 1, len(tree.labels) - 1, -1):
        moved[node] += 0 if kept[parent[node]] else moved[parent[node]]
        kept[node] = moved[node] > most
    return _keep_nodes(tree, kept, *walks.bypass(tree.parent, kept, tree.length, tree.support))


def sort_children(tree: TreeArrays, keys: ArrayLike) -> TreeArrays:
    """Order each node's children by their keys. Equals stay as they were."""
    siblings = tree.preorder[np.asarray(keys)[tree.preorder].argsort(kind="stable")]
    return replace(tree, preorder=walks.preorder(tree.parent, siblings, tree.root))


def in_label_order(tree: TreeArrays) -> TreeArrays:
    """Order each node's children by their first labels, as the trees from distances are."""
    return by_first_leaf(tree, label_ranks(tree.labels))


def by_first_leaf(tree: TreeArrays, places: NDArray[np.integer]) -> TreeArrays:
    """Order each node's children by the least place that a leaf under them has."""
    return sort_children(tree, walks.least_below(tree.parent, places))


def in_order_of(order: Labels, tree: TreeArrays) -> TreeArrays:
    """Return the tree with its leaves numbered as in `order`."""
    return renumber_nodes(
        check_same_taxa(tree, order),
        order,
        tree.parent,
        tree.length,
        tree.support,
        tree.names,
        tree.root,
        tree.preorder,
        tree.measures,
    )


def check_same_taxa(
    tree: TreeArrays, labels: Labels, words: tuple[str, str, str] = OF_TREE_AND_DATA
) -> NDArray[np.intp]:
    """Return the leaf for each label, or refuse taxa that are not those of the tree."""
    index = tree.leaf_index
    if (leaves := index.permutation(labels)) is not None:
        return leaves
    check_distinct(names := match_accents(labels, index))
    both, first, second = words
    only = {first: sorted(index.keys() - names), second: sorted(names - index.keys())}
    if details := [f"only {which} {listed(taxa)}" for which, taxa in only.items() if taxa]:
        raise InputError(f"{both} must have the same taxa, but {', and '.join(details)}")
    return index.rows(names)


def _keep_nodes(
    tree: TreeArrays,
    kept: NDArray[np.bool_],
    parent: NDArray[np.int32],
    length: NDArray[np.floating],
    support: NDArray[np.floating],
) -> TreeArrays:
    siblings = tree.preorder[kept[tree.preorder]]
    root = int(siblings[0])
    if root != tree.root:
        length[root] = support[root] = np.nan
    support[: len(tree.labels)] = np.nan
    labels, leaves = tree.labels, np.flatnonzero(kept[: len(tree.labels)])
    if len(leaves) < len(labels):
        labels = tuple(compress(labels, kept[: len(labels)].tolist()))
    length = length.astype(tree.length.dtype)
    return renumber_nodes(
        leaves, labels, parent, length, support, tree.names, root, siblings, tree.measures
    )


def root_at_midpoint(tree: TreeArrays) -> TreeArrays:
    """Root halfway along the longest path. Among equals, the order of the text decides."""
    given, tree = tree, unroot_tree(tree)
    if len(tree.labels) < 2:
        return tree
    node, height = walks.midpoint(tree.parent, tree.known_lengths(), tree.postorder())
    return _with_root_support(reroot_tree(tree, node, height), given)


def root_at_outgroup(tree: TreeArrays, leaves: list[int]) -> TreeArrays:
    """Root halfway along the branch that parts these leaves from the others."""
    is_other = np.arange(len(tree.parent)) < len(tree.labels)
    is_other[leaves] = False
    if not len(others := tree.preorder[is_other[tree.preorder]]):
        raise InputError("the outgroup cannot be all the taxa")
    places = tree.position[: len(tree.labels)].copy()
    places[leaves] -= len(tree.parent)  # the outgroup first, and all else as it was written
    given, tree = tree, reroot_tree(unroot_tree(tree), int(others[0]), 0)
    node = tree.common_ancestor(leaves)
    if tree.leaf_count[node] > len(leaves):
        among = np.intersect1d(tree.subtree(node), others).tolist()
        raise InputError(
            "no branch parts the outgroup from the other taxa; among it are "
            + listed([tree.labels[leaf] for leaf in among])
        )
    tree = by_first_leaf(reroot_tree(tree, node, float(tree.length[node]) / 2), places)
    return _with_root_support(tree, given)


def _with_root_support(tree: TreeArrays, given: TreeArrays) -> TreeArrays:
    """If the root is on the branch where it was, give each side its own support back."""
    given = keep_leaves(given, np.arange(len(given.labels)))
    support, names = tree.support.copy(), dict(tree.names)
    for side in tree.children(tree.root):
        before = given.common_ancestor(tree.leaves(side))
        if given.parent[before] != given.root or given.leaf_count[before] != tree.leaf_count[side]:
            return tree
        support[side] = given.support[before]
        names.pop(side, None)
        if before in given.names:  # it may be several supports, such as 95/100
            names[side] = given.names[before]
    return replace(tree, support=support, names=names)
