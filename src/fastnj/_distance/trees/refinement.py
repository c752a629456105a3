"""Takes a tree through the search by minimum evolution, on the distances of a source."""

from dataclasses import replace

import numpy as np

from fastnj._data.labels import Labels, default_labels
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import TreeArrays, tree_of_parents
from fastnj._data.tree.edits import in_label_order, in_order_of
from fastnj._data.tree.splits import split_hashes
from fastnj._data.tree.support import in_standard_form, oriented
from fastnj._distance.source import DistanceSource
from fastnj._distance.trees.from_joins import without_negatives
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import search_in_rounds
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.errors import collecting_warnings
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType


def shorten_tree(
    tree: TreeArrays,
    source: DistanceSource,
    run: Run,
    moves: str | None,
    stage: str,
    is_rough: bool = False,
    fixed: frozenset[str] | None = None,
) -> TreeArrays:
    """Do as `search_in_rounds`, for a binary tree of the source's rows."""
    tree = in_standard_form(tree)
    triangle = run.triangle(len(tree.labels), source.dtype)
    source.fill(triangle, source.index.rows(tree.labels), run)
    is_fixed = None if fixed is None else np.array([label in fixed for label in tree.labels])
    return search_in_rounds(tree, triangle, moves, run.team, stage, is_rough, is_fixed)


def in_final_form(tree: TreeArrays, labels: Labels, dtype: FloatType, negative: str) -> TreeArrays:
    """Return the tree as it is handed out: hung from the neighbor of the first label."""
    tree = in_label_order(oriented(tree, tree, rooted=False))
    length = without_negatives(tree.parent, tree.length, negative).astype(dtype) + 0  # never -0
    return in_order_of(labels, replace(tree, length=length))


def resolve_polytomies(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Replace each multifurcation by the NJ tree of one taxon from each of its branches."""
    parent = tree.parent.tolist()
    rows = source.index.rows(tree.labels)
    nearest = _nearest_leaves(tree)
    degrees = np.bincount(tree.parent[:-1]) + (tree.parent >= 0)
    for node in np.flatnonzero(degrees > 3).tolist():
        branches = tree.children(node)
        leaves = [nearest[child] for child in branches]
        if node != tree.root:  # it comes first, so that the small tree can hang from it
            first_sibling = tree.preorder[tree.position[tree.parent[node]] + 1]
            sibling = tree.preorder[tree.end[node]] if first_sibling == node else first_sibling
            leaves = [nearest[sibling], *leaves]
        small = Triangle(len(leaves), source.dtype)
        source.fill(small, rows[leaves], run)
        with collecting_warnings():
            loaded = LabelledDistances(small, default_labels(len(leaves)))
            joined = JOININGS["nj"].tree(loaded, run.team)
        joined = oriented(joined, joined, rooted=False)
        inner = len(joined.parent) - len(leaves) - 1
        first = [] if node == tree.root else [-1]
        nodes = [*first, *branches, *range(len(parent), len(parent) + inner), node]
        parent += [-1] * inner
        for below, above in zip(
            nodes[len(first) : -1], joined.parent[len(first) : -1].tolist(), strict=True
        ):
            parent[below] = nodes[above]
    return tree_of_parents(tree.labels, parent, tree.root)


def with_zero_branches(tree: TreeArrays) -> TreeArrays:
    """Replace each multifurcation by a ladder whose branches have the length 0."""
    parent, nodes = tree.parent.tolist(), len(tree.parent)
    degrees = np.bincount(tree.parent[:-1]) + (tree.parent >= 0)
    for node in np.flatnonzero(degrees > 3).tolist():
        children = tree.children(node)[: degrees[node] - 2]
        below = children[0]
        for child in children[1:]:
            parent[below] = parent[child] = len(parent)
            below = len(parent)
            parent.append(node)
    length = np.append(tree.length, np.zeros(len(parent) - nodes))
    return tree_of_parents(tree.labels, parent, tree.root, length)


def with_lengths_of(tree: TreeArrays, other: TreeArrays) -> TreeArrays:
    """Give the branches of an unrooted tree the lengths that they have in a more resolved one."""
    lengths = dict(zip(split_hashes(other, tree).tolist(), other.length.tolist(), strict=True))
    length = np.array([lengths[split] for split in split_hashes(tree, tree).tolist()])
    return replace(tree, length=length, support=length * np.nan, names={})


def _nearest_leaves(tree: TreeArrays) -> list[int]:
    """Return for each node the leaf that is the fewest branches below it."""
    nearest = [(0, leaf) for leaf in range(len(tree.labels))]
    nearest += [(len(tree.parent), 0)] * (len(tree.parent) - len(nearest))
    for node, above in enumerate(tree.parent[:-1].tolist()):
        nearest[above] = min(nearest[above], (nearest[node][0] + 1, nearest[node][1]))
    return [leaf for _, leaf in nearest]
