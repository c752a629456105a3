"""The flat arrays behind a Tree. Nothing recurses over them, so depth is never a limit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._data.labels import LabelIndex, Labels
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import InputError

Indices = NDArray[np.int32]
Reals = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class TreeArrays:
    """The leaves come first, in the order of their labels; every node comes before its parent.

    A length or support is that of the branch above the node, and NaN if there is none.
    """

    labels: Labels
    parent: Indices  # -1 for the root
    length: Reals
    support: Reals
    preorder: Indices  # also fixes the order of siblings
    names: Mapping[int, str] = field(default_factory=dict)  # of inner nodes
    # What the support measures, if we computed it. With two, see `with_both_supports`.
    measures: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.parent, self.length, self.support, self.preorder):
            array.flags.writeable = False

    @property
    def root(self) -> int:
        """The last node."""
        return len(self.parent) - 1

    @cached_property
    def leaf_index(self) -> LabelIndex:
        """The leaf for each label."""
        return LabelIndex(self.labels)

    @cached_property
    def label_set(self) -> frozenset[str]:
        """The labels, which unlike those of `leaf_index` may be repeated."""
        return frozenset(self.labels)

    @cached_property
    def position(self) -> Indices:
        """Each node's place in the preorder."""
        position = np.empty_like(self.preorder)
        position[self.preorder] = np.arange(len(position))
        return position

    @cached_property
    def end(self) -> Indices:
        """Where each node's descendants end in the preorder."""
        sizes = walks.sum_below(self.parent, np.ones(len(self.parent)))
        return self.position + sizes.astype(np.int32)

    @cached_property
    def leaf_count(self) -> Indices:
        """How many leaves are under each node."""
        is_leaf = np.arange(len(self.parent)) < len(self.labels)
        return walks.sum_below(self.parent, is_leaf).astype(np.int32)

    def children(self, node: int) -> list[int]:
        """Return the children of a node, in order."""
        found, position, end = [], self.position[node] + 1, self.end[node]
        while position < end:
            found.append(int(self.preorder[position]))
            position = self.end[found[-1]]
        return found

    def subtree(self, node: int) -> Indices:
        """Return a node and its descendants, in preorder."""
        return self.preorder[self.position[node] : self.end[node]]

    def leaves(self, node: int | None = None) -> Indices:
        """Return all the leaves, or those under a node, in preorder."""
        nodes = self.preorder if node is None else self.subtree(node)
        return nodes.compress(nodes < len(self.labels))

    def leaf_ranges(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return where the leaves under each node start and stop, among all the `leaves`."""
        is_leaf = self.preorder < len(self.labels)
        first = np.empty(len(is_leaf), np.intp)
        first[self.preorder] = is_leaf.cumsum() - is_leaf
        return first, first + self.leaf_count

    def postorder(self) -> Indices:
        """Return the nodes, each after its children."""
        depth = walks.sum_above(self.parent, np.ones(len(self.parent))).astype(np.int32)
        order = np.empty_like(self.preorder)
        order[self.end - depth - 1] = np.arange(len(order))
        return order

    def path_to_root(self, node: int) -> NDArray[np.intp]:
        """Return a node and its ancestors, from the lowest."""
        position = self.position[node]
        return np.flatnonzero((self.position <= position) & (self.end > position))

    def path(self, start: int, end: int) -> list[tuple[int, bool]]:
        """Return the node below each branch on the way, and whether the way goes up there."""
        rising, falling = [], []
        while start != end:  # the lower number is never the ancestor
            if start < end:
                rising.append((start, True))
                start = int(self.parent[start])
            else:
                falling.append((end, False))
                end = int(self.parent[end])
        return rising + falling[::-1]

    def name(self, node: int) -> str | None:
        """Return the label of a leaf, or the name of an inner node if it has one."""
        return self.labels[node] if node < len(self.labels) else self.names.get(node)

    def known_lengths(self, nodes: list[int] | None = None) -> NDArray[np.float64]:
        """Return the lengths above these nodes, or above all but the root. None may be missing."""
        lengths = self.length[:-1] if nodes is None else self.length[nodes]
        if np.isnan(lengths).any():
            raise InputError("this needs branch lengths, and the tree lacks some")
        return lengths.astype(np.float64)

    def common_ancestor(self, nodes: ArrayLike) -> int:
        """Return the lowest node that has all these under it."""
        positions = self.position[np.asarray(nodes)]
        return int(np.argmax((self.position <= positions.min()) & (self.end > positions.max())))


def renumber_nodes(
    leaves: NDArray[np.integer],
    labels: Labels,
    parent: ArrayLike,
    length: Reals,
    support: Reals,
    names: Mapping[int, str],
    root: int,
    siblings: ArrayLike,
    measures: tuple[str, ...] = (),
) -> TreeArrays:
    """Return the nodes under `root`, numbered anew. `labels` is in the order of `leaves`."""
    parents = np.asarray(parent, np.int32)
    preorder = walks.preorder(parents, np.asarray(siblings, np.int32), root)
    new = np.full(len(parents), -1, np.int32)
    new[leaves] = np.arange(len(leaves))
    inner = preorder[new[preorder] < 0][::-1]
    old = np.concatenate([leaves, inner])
    new[inner] = np.arange(len(leaves), len(old))
    new_parent = new[parents[old]]
    new_parent[-1] = -1
    new_names = {int(new[node]): name for node, name in names.items() if new[node] >= len(leaves)}
    return TreeArrays(
        labels, new_parent, length[old], support[old], new[preorder], new_names, measures
    )


def tree_of_parents(
    labels: Labels, parent: ArrayLike, root: int, length: Reals | None = None
) -> TreeArrays:
    """Return a tree without support, whose first nodes are its leaves."""
    nodes = np.arange(np.size(parent))
    unknown = np.full(len(nodes), np.nan)
    length = unknown if length is None else length
    return renumber_nodes(nodes[: len(labels)], labels, parent, length, unknown, {}, root, nodes)
