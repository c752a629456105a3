"""Balanced minimum evolution: a tree's balanced lengths, and the rounds of search that shorten it.

Every tree here is unrooted, and its leaf i has its distances in slot i of the triangle.
"""

import math
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.neighbors import neighbors_of, tree_of
from fastnj._kernels.minimum_evolution.averages import averages_across
from fastnj._kernels.minimum_evolution.rounds import BmeRound
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._kernels.tree.division import Division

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
    half_sum = (np.bincount(upper, across) + np.append(across, 0)) / 2

    def reach(nodes: NDArray[np.integer], averages: Reals) -> Reals:
        return ((degree[nodes] - 1) * averages - half_sum[nodes]) / (degree[nodes] - 2)

    length = np.append(reach(upper, across), np.nan)
    length[leaves:-1] += reach(np.arange(leaves, tree.root), across[leaves:]) - across[leaves:]
    return replace(tree, length=length, support=length * np.nan, names={})


def search_in_rounds(
    tree: TreeArrays,
    triangle: Triangle,
    moves: str | None,
    team: ThreadTeam,
    stage: str,
    is_rough: bool = False,
    is_fixed: NDArray[np.bool_] | None = None,
) -> TreeArrays:
    """Return the shortest tree that the search meets, starting from a binary one, with its lengths.

    With no `moves`, the tree is only measured. A search that `is_rough` stops sooner, because
    another will follow. The tree of the leaves that are marked in `is_fixed` stays as it is. There
    must be three taxa or more.
    """
    taxa, neighbors = len(tree.labels), neighbors_of(tree)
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
        length = np.append(np.full(tree.root, half), np.nan)
        return replace(tree, length=length, support=length * np.nan, names={})
    team.begin("measuring", len(slots))
    return with_balanced_lengths(tree, averages_across(tree.parent, slots, triangle, team))
