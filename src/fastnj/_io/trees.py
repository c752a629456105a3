"""Newick files."""

from fastnj._io.source import Readable, decode, open_source
from fastnj._tree.newick import only_tree, parse_newick
from fastnj._values.tree import Tree


def read_newick(path: Readable) -> Tree:
    """Read the one tree in a Newick file.

    Parameters
    ----------
    path : path or file object
        It may be compressed with gzip, bzip2 or xz. "-" is standard input.

    Examples
    --------
    >>> import io
    >>> fastnj.read_newick(io.StringIO("(A:1,B:2,C:3);"))
    <Tree of 3 leaves, unrooted: (A:1,B:2,C:3);>
    """
    with open_source(path) as source:
        trees = parse_newick(decode(source.scanner.rest()), f"{source.name}, ")
        return Tree(only_tree(trees, source.place(0)))


def read_trees(path: Readable) -> list[Tree]:
    """Read all the trees in a Newick file, such as bootstrap replicates.

    Parameters
    ----------
    path : path or file object
        As for `read_newick`.

    Examples
    --------
    >>> import io
    >>> len(fastnj.read_trees(io.StringIO("((A,B),C); ((A,C),B);")))
    2
    """
    with open_source(path) as source:
        return list(map(Tree, parse_newick(decode(source.scanner.rest()), f"{source.name}, ")))
