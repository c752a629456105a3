"""Weights for the columns of an alignment: the more rarely one changes on a tree, the more."""

import math

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import MOST_COUNTED, WORD, count_states, planes_of, state_sets
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.sites import Sites, Weights
from fastnj._kernels.parsimony.fitch import label_tree
from fastnj._kernels.runtime.threads import ThreadTeam

WORDS_AT_ONCE = 1 << 19  # over all sequences
MOST_WEIGHT = 15
# A weight is -2 ln(rate), rounded. These are the rates at which it steps up, so that it needs no
# logarithm, whose last bit could differ between processors.
STEPS = 0.4723665527410147 * np.cumprod([1, *[0.6065306597126334] * (MOST_WEIGHT - 2)])
MOST_TRANSVERSION_WEIGHT = 3.0
# In changes per site and branching. Below it transitions seldom recur, so they say as much as
# transversions, and a weight only enlarges the error where a run of N hides a change.
LEAST_RATE_TO_WEIGH_TRANSVERSIONS = 0.001


def site_weights(sites: Sites, tree: TreeArrays, team: ThreadTeam) -> Weights:
    """Count the changes by Fitch's method. Leaf i of the tree must be row i of the sites."""
    columns, is_dna = sites.comparable_columns(), sites.data.kind == "dna"
    columns = columns[sites.known[columns] > 1]
    parts, transversions = [], 0
    states = count_states(sites.data)
    step = WORD * max(1, WORDS_AT_ONCE // len(sites.rows))
    for first in range(0, max(1, len(columns)), step):
        planes = planes_of(sites.data, sites.rows, columns[first : first + step], team)
        parts.append(_changes(tree, planes, states, team))
        if is_dna:  # the first bit of a state tells purines from pyrimidines
            transversions += int(_changes(tree, planes[:, :, :2], 2, team).sum())
    changes, chances = np.concatenate(parts)[: len(columns)], sites.known[columns] - 1
    by_column, total = np.ones(len(sites.known), np.intp), int(changes.sum())
    all_chances = int((chances * sites.times[columns]).sum())
    if total:  # each column gets one change more, at the mean rate, so that no rate is 0
        rates = (changes + 1) / (chances + all_chances / total)
        by_column[columns] += (rates[:, None] < STEPS).sum(axis=1)
    weighted_sites = (by_column * sites.times)[sites.comparable_columns()].sum()
    if weighted_sites > MOST_COUNTED:  # as of whole chromosomes
        by_column = np.maximum(1, by_column * (MOST_COUNTED // sites.count) // MOST_WEIGHT)
    if not is_dna or total < LEAST_RATE_TO_WEIGH_TRANSVERSIONS * all_chances:
        return Weights(by_column)
    # A base has one transition and two transversions.
    bias = (2 * (total - transversions) + 2) / (transversions + 2)
    return Weights(by_column, min(max(math.sqrt(bias), 1.0), MOST_TRANSVERSION_WEIGHT))


def _changes(
    tree: TreeArrays, planes: NDArray[np.uint64], states: int, team: ThreadTeam
) -> NDArray[np.int64]:
    """Return the changes in each column."""
    return label_tree(tree.parent, state_sets(planes, states), team, False)[0]
