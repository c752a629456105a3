"""Trees by parsimony, for other methods to start from.

It needs no distances, which tie where changes are few, and mislead where sequences cover different
regions. All trees here are binary, and given by their neighbors.
"""

import math
from functools import cached_property

import numpy as np

from fastnj._data.characters.columns import count_states, known_by_state, planes_of, state_sets
from fastnj._data.characters.states import Positions, States
from fastnj._data.tree.arrays import Indices
from fastnj._kernels.parsimony.far_spr import FarSprSearch
from fastnj._kernels.parsimony.spr import SprSearch
from fastnj._kernels.parsimony.topology import Topology
from fastnj._kernels.runtime.threads import ThreadTeam

MOST_BITS = 1 << 15  # for the states of one node. With more, ties are rare.
MOST_SWEEPS = 6
SPARSE_SWEEPS = False, True, True, False  # whether each takes places that are only as good
LEAST_GAIN = 0.001  # of the score, for which a sweep is worth another


class ParsimonyTrees:
    """Leaf i is row `rows[i]` of the data. A node has so many `bits`: 0 if no column tells."""

    def __init__(self, data: States, rows: Positions, columns: Positions, team: ThreadTeam) -> None:
        # Unless two states each occur twice, a column costs the same on all trees.
        repeated = np.sum([count > 1 for count in known_by_state(data, rows, team)], axis=0)
        telling = columns[repeated[columns] > 1]
        self.data, self.rows, self.columns = data, rows, telling if len(telling) else columns[:1]
        self.bits, self.team = len(telling) * count_states(data), team

    @cached_property
    def topology(self) -> Topology:
        """The kernel's tree."""
        planes = planes_of(self.data, self.rows, self.columns, self.team)
        sets = state_sets(planes, count_states(self.data))
        return Topology(sets, np.zeros(sets.shape[2], np.intp), self.team, math.inf)

    def improve(self, neighbors: Indices, least_gain: float = 0) -> Indices:
        """Return what SPR moves of any length make of a tree. `least_gain` is of a sweep."""
        self._set_tree(neighbors)
        return self._sweep_while_gaining(max(least_gain, LEAST_GAIN))

    def improve_across_ties(self, neighbors: Indices) -> Indices:
        """Move each subtree once, past no place that is worse than its own."""
        self._set_tree(neighbors)
        self._sweep(only_across_ties=True)
        return self._neighbors()

    def improve_sparse(self, neighbors: Indices) -> Indices:
        """Do as `improve`, in a large tree whose branches have few changes."""
        self.improve_across_ties(neighbors)
        far_moves = FarSprSearch(self.topology)
        for goes_sideways in SPARSE_SWEEPS:
            far_moves.sweep(goes_sideways)
            self._sweep(only_across_ties=True)
        return self._neighbors()

    def share_gained(self, neighbors: Indices) -> float:
        """Return the share of a tree's changes that one sweep of SPR moves saves."""
        self._set_tree(neighbors)
        before = self.topology.score()
        return (before - self._sweep()) / max(before, 1)

    def add_stepwise(self, rng: "np.random.Generator") -> Indices:
        """Return a tree that is built by adding the taxa in a random order."""
        self.topology.add_stepwise(rng.permutation(len(self.rows)))
        return self._neighbors()

    def draw(self, rng: "np.random.Generator") -> Indices:
        """Do as `add_stepwise`, and improve the tree."""
        self.add_stepwise(rng)
        return self._sweep_while_gaining(LEAST_GAIN)

    def _set_tree(self, neighbors: Indices) -> None:
        nodes = np.arange(len(neighbors), dtype=np.int32)[:, None].repeat(3, axis=1)
        is_branch = neighbors > nodes
        is_branch[: len(self.rows), 1:] = False
        self.topology.set_branches(np.column_stack([nodes[is_branch], neighbors[is_branch]]))

    def _sweep(self, only_across_ties: bool = False) -> int:
        taxa = len(self.rows)
        cuts = np.arange(3 * (taxa - 2))
        return SprSearch(self.topology).sweep(cuts, taxa, False, only_across_ties)

    def _sweep_while_gaining(self, least_gain: float) -> Indices:
        before = self.topology.score()
        for _ in range(MOST_SWEEPS):
            if (score := self._sweep()) >= (1 - least_gain) * before:
                break
            before = score
        return self._neighbors()

    def _neighbors(self) -> Indices:
        neighbors = self.topology.all_neighbors()
        neighbors[: len(self.rows), 1:] = neighbors[: len(self.rows), :1]
        return neighbors
