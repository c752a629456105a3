"""Trees as other libraries hold them."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Reals, TreeArrays, renumber_nodes
from fastnj._data.tree.edits import unroot_tree
from fastnj._data.tree.stated_support import (
    VALUE,
    NameBesideSupport,
    in_name,
    take_from_comment,
    with_those_in_names,
)
from fastnj._runtime.errors import InputError, require

MakeNode = Callable[[str | None, float | None, float | None, list[Any]], Any]


class ForeignNode(NamedTuple):
    """What a node of another library holds. Its `children` are that library's nodes."""

    name: object
    length: float | None
    support: float | None
    comment: str
    children: list[Any]


def from_other_library(tree: Any) -> TreeArrays | None:
    """Return the arrays of a tree of Biopython, scikit-bio or DendroPy, or None for anything else.

    The kind is told from the names of its classes, so that none of the libraries is imported.
    """
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(tree).__mro__}
    if ("skbio", "TreeNode") in kinds:
        return _read_nodes(tree, _read_skbio_node)
    if ("Bio", "TreeMixin") in kinds:  # its `rooted` is False for all Newick, so it tells nothing
        return _read_nodes(tree.root, _read_biopython_node)
    if ("dendropy", "Tree") in kinds:
        arrays = _read_nodes(tree.seed_node, _read_dendropy_node)
        return unroot_tree(arrays) if tree.is_rooted is False else arrays
    return None


def _read_skbio_node(node: Any) -> ForeignNode:
    return ForeignNode(node.name, node.length, getattr(node, "support", None), "", node.children)


def _read_biopython_node(clade: Any) -> ForeignNode:
    # phyloXML can have several, which become a label such as 80/95.
    if hasattr(clade, "confidences"):
        values = [f"{each.value:g}" for each in clade.confidences]
        comment = f"[&support={'/'.join(values)}]"
        return ForeignNode(clade.name, clade.branch_length, None, comment, clade.clades)
    comment = f"[{getattr(clade, 'comment', None) or ''}]".replace("[[", "[")
    return ForeignNode(clade.name, clade.branch_length, clade.confidence, comment, clade.clades)


def _read_dendropy_node(node: Any) -> ForeignNode:
    name = node.label if node.taxon is None else node.taxon.label
    settings = [f"&{each.name}={each.value}" for each in node.annotations]
    comment = "".join(f"[{text}]" for text in [*node.comments, *settings])
    return ForeignNode(name, node.edge.length, None, comment, node.child_nodes())


def _read_nodes(root: Any, read: Callable[[Any], ForeignNode]) -> TreeArrays:
    """Walk a tree in preorder, and take support from names and comments as Newick does."""
    nodes: list[ForeignNode] = []
    parent = []
    pending = [(root, -1)]
    while pending:
        given, above = pending.pop()
        node = read(given)
        pending += [(child, len(nodes)) for child in reversed(node.children)]
        nodes.append(node)
        parent.append(above)
    length = np.array([node.length for node in nodes], np.float64)  # None becomes NaN
    support: Reals = np.array(
        [node.support if node.children else None for node in nodes], np.float64
    )
    labels: dict[int, str] = {}
    names: dict[int, str] = {}
    for place, node in enumerate(nodes):
        name = "" if node.name is None else str(node.name)
        if not node.children:
            labels[place] = name
            continue
        if node.support is None and re.fullmatch(VALUE, name):
            support[place] = float(name)
        elif name:
            names[place] = name if node.support is None else NameBesideSupport(name)
        take_from_comment(node.comment, place, support, names)
    if np.isinf(length).any():
        raise InputError("the tree has a branch of infinite length")
    support = with_those_in_names(support, names)
    leaves, taxa = np.array(list(labels)), tuple(labels.values())
    return renumber_nodes(leaves, taxa, parent, length, support, names, 0, range(len(nodes)))


def _build_nodes(tree: TreeArrays, make: MakeNode) -> Any:
    """Call `make(name, length, support, children)` for each node, children first."""
    # The last list is for the root, whose parent is -1.
    children: list[list[Any]] = [[] for _ in range(len(tree.parent) + 1)]
    parent = tree.parent.tolist()
    length, support = (
        [None if math.isnan(value) else value for value in values.tolist()]
        for values in (tree.length, tree.support)
    )
    for node in tree.names:  # they would write a support that the name states a second time
        if in_name(tree.names[node]) == support[node]:
            support[node] = None
    for node in tree.postorder().tolist():
        made = make(tree.name(node), length[node], support[node], children[node])
        children[parent[node]].append(made)
    return children[-1][0]


def to_skbio(tree: TreeArrays) -> Any:
    """Return a TreeNode."""
    kind = require("skbio", "scikit-bio", "to_skbio").TreeNode
    return _build_nodes(
        tree, lambda name, length, support, below: kind(name, length, support, children=below)
    )


def to_biopython(tree: TreeArrays, is_rooted: bool) -> Any:
    """Return a BaseTree.Tree."""
    module = require("Bio.Phylo.BaseTree", "biopython", "to_biopython")
    root = _build_nodes(
        tree, lambda name, length, support, below: module.Clade(length, name, below, support)
    )
    return module.Tree(root, rooted=is_rooted)


def to_dendropy(tree: TreeArrays, is_rooted: bool) -> Any:
    """Return a dendropy.Tree."""
    module = require("dendropy", "dendropy", "to_dendropy")
    taxa = module.TaxonNamespace(is_case_sensitive=True)

    def make(
        name: str | None, length: float | None, support: float | None, below: list[Any]
    ) -> Any:
        if not below:
            return module.Node(taxon=taxa.new_taxon(name), edge_length=length)
        node = module.Node(label=name if support is None else f"{support:g}", edge_length=length)
        node.set_child_nodes(below)
        return node

    return module.Tree(
        seed_node=_build_nodes(tree, make), taxon_namespace=taxa, is_rooted=is_rooted
    )


def to_linkage(tree: TreeArrays) -> NDArray[np.float64]:
    """Return the merges in order of height. A node with many children is several at one height."""
    leaves = len(tree.labels)
    if leaves < 2:
        raise InputError("a linkage matrix needs at least two taxa")
    parent, height = tree.parent.tolist(), [0.0] * len(tree.parent)
    for node, length in enumerate(tree.known_lengths().clip(0).tolist()):
        height[parent[node]] = max(height[parent[node]], height[node] + length)
    clusters = {leaf: (leaf, 1) for leaf in range(leaves)}  # by node: its number and its size
    rows: list[tuple[int, int, float, int]] = []
    for node in sorted(range(leaves, len(parent)), key=height.__getitem__):
        (number, size), *others = (clusters.pop(child) for child in tree.children(node))
        for other, other_size in others:
            size += other_size
            rows.append((min(number, other), max(number, other), 2 * height[node], size))
            number = leaves + len(rows) - 1
        clusters[node] = number, size
    return np.array(rows, np.float64)
