"""The search with one rate for each site (CAT), for large trees and for placing new leaves."""

import math

import numpy as np

from fastnj._likelihood.cat_fitting import fit_exchanges, fit_site_rates
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.rounds import (
    FINE,
    LEAST_CHANGES,
    MARGIN,
    ROUGH,
    fit_lengths,
    restore_lost_changes,
    run_early_round,
    settings_for,
)
from fastnj._likelihood.windows import Candidate

MOST_TAXA_FOR_WIDE = 3000
TAXA_FOR_PLACING_RATES = 500
PLACING_ROUNDS = 2
FIRST_STEP = 0.6  # in the logarithms of the exchange rates; later rounds take smaller ones
NEAR_NEW = 2  # branches from a new leaf, within which lengths are fitted anew
# These are in units of log-likelihood.
LEAST_ROUND_GAIN = 0.01  # for each taxon
NARROW_MARGIN = 1.5


def search_with_site_rates(
    evaluator: Evaluator,
    tree: Candidate,
    moves: str | None,
    has_one_rate: bool = False,
    fits_exchanges: bool = True,
    share: float = 1,
) -> None:
    """Fit the rates and the model, make the moves, and fit the lengths.

    This counts as that `share` of the stage's progress.
    """
    is_wide = tree.taxa <= MOST_TAXA_FOR_WIDE
    margin, most_rounds = (MARGIN, 7) if is_wide else (NARROW_MARGIN, 4)
    best, best_value = tree, -math.inf
    for number in range(most_rounds if moves else len(LEAST_CHANGES)):
        if is_early := number < len(LEAST_CHANGES):
            tree.is_active[:] = True
            if not has_one_rate:
                fit_site_rates(evaluator, tree)
            if fits_exchanges:
                fit_exchanges(evaluator, tree, FIRST_STEP / 3**number)
        settings = settings_for(evaluator, moves, ROUGH, margin)
        if moves and number == 0 and not is_wide:
            settings = settings._replace(moves="nni")
        before = tree.copy()
        work = 30 * share / 2 ** max(0, number - 1)  # for the progress: later rounds are quicker
        if moves and is_early:
            value, made = run_early_round(evaluator, tree, settings, number, work)
        else:
            value, made = evaluator.run_round(tree, settings, work)
        gain = value - best_value
        if gain > 0 and number:  # the first value is under other rates
            best, best_value = before, value
        if not is_early and (not made or gain < LEAST_ROUND_GAIN * tree.taxa):
            break
    # Each window's gain assumes that the others stand still, so a round can lose.
    if fit_lengths(evaluator, tree, 5) < best_value - 1:
        tree.set_tree(best.neighbors, best.lengths)
        fit_lengths(evaluator, tree, 5)
    if restore_lost_changes(evaluator, tree):
        fit_lengths(evaluator, tree, 5)
        restore_lost_changes(evaluator, tree)


def place_leaves(evaluator: Evaluator, tree: Candidate) -> None:
    """Move the leaves that are not fixed, and fit the lengths near them."""
    assert tree.is_fixed is not None
    fit_site_rates(evaluator, tree, TAXA_FOR_PLACING_RATES)
    fit_exchanges(evaluator, tree, FIRST_STEP)
    is_near = np.append(~tree.is_fixed, np.zeros(tree.taxa - 2, bool))
    for _ in range(NEAR_NEW):
        is_near |= is_near[tree.neighbors].any(axis=1)
    tree.is_active[:] = is_near
    for _ in range(PLACING_ROUNDS):
        settings = settings_for(evaluator, "spr", FINE)
        evaluator.run_round(tree, settings, 100 / PLACING_ROUNDS)
    restore_lost_changes(evaluator, tree)
