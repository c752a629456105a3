"""The search for a more likely tree, in rounds of NNI and SPR. See docs/likelihood.md."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Reals
from fastnj._data.tree.neighbors import with_twins
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.fitting import fit_exchanges, fit_site_rates
from fastnj._likelihood.windows import Settings
from fastnj._likelihood.zero_branches import lost_changes

TAXA_FOR_PLACING_RATES = 500
PLACING_ROUNDS = 2
NEAR_NEW = 2  # branches from a new leaf, within which lengths are fitted anew
# In the first rounds no branch is shorter than so many changes. Branches of length 0 would all tie.
LEAST_CHANGES = 1, 0.5
MOST_LEAST_LENGTH = 0.02
# These are in units of log-likelihood.
LEAST_ROUND_GAIN = 0.01  # for each taxon
LEAST_GAIN = 0.01  # of a move
ROUGH, FINE = 0.05, 0.002  # the gain at which the fit of a length stops
MARGIN_FOR_SUPPORT = 8
ROUNDING = 3e-7  # for each site


class Effort(NamedTuple):
    """`margin` is how much less likely than the tree a move may seem, and still be looked at."""

    starts_with_spr: bool
    margin: float
    most_rounds: int


THOROUGH, QUICK = Effort(True, 4, 7), Effort(False, 1.5, 4)
MOST_TAXA_FOR_THOROUGH = 3000


def _settings(
    evaluator: Evaluator, moves: str | None, tolerance: float, margin: float = 0
) -> Settings:
    least_gain = LEAST_GAIN + ROUNDING * evaluator.patterns.sites
    return Settings(moves, evaluator.shortest, tolerance, least_gain, margin)


def fit_lengths_roughly(evaluator: Evaluator, tree: Candidate) -> None:
    """Fit lengths that are far from the most likely ones. Those that are 0 stay 0."""
    evaluator.run_round(tree, _settings(evaluator, None, ROUGH))


def fit_lengths(evaluator: Evaluator, tree: Candidate) -> float:
    """Fit each length once. Return the log-likelihood before."""
    tree.is_active[:] = True
    return evaluator.run_round(tree, _settings(evaluator, None, FINE), 5)[0]


def search(
    evaluator: Evaluator, tree: Candidate, moves: str | None, has_one_rate: bool = False
) -> None:
    """Fit the rates and the model, make the moves, and fit the lengths."""
    effort = THOROUGH if tree.taxa <= MOST_TAXA_FOR_THOROUGH else QUICK
    best, best_value = tree, -math.inf
    for number in range(effort.most_rounds if moves else len(LEAST_CHANGES)):
        if is_early := number < len(LEAST_CHANGES):
            tree.is_active[:] = True
            if not has_one_rate:
                fit_site_rates(evaluator, tree)
            fit_exchanges(evaluator, tree, 0.6 / 3**number)
        settings = _settings(evaluator, moves, ROUGH, effort.margin)
        if moves and number == 0 and not effort.starts_with_spr:
            settings = settings._replace(moves="nni")
        before, work = tree.copy(), 30 / 2 ** max(0, number - 1)
        if moves and is_early:
            value, made = _run_early_round(evaluator, tree, settings, work, LEAST_CHANGES[number])
        else:
            value, made = evaluator.run_round(tree, settings, work)
        gain = value - best_value
        if gain > 0 and number:  # the first value is under other rates
            best, best_value = before, value
        if not is_early and (not made or gain < LEAST_ROUND_GAIN * tree.taxa):
            break
    # Each window's gain assumes that the others stand still, so a round can lose.
    if fit_lengths(evaluator, tree) < best_value - 1:
        tree.set_tree(best.neighbors, best.lengths)
        fit_lengths(evaluator, tree)
    if restore_lost_changes(evaluator, tree):
        fit_lengths(evaluator, tree)
        restore_lost_changes(evaluator, tree)


def _run_early_round(
    evaluator: Evaluator, tree: Candidate, settings: Settings, work: float, least_changes: float
) -> tuple[float, int]:
    """Hold the branches at a least length. Those that were held are searched again."""
    least = min(least_changes / evaluator.patterns.sites, MOST_LEAST_LENGTH)
    shortest = max(evaluator.shortest, least)
    found = evaluator.run_round(tree, settings._replace(shortest=shortest), work)
    tree.is_active[tree.taxa :] |= (tree.lengths[tree.taxa :] <= 1.01 * shortest).any(axis=1)
    return found


def restore_lost_changes(evaluator: Evaluator, tree: Candidate) -> bool:
    """Put each change that no branch has on the branch of a leaf. Say if there were any."""
    patterns = evaluator.patterns
    lost = [
        *lost_changes(tree.neighbors, evaluator.is_zero(tree), patterns.residues, patterns.masks)
    ]
    for leaf, changes in lost:
        joint = tree.neighbors[leaf, 0]
        tree.lengths[joint, tree.neighbors[joint] == leaf] = changes / patterns.sites
    return bool(lost)


def place_leaves(evaluator: Evaluator, tree: Candidate) -> None:
    """Move the leaves that are not fixed, and fit the lengths near them."""
    assert tree.is_fixed is not None
    fit_site_rates(evaluator, tree, TAXA_FOR_PLACING_RATES)
    fit_exchanges(evaluator, tree, 0.6)
    is_near = np.append(~tree.is_fixed, np.zeros(tree.taxa - 2, bool))
    for _ in range(NEAR_NEW):
        is_near |= is_near[tree.neighbors].any(axis=1)
    tree.is_active[:] = is_near
    for _ in range(PLACING_ROUNDS):
        settings = _settings(evaluator, "spr", FINE, THOROUGH.margin)
        evaluator.run_round(tree, settings, 100 / PLACING_ROUNDS)
    restore_lost_changes(evaluator, tree)


def local_support(
    evaluator: Evaluator, tree: Candidate, nodes: NDArray[np.intp] | None = None
) -> Reals:
    """Return the approximate Bayes support of the branches, placed as the lengths are.

    A branch of length 0 has the support 0. With `nodes`, only their branches are sure to get any.
    """
    support = np.full(tree.neighbors.shape, np.nan, np.float32)
    rows = np.arange(tree.taxa, len(support)) if nodes is None else nodes
    is_wanted = np.zeros(support.shape, bool)
    is_wanted[rows] = tree.neighbors[rows] >= tree.taxa
    settings = _settings(evaluator, None, ROUGH, MARGIN_FOR_SUPPORT)
    while (is_open := (np.isnan(support) & is_wanted).any(axis=1)).any():
        tree.is_active[:] = is_open  # a branch between windows is inside one of the next round
        evaluator.run_round(tree, settings, support=support)
    return np.where(evaluator.is_zero(tree), 0 * support, support)


def add_support_of_copies(
    evaluator: Evaluator, tree: Candidate, support: Reals, leaves: NDArray[np.intp]
) -> None:
    """Put on the branch of each of these leaves the support that it has above two copies."""
    patterns = evaluator.patterns.of_rows(np.append(np.arange(tree.taxa), leaves))
    with_copies = Evaluator(patterns, evaluator.model, evaluator.run)
    with_copies.set_rates(evaluator.categories, evaluator.rates)
    grown = with_copies.new_tree(*with_twins(tree.neighbors, tree.lengths, leaves))
    joints = np.arange(len(grown.neighbors) - len(leaves), len(grown.neighbors))
    above = tree.neighbors[leaves, 0]
    places = (tree.neighbors[above] == leaves[:, None]).argmax(axis=1)
    support[above, places] = local_support(with_copies, grown, joints)[joints, 2]
