"""Refines a tree of sequences by parsimony. Where changes are few, most distances tie."""

import math

import numpy as np

from fastnj._distance.source import DistanceSource
from fastnj._distance.state_sets import count_states, informative_columns, planes_of, state_sets
from fastnj._kernels.parsimony.spr import SprSearch
from fastnj._kernels.parsimony.topology import Topology
from fastnj._runtime.run import Run
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.trees.minimum_evolution import in_standard_form
from fastnj._data.tree.neighbors import tree_of

MOST_BITS = 1 << 15  # for the states of one node. With more, the search is slow, and ties are rare.


def with_fewer_changes(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays | None:
    """Move each subtree once, if that saves a change. The tree is binary, and loses its lengths.

    Return None unless the data are DNA, protein or 0/1, with some informative columns but not many.
    """
    tree = in_standard_form(tree)
    sites, taxa = source.sites_for(tree.labels), len(tree.labels)
    if not sites.data.are_sequences:
        return None
    columns, states = informative_columns(sites, run.team), count_states(sites)
    if not 0 < len(columns) * states <= MOST_BITS:
        return None
    sets = state_sets(planes_of(sites, columns, run.team), states)
    topology = Topology(sets, np.zeros(sets.shape[2], np.intp), run.team, math.inf)
    topology.set_branches(np.column_stack([np.arange(tree.root, dtype=np.int32), tree.parent[:-1]]))
    SprSearch(topology).sweep(np.arange(3 * (taxa - 2)), taxa, False, only_across_ties=True)
    neighbors = topology.all_neighbors()
    unknown = np.full(neighbors.shape, np.nan)
    return tree_of(tree.labels, neighbors, unknown, unknown)
