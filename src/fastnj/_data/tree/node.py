"""A view of one node of a tree."""

import math
from dataclasses import dataclass

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.stated_support import stated_values
from fastnj._pickles import public_in
from fastnj._runtime.errors import quoted


@public_in("fastnj")
@dataclass(unsafe_hash=True, slots=True)
class Node:
    """One node of a Tree. Get it from `Tree.root`, `Tree.leaf` or a traversal.

    Examples
    --------
    >>> leaf = fastnj.Tree.from_newick("((A:1,B:2)90:3,C:4);").leaf("B")
    >>> leaf.length, leaf.parent.support, [child.name for child in leaf.parent.children]
    (2.0, 90.0, ['A', 'B'])
    """

    _tree: TreeArrays
    _index: int

    @property
    def name(self) -> str | None:
        """The label of a leaf. An inner node has the name it was read with, or one like 80/95."""
        return self._tree.name(self._index)

    @property
    def length(self) -> float | None:
        """The length of the branch above, if it has one."""
        return _nan_to_none(self._tree.length[self._index])

    @property
    def support(self) -> float | None:
        """The support for the branch above, if it has any. Of two values, this is the last."""
        return _nan_to_none(self._tree.support[self._index])

    @property
    def supports(self) -> tuple[float | None, ...]:
        """All the support values of the branch above, such as (80.0, 95.0) for the label 80/95."""
        values = stated_values(self._tree.names.get(self._index), self._tree.support[self._index])
        return () if all(map(math.isnan, values)) else tuple(map(_nan_to_none, values))

    @property
    def parent(self) -> "Node | None":
        """The node above, or None for the root."""
        parent = int(self._tree.parent[self._index])
        return Node(self._tree, parent) if parent >= 0 else None

    @property
    def children(self) -> "tuple[Node, ...]":
        """The nodes below, in the order in which they are written."""
        return tuple(Node(self._tree, child) for child in self._tree.children(self._index))

    @property
    def is_leaf(self) -> bool:
        """Whether the node has no children."""
        return self._index < len(self._tree.labels)

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the leaves under this node, in the order in which they are written."""
        return tuple(self._tree.labels[leaf] for leaf in self._tree.leaves(self._index).tolist())

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {quoted(self.name)}"
        below = "" if self.is_leaf else f" over {self._tree.leaf_count[self._index]} leaves"
        length = "" if self.length is None else f", length {self.length:g}"
        return f"<Node{name}{below}{length}>"


def _nan_to_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
