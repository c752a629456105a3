"""The search for a shorter tree by balanced minimum evolution."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fastnj._errors import check_choice, collecting_warnings
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels, default_labels
from fastnj._matrix.dtypes import FloatType
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._matrix.storage import LabelledDistances, in_memory
from fastnj._methods.keywords import Options
from fastnj._methods.pipeline import open_matrix
from fastnj._tree.arrays import TreeArrays, assemble
from fastnj._tree.edits import check_same_taxa, in_label_order, in_order_of
from fastnj._tree.from_joins import without_negatives
from fastnj._tree.joins import NEGATIVE, JoinSettings
from fastnj._tree.minimum_evolution import MOVES, in_standard_form, measured, shortened
from fastnj._tree.support import oriented
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.tree import Tree, arrays_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

ROUNDING = 1e-12


def refine(
    tree: Tree,
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    moves: Literal["spr", "nni"] = "spr",
    negative: Literal["keep", "zero", "transfer"] = "keep",
    memory: int | str | None = None,
    **options: "Unpack[Options]",
) -> Tree:
    """Rearrange a tree to make it shorter, by balanced minimum evolution.

    The result is never longer than the given tree, by `analysis.balanced_length`. Its text is the
    same for every order of the taxa, every way to write or root the given tree, and every CPU.

    Parameters
    ----------
    tree : Tree
        The start. It may be rooted or have multifurcations. Its lengths and support are not used.
    distances, labels, negative, **options
        As for `nj`, with the tree's taxa in any order. The options include `dtype`, `threads` and
        `progress`.
    moves : {"spr", "nni"}
        Prune subtrees and regraft them elsewhere, or only swap neighboring ones. Up to 300 taxa,
        no such move is left that would shorten the tree. In larger trees the moves are local.
    memory : int or str, optional
        Refuse a job that needs more than this, such as "4G". The distances are held twice.

    Returns
    -------
    Tree
        Unrooted, with balanced branch lengths, so that its `total_length` is its balanced length.

    References
    ----------
    Pauplin Y (2000). Direct calculation of a tree length using a distance matrix. Journal of
    Molecular Evolution 51:41-47.

    Desper R and Gascuel O (2002). Fast and accurate phylogeny reconstruction algorithms based on
    the minimum-evolution principle. Journal of Computational Biology 9:687-705.

    Examples
    --------
    >>> start = fastnj.Tree.from_newick("((A,C),B,D);")
    >>> fastnj.refine(start, [3, 7, 9, 6, 8, 6], "ABCD").to_newick()
    '(A:2,B:1,(C:2,D:4):3);'
    """
    check_choice("moves", moves, MOVES)
    check_choice("negative", negative, NEGATIVE)
    start = arrays_of(tree)
    plan = MemoryPlan(memory, triangles=2 + TRIANGLES_FOR_TABLES)
    with open_matrix(distances, labels, options, "refining", plan) as (matrix, team):
        check_same_taxa(start, matrix.labels)
        plan.triangles -= 1  # the matrix is there by now
        triangle = in_memory(plan.allocate(len(matrix), matrix.dtype))
        found = refined(start, matrix, triangle, moves, team)
        return Tree(finished(found, matrix.labels, matrix.dtype, negative))


def refined(
    start: TreeArrays, matrix: DistanceMatrix, triangle: Triangle, moves: str, team: ThreadTeam
) -> TreeArrays:
    """Return the tree that the search ends with. It overwrites the triangle."""
    start = in_standard_form(start)
    if len(matrix) < 3:
        tree = measured(start, matrix._slots(start.labels), matrix._triangle, team)
        team.begin("refining", 1)
        team.finish()
        return tree
    is_binary = len(start.parent) == 2 * len(matrix) - 2
    tree = start if is_binary else in_standard_form(_resolved(start, matrix, team))
    team.begin("ordering", 0)
    triangle.fill_in_order(matrix._triangle, matrix._slots(tree.labels), team)
    tree = shortened(tree, triangle, moves, team, "refining")
    if is_binary:
        return tree
    # A multifurcation's length is the mean of its resolutions', which a local search could miss.
    start = measured(start, matrix._slots(start.labels), matrix._triangle, team)
    given, found = (math.fsum(each.length[:-1].tolist()) for each in (start, tree))
    return start if found - given > ROUNDING * given else tree


def finished(tree: TreeArrays, labels: Labels, dtype: FloatType, negative: str) -> TreeArrays:
    """Return the tree as it is handed out: hung from the neighbor of the first label."""
    tree = in_label_order(oriented(tree, tree, rooted=False))
    length = without_negatives(tree.parent, tree.length, negative).astype(dtype) + 0  # never -0
    return in_order_of(labels, replace(tree, length=length))


def _resolved(tree: TreeArrays, matrix: DistanceMatrix, team: ThreadTeam) -> TreeArrays:
    """Replace each multifurcation by the NJ tree of one taxon from each of its branches."""
    parent = tree.parent.tolist()
    slots = matrix._slots(tree.labels)
    nearest = _nearest_leaves(tree)
    degrees = np.bincount(tree.parent[:-1]) + (tree.parent >= 0)
    for node in np.flatnonzero(degrees > 3).tolist():
        branches = tree.children(node)
        leaves = [nearest[child] for child in branches]
        if node != tree.root:  # it comes first, so that the small tree can hang from it
            first_sibling = tree.preorder[tree.position[tree.parent[node]] + 1]
            sibling = tree.preorder[tree.end[node]] if first_sibling == node else first_sibling
            leaves = [nearest[sibling], *leaves]
        small = Triangle(len(leaves), matrix.dtype)
        small.fill_in_order(matrix._triangle, slots[leaves], team)
        with collecting_warnings():
            joined = JoinSettings().build(
                LabelledDistances(small, default_labels(len(leaves))), team
            )
        joined = oriented(joined, joined, rooted=False)
        inner = len(joined.parent) - len(leaves) - 1
        first = [] if node == tree.root else [-1]
        nodes = [*first, *branches, *range(len(parent), len(parent) + inner), node]
        parent += [-1] * inner
        for own, above in zip(
            nodes[len(first) : -1], joined.parent[len(first) : -1].tolist(), strict=True
        ):
            parent[own] = nodes[above]
    unknown, labels = np.full(len(parent), np.nan), dict(enumerate(tree.labels))
    return assemble(
        labels, parent, unknown, unknown, {}, root=tree.root, siblings=np.arange(len(parent))
    )


def _nearest_leaves(tree: TreeArrays) -> list[int]:
    """Return for each node the leaf that is the fewest branches below it."""
    nearest = [(0, leaf) for leaf in range(len(tree.labels))]
    nearest += [(len(tree.parent), 0)] * (len(tree.parent) - len(nearest))
    for node, above in enumerate(tree.parent[:-1].tolist()):
        nearest[above] = min(nearest[above], (nearest[node][0] + 1, nearest[node][1]))
    return [leaf for _, leaf in nearest]
