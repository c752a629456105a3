"""The local support of branches: the approximate Bayes test, and SH-aLRT."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Reals
from fastnj._data.tree.neighbors import with_twins
from fastnj._kernels.likelihood.support import SupportRound
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import ROUGH, settings_for
from fastnj._likelihood.windows import Candidate
from fastnj._runtime.mapped import release_pages

# In log-likelihood, within which another arrangement is fitted in full.
MARGIN, MARGIN_WITH_DRAWS = 8, 30
COUNTS_AT_ONCE = 1 << 18
MOST_EXCESS = np.iinfo(np.int16).max

Draws = NDArray[np.int16]


def draw_sites(evaluator: Evaluator, count: int, seed: int) -> Draws:
    """Draw the sites of each partition so many times, in the form that `SupportRound` takes."""
    rng, first_row = np.random.default_rng(seed), 0
    rows = sum(part.layout.slots for part in evaluator.parts)
    draws = evaluator.run.plan.zeros((rows, count), np.int16)
    for part in evaluator.parts:
        weights, sites = part.patterns.weights, part.patterns.sites
        step = max(1, COUNTS_AT_ONCE // len(weights))
        for first in range(0, count, step):
            times = rng.multinomial(int(sites), weights / sites, min(step, count - first))
            excess = (times - weights).clip(-MOST_EXCESS, MOST_EXCESS)
            draws[first_row + part.patterns.places, first : first + step] = excess.T
            release_pages(draws)
            evaluator.run.team.step(0)
        first_row += part.layout.slots
    return draws


def local_support(
    evaluator: Evaluator,
    tree: Candidate,
    draws: Draws | None = None,
    nodes: NDArray[np.intp] | None = None,
) -> Reals:
    """Return SH-aLRT, or without draws the approximate Bayes support, placed as the lengths are.

    A branch of length 0 has the support 0. With `nodes`, only their branches get any.
    """
    is_wanted = np.zeros(tree.neighbors.shape, bool)
    rows = np.arange(tree.taxa, len(is_wanted)) if nodes is None else nodes
    is_wanted[rows] = tree.neighbors[rows] >= tree.taxa
    support = np.where(is_wanted & ~evaluator.is_zero(tree), np.nan, 0).astype(np.float32)
    settings = settings_for(evaluator, None, ROUGH, MARGIN if draws is None else MARGIN_WITH_DRAWS)
    team = evaluator.run.team
    while (is_open := np.isnan(support).any(axis=1)).any():
        tree.is_active[:] = is_open  # a branch between windows is inside one of the next round
        prunings, _ = evaluator.find_borders(tree)
        kernel = SupportRound(prunings, tree.is_active, settings, support, draws, team.size)
        kernel.run(team, 0, evaluator.memory)
        tree.set_tree(tree.neighbors, tree.lengths)
    return np.where(is_wanted, support, np.float32("nan"))


def add_support_of_copies(
    evaluator: Evaluator,
    tree: Candidate,
    draws: Draws | None,
    support: Reals,
    leaves: NDArray[np.intp],
) -> None:
    """Put on the branch of each of these leaves the support that it has above two copies."""
    rows = np.append(np.arange(tree.taxa), leaves)
    patterns = [part.patterns.of_rows(rows) for part in evaluator.parts]
    with_copies = evaluator.like(patterns, evaluator.run)
    grown = with_copies.new_tree(*with_twins(tree.neighbors, tree.lengths, leaves))
    joints = np.arange(len(grown.neighbors) - len(leaves), len(grown.neighbors))
    above = tree.neighbors[leaves, 0]
    places = (tree.neighbors[above] == leaves[:, None]).argmax(axis=1)
    support[above, places] = local_support(with_copies, grown, draws, joints)[joints, 2]
