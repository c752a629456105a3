"""The searches for the tree that needs the fewest changes."""

import math

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import TreeArrays, tree_of_parents
from fastnj._data.tree.support import orient_tree
from fastnj._kernels.parsimony.branch_and_bound import BranchAndBound, hardest_first
from fastnj._kernels.parsimony.spr import SprSearch
from fastnj._kernels.parsimony.topology import Topology
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._parsimony.characters import Characters

SIDEWAYS_SWEEPS = 4  # without a gain, before the search gives up
FARTHEST_MOVE = 2000  # branches; the walk is recursive


def search_exactly(
    start: TreeArrays, characters: Characters, max_trees: int, seconds: float, team: ThreadTeam
) -> tuple[list[TreeArrays], bool]:
    """Return the shortest trees by branch and bound, and whether there was time to prove them."""
    if len(characters.labels) < 4:
        return [start], True
    kept = characters.is_informative()
    topology = Topology(*characters.weighted_planes(kept), team, seconds)
    bound = _improve(topology, start, np.random.default_rng(0), team)
    heuristic = topology.parents()
    order = hardest_first(topology)
    to_come = characters.still_to_come(order, kept)
    exact = BranchAndBound(topology, order, to_come, bound - (max_trees == 1), max_trees)
    is_proven = exact.run()
    team.finish()
    return [_shape(each, characters) for each in exact.found or [heuristic]], is_proven


def rearrange(
    start: TreeArrays, characters: Characters, seed: int | None, seconds: float, team: ThreadTeam
) -> TreeArrays:
    """Return the tree that NNI and SPR lead to."""
    if len(characters.labels) < 4:
        return start
    topology = Topology(*characters.weighted_planes(characters.is_informative()), team, seconds)
    _improve(topology, start, np.random.default_rng(seed), team)
    return _shape(topology.parents(), characters)


def span_sequences(characters: Characters, team: ThreadTeam) -> TreeArrays:
    """Return the tree that a minimum spanning tree of three taxa or more gives."""
    varies = np.bitwise_and.reduce(characters.masks) == 0
    topology = Topology(*characters.weighted_planes(varies), team, math.inf)
    topology.span()
    return _shape(topology.parents(), characters)


def _improve(
    topology: Topology, start: TreeArrays, rng: "np.random.Generator", team: ThreadTeam
) -> int:
    """Rearrange from a tree in the order of the characters. Return the informative changes."""
    topology.set_branches(_binary_branches(start))
    rearranger, cuts = SprSearch(topology), 3 * (len(start.labels) - 2)
    team.begin("rearranging", 0, is_small=True)

    def sweep(radius: int, sideways: bool) -> int:
        team.step(1)
        return rearranger.sweep(rng.permutation(cuts), radius, sideways)

    best = sweep(0, False)
    for radius in (1, FARTHEST_MOVE):
        while (score := sweep(radius, False)) < best:
            best = score
    idle_sweeps = 0
    while idle_sweeps <= SIDEWAYS_SWEEPS:  # the last is strict, so it leaves no move that helps
        score = sweep(FARTHEST_MOVE, idle_sweeps < SIDEWAYS_SWEEPS)
        best, idle_sweeps = score, idle_sweeps + 1 if score == best else 0
    return best


def _binary_branches(tree: TreeArrays) -> NDArray[np.int32]:
    """Return the branches of an unrooted tree, with each multifurcation made a ladder."""
    taxa, branches = len(tree.labels), []
    top, new_node = list(range(len(tree.parent))), taxa
    for node in tree.postorder().tolist():
        if node < taxa:
            continue
        top[node], *others = (top[child] for child in tree.children(node))
        if node == tree.root:
            branches.append((others.pop(), 2 * taxa - 3))
        for other in others:
            branches += [(top[node], new_node), (other, new_node)]
            top[node], new_node = new_node, new_node + 1
    return np.array(branches, np.int32)


def _shape(parents: NDArray[np.int32], characters: Characters) -> TreeArrays:
    tree = tree_of_parents(characters.labels, parents, int(parents.argmin()))
    return orient_tree(tree, tree, rooted=False)
