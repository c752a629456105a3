"""Trees from the characters themselves: maximum parsimony and perfect phylogeny.

`alignment` is anything that `Alignment` takes, a file, or an array or DataFrame of 0 and 1 with a
row for each taxon. A gap or an ambiguity code stands for a set of states. The branch lengths of a
tree from here are numbers of changes, and add up to its score.

Examples
--------
>>> characters = {"A": "11000", "B": "00101", "C": "11001", "D": "00110", "E": "01000"}
>>> fastnj.parsimony.branch_and_bound(characters).score
6
"""

from fastnj._api.parsimony import (
    AncestralStates,
    ExactSearch,
    ancestral_states,
    branch_and_bound,
    perfect_phylogeny,
    score,
    search,
    spanning_tree_approximation,
)
from fastnj._parsimony.perfect_phylogeny import ConflictError, PerfectPhylogeny

__all__ = [
    "AncestralStates",
    "ConflictError",
    "ExactSearch",
    "PerfectPhylogeny",
    "ancestral_states",
    "branch_and_bound",
    "perfect_phylogeny",
    "score",
    "search",
    "spanning_tree_approximation",
]
