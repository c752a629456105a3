"""Whether one tree can have the splits of two others."""

from dataclasses import dataclass, replace

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.splits import Overlap, is_informative, nest, places_in, side_of
from fastnj._data.tree.support import oriented
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._runtime.errors import InputError, listed


@dataclass(frozen=True)
class Compatibility:
    """True, or else `conflict` holds a split of each tree that cannot be in one tree together."""

    conflict: tuple[frozenset[str], frozenset[str]] | None = None

    def __bool__(self) -> bool:
        return self.conflict is None


def compatible(a: Tree, b: Tree, *, rooted: bool = False) -> Compatibility:
    """Say whether one tree refines both of two trees with the same taxa.

    Parameters
    ----------
    a, b : Tree
    rooted : bool
        Compare clades, so that the place of the root counts.

    Returns
    -------
    Compatibility
        True or false. If false, its `conflict` is a split of `a` and one of `b`, as
        `Tree.splits` gives them.

    References
    ----------
    Gusfield D (1991). Efficient algorithms for inferring evolutionary trees. Networks 21:19-28.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["((A,B),C,D,E);", "((A,C),B,D,E);"])
    >>> [sorted(split) for split in fastnj.compatible(a, b).conflict]
    [['A', 'B'], ['A', 'C']]
    """
    found = _refine(arrays_of(a), arrays_of(b), rooted)
    return Compatibility(None if isinstance(found, TreeArrays) else found)


def common_refinement(a: Tree, b: Tree, *, rooted: bool = False) -> Tree:
    """Return the tree that has the splits of both and no others. It has no branch lengths.

    The arguments are those of `compatible`.

    Raises
    ------
    InputError
        If there is none, naming two splits that conflict.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["(A,(B,C),D,E);", "(A,B,C,(D,E));"])
    >>> fastnj.common_refinement(a, b).to_newick()
    '(A,(B,C),(D,E));'
    """
    found = _refine(arrays_of(a), arrays_of(b), rooted)
    if not isinstance(found, TreeArrays):
        first, second = (listed(sorted(split)) for split in found)
        raise InputError(f"the trees conflict: one parts off {first}, and the other {second}")
    return Tree(replace(found, length=found.length * np.nan))


def _refine(
    a: TreeArrays, b: TreeArrays, rooted: bool
) -> TreeArrays | tuple[frozenset[str], frozenset[str]]:
    trees = [oriented(tree, a, rooted) for tree in (a, b)]
    clades = []
    for which, tree in enumerate(trees):
        is_leaf = tree.preorder < len(a.labels)
        leaves, before = places_in(a, tree)[tree.preorder[is_leaf]], np.cumsum(is_leaf)
        for node in np.flatnonzero(is_informative(tree, rooted)).tolist():
            start = before[tree.position[node]]
            clades.append((leaves[start : start + tree.leaf_count[node]], which, node))
    clades.sort(key=lambda clade: -len(clade[0]))
    found = nest((members for members, _, _ in clades), a.labels)
    if not isinstance(found, Overlap):
        return found
    pair = sorted(clades[place][1:] for place in found)
    first, second = (side_of(trees[which], node, rooted) for which, node in pair)
    return first, second
