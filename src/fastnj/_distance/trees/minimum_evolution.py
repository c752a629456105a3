"""Balanced minimum evolution: a tree's balanced lengths, and the rounds of search that shorten it.

Every tree here is unrooted, and its leaf i has its distances in slot i of the triangle.
"""

import math
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, default_labels
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import Reals, TreeArrays, tree_of_parents
from fastnj._data.tree.edits import in_label_order, in_order_of
from fastnj._data.tree.neighbors import neighbors_of, tree_of
from fastnj._data.tree.splits import split_hashes
from fastnj._data.tree.support import in_standard_form, orient_tree
from fastnj._distance.source import DistanceSource
from fastnj._distance.trees.from_joins import without_negatives
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.minimum_evolution.averages import averages_across
from fastnj._kernels.minimum_evolution.rounds import BmeRound
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.division import Division
from fastnj._runtime.errors import collecting_warnings
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType

MOVES = ("spr", "nni")
MOST_TAXA_IN_ONE_WINDOW = 300
WINDOW_TIPS = 128
RADIUS = 12  # branches that a subtree may cross in one move
IDLE_ROUNDS = 2  # between them, every branch has been inside a window
# A round is idle if it gains less than this share of the length. Its time grows as the square of
# the taxa, so for fewer than TAXA_FOR_LEAST_GAIN a smaller gain is worth another.
LEAST_GAIN = 1e-4
TAXA_FOR_LEAST_GAIN = 8000
PROGRESS_STEPS = 100


def with_balanced_lengths(tree: TreeArrays, across: Reals) -> TreeArrays:
    """Give a tree of three taxa or more its lengths, from the averages across its branches.

    At a node of degree d, with H half the sum of its averages, the subtree beyond a branch lies
    ((d - 1) across - H) / (d - 2) away. The two such values of a branch overlap in the branch.
    """
    across, upper, leaves = across[:-1], tree.parent[:-1], len(tree.labels)
    degree = np.bincount(upper) + (tree.parent >= 0)
    half_sum = (np.bincount(upper, across) + np.append(across, [0])) / 2

    def reach(nodes: NDArray[np.integer], averages: Reals) -> Reals:
        return ((degree[nodes] - 1) * averages - half_sum[nodes]) / (degree[nodes] - 2)

    length = np.append(reach(upper, across), [np.nan])
    length[leaves:-1] += reach(np.arange(leaves, tree.root), across[leaves:]) - across[leaves:]
    return replace(tree, length=length, support=length * np.nan, names={})


def shorten_tree(
    tree: TreeArrays,
    source: DistanceSource,
    run: Run,
    moves: str | None,
    stage: str,
    is_rough: bool = False,
    fixed: frozenset[str] | None = None,
) -> TreeArrays:
    """Return the shortest tree that the search meets, starting from a binary one, with its lengths.

    With no `moves`, the tree is only measured. A search that `is_rough` stops sooner, because
    another will follow. The tree of the `fixed` leaves stays as it is. There must be three taxa or
    more, each with a row in the source.
    """
    tree = in_standard_form(tree)
    taxa, team = len(tree.labels), run.team
    triangle = run.triangle(taxa, source.dtype)
    source.fill(triangle, source.index.rows(tree.labels), run)
    is_fixed = None if fixed is None else np.array([label in fixed for label in tree.labels])
    neighbors = neighbors_of(tree)
    is_whole = taxa <= MOST_TAXA_IN_ONE_WINDOW
    size = 2 * MOST_TAXA_IN_ONE_WINDOW + 2 if is_whole else WINDOW_TIPS
    radius = {None: 0, "nni": 1, "spr": taxa if is_whole else RADIUS}[moves]
    least_gain = LEAST_GAIN * min(1, taxa * taxa / TAXA_FOR_LEAST_GAIN**2) * (10 if is_rough else 1)
    best_length, idle_rounds, division = math.inf, 0, None
    team.begin(stage, PROGRESS_STEPS, is_small=is_whole)
    for number in count():
        division = Division(neighbors, size, number, division, is_fixed)
        work = PROGRESS_STEPS * 0.75**number / 4  # the number of rounds is not known ahead
        across, moved, changes = BmeRound(triangle, division, radius).run(team, work)
        length = math.fsum(across[taxa:][neighbors[taxa:] < taxa].tolist()) / 2
        idle_rounds = 0 if best_length - length > least_gain * length else idle_rounds + 1
        # Each window's gain assumes that the others stand still, so a round can lose.
        if length < best_length:
            best_length, best_neighbors, best_across = length, neighbors, across
        if not radius or idle_rounds == IDLE_ROUNDS or (is_whole and not changes):
            break
        neighbors = moved
    team.finish()
    tree = tree_of(tree.labels, best_neighbors, best_across, best_across)
    return with_balanced_lengths(tree, tree.length)


def measure_any_shape(
    tree: TreeArrays, slots: NDArray[np.intp], triangle: Triangle, team: ThreadTeam
) -> TreeArrays:
    """Give a tree of any shape its balanced lengths. Here leaf i has its distances in slots[i]."""
    if len(slots) < 3:
        half = triangle.row(0, 0, len(slots))[-1] / 2
        length = np.append(np.full(tree.root, half), [np.nan])
        return replace(tree, length=length, support=length * np.nan, names={})
    team.begin("measuring", len(slots))
    return with_balanced_lengths(tree, averages_across(tree.parent, slots, triangle, team))


def in_final_form(tree: TreeArrays, labels: Labels, dtype: FloatType, negative: str) -> TreeArrays:
    """Return the tree as it is handed out: hung from the neighbor of the first label."""
    tree = in_label_order(orient_tree(tree, tree, rooted=False))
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
        joined = orient_tree(joined, joined, rooted=False)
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
    leaves = len(tree.labels)
    depths = walks.sum_above(tree.parent, np.ones(len(tree.parent)))[:leaves]
    order = depths.argsort(kind="stable")
    return order[walks.least_below(tree.parent, order.argsort()).astype(np.intp)].tolist()
