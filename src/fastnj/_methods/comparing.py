"""How two trees differ."""

from fastnj._values.splits import is_informative, split_hashes
from fastnj._values.tree import Tree


def robinson_foulds(a: Tree, b: Tree, *, rooted: bool = False) -> int:
    """Count the splits that only one of two trees has, in linear time.

    Parameters
    ----------
    a, b : Tree
        With the same taxa.
    rooted : bool
        Compare clades, so that the place of the root counts.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["((A,B),C,(D,E));", "((A,C),B,(D,E));"])
    >>> fastnj.robinson_foulds(a, b)
    2
    """
    first, second = (
        set(split_hashes(tree, a._structure, rooted)[is_informative(tree, rooted)].tolist())
        for tree in (a._structure, b._structure)
    )
    return len(first ^ second)
