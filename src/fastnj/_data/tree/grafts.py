"""Grafts new clades onto a tree, whose own shape, root, path lengths and support stay."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fastnj._data.tree.arrays import TreeArrays, renumber_nodes

Clades = list[tuple[int, float]]  # each with its place along a path or a branch, from 0 to 1


def with_new_clades(old: TreeArrays, whole: TreeArrays, scale: float) -> TreeArrays:
    """Return the old tree with the new leaves of `whole`, each clade where it is there.

    `whole` is binary, and its first leaves are those of `old`. It hangs from leaf 0's neighbor,
    and without the new leaves it is the old tree, or a resolution of it. Its lengths are
    multiplied by `scale`.
    """
    offset = len(old.parent)  # of the nodes of `whole`
    parent = [*old.parent.tolist(), *(whole.parent + offset).tolist()]
    if np.isnan(old.length[:-1]).all():
        scale = np.nan
    length = [*old.length.tolist(), *(whole.length.clip(0) * scale).tolist()]
    places = [*old.position.tolist(), *(whole.position + offset).tolist()]
    on_branch: dict[int, Clades] = defaultdict(list)
    for lower, upper, clades in _paths_with_clades(whole, len(old.labels)):
        path = old.path(_median(old, *lower), _median(old, *upper))
        sizes = np.nan_to_num(np.abs(old.length[[node for node, _ in path]]), nan=1) + 1e-30
        for clade, share in clades:
            if not path:  # it lies within a multifurcation
                parent[clade + offset] = _median(old, *lower)
                continue
            step = min(int(sizes.cumsum().searchsorted(share * sizes.sum())), len(path) - 1)
            along = min(1.0, (share * sizes.sum() - sizes[:step].sum()) / sizes[step])
            node, goes_up = path[step]
            on_branch[node].append((clade + offset, along if goes_up else 1 - along))
    for node, clades in on_branch.items():
        top, total, height = node, length[node], 0.0
        for clade, share in sorted(clades, key=lambda each: each[1]):
            parent.append(parent[top])
            length.append(total * (1 - share))
            places.append(places[node])
            parent[top] = parent[clade] = len(parent) - 1
            length[top], top, height = total * (share - height), len(parent) - 1, share
    leaves = np.arange(len(whole.labels))
    leaves[len(old.labels) :] += offset
    labels = old.labels + whole.labels[len(old.labels) :]
    support = np.append(old.support, np.full(len(parent) - offset, np.nan))
    parent[whole.root + offset] = -1
    lengths = np.array(length, old.length.dtype)
    siblings = np.argsort(places, kind="stable")
    return renumber_nodes(
        leaves, labels, parent, lengths, support, old.names, old.root, siblings, old.measures
    )


def _paths_with_clades(
    whole: TreeArrays, old: int
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...], Clades]]:
    """Yield the old branches that have new clades. Three old leaves meet at each of their ends."""
    parent, length = whole.parent.tolist(), whole.length.clip(0).tolist()
    length[whole.root] = length[0]  # leaf 0 is above the root
    leaves: list[list[int]] = [[node] if 0 < node < old else [] for node in range(len(parent))]
    new_child = {}
    for node in range(1, whole.root):  # each gets an old leaf from every child that has one
        leaves[parent[node]] += leaves[node][:1]
        if not leaves[node]:
            new_child[parent[node]] = node
    for start, below in enumerate(leaves):
        if len(below) != (1 if start < len(whole.labels) else 2):
            continue
        node, height, clades = parent[start], length[start], []
        while node >= 0 and len(leaves[node]) == 1:
            clades.append((new_child[node], height))
            node, height = parent[node], height + length[node]
        if clades:
            upper = (0, 0, 0) if node < 0 else (0, *leaves[node])
            shares = [(clade, at / (height or 1)) for clade, at in clades]
            yield (0, below[0], below[-1]), upper, shares


def _median(tree: TreeArrays, a: int, b: int, c: int) -> int:
    """Return the node at which the paths between three leaves meet."""
    return min(tree.common_ancestor(pair) for pair in ([a, b], [a, c], [b, c]))
