"""Seeded random trees, with distances and sequences that come from them.

Examples
--------
>>> true_tree = fastnj.simulate.random_tree(50, seed=1)
>>> fastnj.robinson_foulds(fastnj.nj(fastnj.simulate.distances(true_tree)), true_tree)
0
"""

from fastnj._api.simulate import distances, random_tree, sequences

__all__ = ["distances", "random_tree", "sequences"]
