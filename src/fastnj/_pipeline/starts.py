"""The trees from which the search by likelihood starts. Parsimony gives all but the first."""

import numpy as np

from fastnj._distance.sites import Sites
from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.effort import MOST_TAXA_FOR_DEPTH, Effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import fit_lengths_roughly
from fastnj._parsimony.refinement import MOST_BITS, ParsimonyTrees

MOST_TAXA_FOR_FAR_MOVES = 8000  # since their cost grows with the square
# A large tree from distances has more true splits, unless it is less likely by this share.
LEAST_SHARE_GAINED = 0.01


def all_starts(evaluator: Evaluator, sites: Sites, first: Candidate, count: int) -> list[Candidate]:
    """Return the first tree, what parsimony makes of it, and trees from random orders of taxa."""
    trees = ParsimonyTrees(sites.data, sites.rows, sites.columns, evaluator.run.team)
    if not trees.bits:
        return [first]
    rng = np.random.default_rng(0)
    found = [trees.improve(first.neighbors), *(trees.draw(rng) for _ in range(count - 2))]
    return [first, *map(evaluator.new_tree, found)]


def one_start(evaluator: Evaluator, sites: Sites, first: Candidate, effort: Effort) -> Candidate:
    """Return the first tree, or what parsimony makes of it if the distances have misled."""
    if not (evaluator.is_sparse or effort.uses_mixture):
        return first
    trees = ParsimonyTrees(sites.data, sites.rows, sites.columns, evaluator.run.team)
    if not trees.bits:
        return first
    if evaluator.is_sparse and trees.bits <= MOST_BITS and first.taxa <= MOST_TAXA_FOR_FAR_MOVES:
        other = evaluator.new_tree(trees.improve_sparse(first.neighbors))
        fit_lengths_roughly(evaluator, other)
        return other
    if not effort.uses_mixture:
        return first
    least_share = LEAST_SHARE_GAINED if first.taxa > MOST_TAXA_FOR_DEPTH else 0
    other = evaluator.new_tree(trees.improve(first.neighbors, 2 * least_share))
    for tree in (first, other, other):
        fit_lengths_roughly(evaluator, tree)
    is_better = evaluator.log_likelihood(other) > (1 - least_share) * evaluator.log_likelihood(
        first
    )
    return other if is_better else first
