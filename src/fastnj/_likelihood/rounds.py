"""The steps that every search shares: rounds that fit the lengths or make moves."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices
from fastnj._kernels.tree import walks
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.windows import Candidate, Settings
from fastnj._runtime.mapped import row_slabs

# In the first rounds no branch is shorter than so many changes. Branches of length 0 would all tie.
LEAST_CHANGES = 1, 0.5
MOST_LEAST_LENGTH = 0.02
# These are in units of log-likelihood.
LEAST_GAIN = 0.01  # of a move
# Rounding can feign this gain for each site, and far less for the constant sites of a genome.
ROUNDING, ROUNDING_IF_CONSTANT = 3e-7, 3e-8
MOST_VARIABLE_SITES = 1e6
ROUGH, FINE = 0.05, 0.002  # the gain at which the fit of a length stops
MARGIN = 4  # by which a move may seem to lose, and still be looked at


def settings_for(
    evaluator: Evaluator, moves: str | None, tolerance: float, margin: float = MARGIN
) -> Settings:
    """Return the settings of a round that makes these moves, if any."""
    sites = evaluator.sites
    rounding = ROUNDING * min(sites, MOST_VARIABLE_SITES) + ROUNDING_IF_CONSTANT * sites
    return Settings(moves, evaluator.shortest, tolerance, LEAST_GAIN + rounding, margin)


def fit_lengths_roughly(evaluator: Evaluator, tree: Candidate) -> None:
    """Fit lengths that are far from the most likely ones. Those that are 0 stay 0."""
    evaluator.run_round(tree, settings_for(evaluator, None, ROUGH))


def fit_lengths(evaluator: Evaluator, tree: Candidate, work: float = 0) -> float:
    """Fit each length once. Return the log-likelihood before."""
    tree.is_active[:] = True
    settings = settings_for(evaluator, None, FINE)._replace(least_posterior=0.001)
    return evaluator.run_round(tree, settings, work)[0]


def run_early_round(
    evaluator: Evaluator, tree: Candidate, settings: Settings, number: int, work: float = 0
) -> tuple[float, int]:
    """Hold the branches at a least length. Those that were held are searched again."""
    least = min(LEAST_CHANGES[number] / evaluator.sites, MOST_LEAST_LENGTH)
    shortest = max(evaluator.shortest, least)
    found = evaluator.run_round(tree, settings._replace(shortest=shortest), work)
    tree.is_active[tree.taxa :] |= (tree.lengths[tree.taxa :] <= 1.01 * shortest).any(axis=1)
    return found


def restore_lost_changes(evaluator: Evaluator, tree: Candidate) -> bool:
    """Put each change that no branch has on the branch of a leaf. Say if there were any.

    Unknown residues can let a change lie on any of several branches. Windows are fitted side by
    side, so each may then leave it to the other, which makes the tree impossible.
    """
    lost = _lost_changes(evaluator, tree)
    for leaf, changes in lost.items():
        joint = tree.neighbors[leaf, 0]
        tree.lengths[joint, tree.neighbors[joint] == leaf] = changes / evaluator.sites
    return bool(lost)


def _lost_changes(evaluator: Evaluator, tree: Candidate) -> Counter[int]:
    """Return each leaf that conflicts with earlier ones at distance 0, and in how many columns."""
    group = _groups(tree.neighbors, evaluator.is_zero(tree))[: tree.taxa]
    leaves = np.flatnonzero(np.bincount(group)[group] > 1)
    lost: Counter[int] = Counter()
    for patterns in (part.patterns for part in evaluator.parts):
        current, common = -1, patterns.masks[:0]
        for slab in row_slabs(patterns.residues, leaves[group[leaves].argsort(kind="stable")]):
            for leaf in slab.tolist():
                own = patterns.masks.take(patterns.residues[leaf])
                if group[leaf] != current:
                    current, common = group[leaf], own
                elif (shared := common & own).all():
                    common = shared
                else:
                    lost[leaf] += int((shared == 0).sum())
    return lost


def _groups(neighbors: Indices, is_zero: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return for each node the highest one that branches of length 0 lead to."""
    nodes = np.arange(len(neighbors))
    parent = walks.parents_from(neighbors, len(neighbors) // 2 + 1, int(neighbors[0, 0]))
    place = (neighbors[parent] == nodes[:, None]).argmax(axis=1)
    top = np.where((parent >= 0) & is_zero[parent, place], parent, nodes)
    while (top != (higher := top[top])).any():
        top = higher
    return top
