"""The local support of branches, by the approximate Bayes test."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Reals
from fastnj._data.tree.neighbors import with_twins
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.rounds import ROUGH, settings_for

MARGIN = 8  # in log-likelihood, within which another arrangement is fitted in full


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
    settings = settings_for(evaluator, None, ROUGH, MARGIN)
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
    if evaluator.is_mixture:
        with_copies.use_mixture(evaluator.model)
    else:
        with_copies.set_rates(evaluator.categories, evaluator.rates)
    grown = with_copies.new_tree(*with_twins(tree.neighbors, tree.lengths, leaves))
    joints = np.arange(len(grown.neighbors) - len(leaves), len(grown.neighbors))
    above = tree.neighbors[leaves, 0]
    places = (tree.neighbors[above] == leaves[:, None]).argmax(axis=1)
    support[above, places] = local_support(with_copies, grown, joints)[joints, 2]
