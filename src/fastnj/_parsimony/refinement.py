"""Refines a tree of sequences by parsimony. Where changes are few, most distances tie."""

import math

import numpy as np

from fastnj._data.characters.columns import count_states, known_by_state, planes_of, state_sets
from fastnj._data.characters.states import Positions, States
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.neighbors import tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._kernels.parsimony.spr import SprSearch
from fastnj._kernels.parsimony.topology import Topology
from fastnj._kernels.runtime.threads import ThreadTeam

MOST_BITS = 1 << 15  # for the states of one node. With more, the search is slow, and ties are rare.


def with_fewer_changes(
    tree: TreeArrays, data: States, columns: Positions, team: ThreadTeam
) -> TreeArrays | None:
    """Move each subtree once, if that saves a change. The tree is binary, and loses its lengths.

    Return None unless the data are DNA, protein or 0/1, with some informative columns but not many.
    """
    if not data.are_sequences:
        return None
    tree = in_standard_form(tree)
    rows, taxa, states = data.index.rows(tree.labels), len(tree.labels), count_states(data)
    # Unless two states each occur twice, a column costs the same on all trees.
    repeated = np.sum([count > 1 for count in known_by_state(data, rows, team)], axis=0)
    columns = columns[repeated[columns] > 1]
    if not 0 < len(columns) * states <= MOST_BITS:
        return None
    sets = state_sets(planes_of(data, rows, columns, team), states)
    topology = Topology(sets, np.zeros(sets.shape[2], np.intp), team, math.inf)
    topology.set_branches(np.column_stack([np.arange(tree.root, dtype=np.int32), tree.parent[:-1]]))
    SprSearch(topology).sweep(np.arange(3 * (taxa - 2)), taxa, False, only_across_ties=True)
    neighbors = topology.all_neighbors()
    unknown = np.full(neighbors.shape, np.nan)
    return tree_of(tree.labels, neighbors, unknown, unknown)
