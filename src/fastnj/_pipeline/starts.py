"""The trees from which the search by likelihood starts. Parsimony gives all but the first."""

from functools import cache

import numpy as np

from fastnj._data.tree.neighbors import induced_tree
from fastnj._distance.sites import Sites
from fastnj._likelihood.effort import MOST_TAXA_FOR_DEPTH, MOST_TAXA_FOR_MIXTURE, Effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import fit_lengths_roughly
from fastnj._likelihood.windows import Candidate
from fastnj._parsimony.refinement import MOST_BITS, ParsimonyTrees

MOST_TAXA_FOR_FAR_MOVES = 8000  # since their cost grows with the square
# A large tree from distances has more true splits, unless it is less likely by this share.
LEAST_SHARE_GAINED = 0.01
LEAST_FULL_OVERLAP = 0.88  # the mean share of a sequence's sites that another one has too
TAXA_IN_SAMPLE, LEAST_SHARE_IF_MISLED = 400, 0.02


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
    is_misled = cache(lambda: _is_misled(evaluator, sites, first))
    if not (evaluator.is_sparse or effort.uses_mixture or is_misled()):
        return first
    trees = ParsimonyTrees(sites.data, sites.rows, sites.columns, evaluator.run.team)
    if not trees.bits:
        return first
    if evaluator.is_sparse and trees.bits <= MOST_BITS and first.taxa <= MOST_TAXA_FOR_FAR_MOVES:
        other = evaluator.new_tree(trees.improve_sparse(first.neighbors))
        fit_lengths_roughly(evaluator, other)
        return other
    least_share = LEAST_SHARE_GAINED if first.taxa > MOST_TAXA_FOR_DEPTH else 0
    if effort.uses_mixture and first.taxa <= MOST_TAXA_FOR_MIXTURE:
        other = evaluator.new_tree(trees.improve(first.neighbors, 2 * least_share))
    elif is_misled():  # sweeps of far moves would take too long
        other = evaluator.new_tree(trees.add_stepwise(np.random.default_rng(0)))
    else:
        return first
    for tree in (first, other, other):  # the other began without lengths, and so needs two fits
        fit_lengths_roughly(evaluator, tree)
    to_beat = (1 - least_share) * evaluator.log_likelihood(first)
    return other if evaluator.log_likelihood(other) > to_beat else first


def _is_misled(evaluator: Evaluator, sites: Sites, tree: Candidate) -> bool:
    """Say whether sequences cover different regions, and parsimony improves a sample much."""
    known = sites.known[sites.columns].astype(np.float64)
    if (known**2).sum() >= LEAST_FULL_OVERLAP * tree.taxa * known.sum():
        return False
    rows = np.unique(np.arange(TAXA_IN_SAMPLE) * tree.taxa // TAXA_IN_SAMPLE)
    sample = ParsimonyTrees(sites.data, sites.rows[rows], sites.columns, evaluator.run.team)
    neighbors, _ = induced_tree(tree.neighbors, tree.lengths, rows)
    return sample.share_gained(neighbors) > LEAST_SHARE_IF_MISLED
