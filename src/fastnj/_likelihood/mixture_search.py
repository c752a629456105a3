"""The search under the model's true mixture of rates. See "The search" in docs/likelihood.md."""

import math
import threading
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.effort import MOST_TAXA_FOR_DEPTH, Effort, after_climbs
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.mixture_fitting import FINE_FIT, ROUGH_FIT, MixtureFitter
from fastnj._likelihood.model_choice import choose_models
from fastnj._likelihood.perturbation import perturb
from fastnj._likelihood.rounds import (
    LEAST_CHANGES,
    MARGIN,
    ROUGH,
    fit_lengths,
    restore_lost_changes,
    run_early_round,
    settings_for,
)
from fastnj._likelihood.windows import Candidate, Settings
from fastnj._runtime.executors import each_done_on_threads

MOST_ROUNDS, MOST_PERTURBATIONS = 8, 3
LEAST_POSTERIOR = 0.01
WIDE_RADIUS = 30
# These are in units of log-likelihood.
NARROW_MARGIN, WIDE_MARGIN = 5, 12
CLEAR_GAIN = 0.25  # of a move in a large tree. For less, the screen's choice is as often true.
GAIN_FOR_NEW_FIT = 3
LEAST_ROUND_GAIN = 0.01  # for each taxon


class MixtureSearch:
    """It leaves the evaluator under the fitted mixtures. The tree lacks so many `copies`."""

    def __init__(self, evaluator: Evaluator, copies: int) -> None:
        self.evaluator, self.copies, self.fitter = evaluator, copies, MixtureFitter(evaluator)

    def polish(self, screened: Candidate, moves: str | None) -> Candidate:
        """Fit the model to a tree that is nearly right, and make the last moves, if any."""
        evaluator, tree = self.evaluator, self._in_new_windows(screened)
        self._choose_and_fit(tree, 4 * ROUGH_FIT)
        if moves:
            evaluator.run.team.step(25)
            make_last_moves(evaluator, tree, moves)
            evaluator.run.team.step(15)
        return self._finish(tree)

    def search_deeply(self, starts: Sequence[Candidate], effort: Effort) -> Candidate:
        """Climb from every start, and go on from the best with far moves and perturbations."""
        evaluator, step = self.evaluator, self.evaluator.run.team.step
        first = self._in_new_windows(starts[0])
        self.fitter.improve_models(first)
        fit_lengths(evaluator, first)
        self.fitter.converge(first, 4 * ROUGH_FIT)
        step(10)
        values, trees = self._climb_all([first, *starts[1:]])
        tree = trees[int(np.argmax(values))]
        self._choose_and_fit(tree, ROUGH_FIT)
        wide = _settings(evaluator, "spr", WIDE_MARGIN)._replace(radius=WIDE_RADIUS, woken=1)
        _run_rounds(evaluator, tree, wide)
        step(10)
        effort, rng = after_climbs(effort, values, evaluator, tree), np.random.default_rng(0)
        for _ in range(MOST_PERTURBATIONS):
            if perturb(evaluator, tree, effort, rng) < GAIN_FOR_NEW_FIT:
                break
            self.fitter.converge(tree, ROUGH_FIT)
            _run_rounds(evaluator, tree, _settings(evaluator, "spr", MARGIN))
            effort = effort.shortened(2)
        step(40)
        return self._finish(tree)

    def _in_new_windows(self, given: Candidate) -> Candidate:
        """Windows have another size under a mixture."""
        return self.evaluator.held_tree(given.neighbors, given.lengths)

    def _climb_all(self, starts: Sequence[Candidate]) -> tuple[list[float], list[Candidate]]:
        """Climb from each start, side by side. Return the log-likelihoods and the trees."""
        shared, run = self.evaluator, self.evaluator.run
        trees, values = [*map(self._in_new_windows, starts)], [0.0] * len(starts)
        by_thread: dict[int, Evaluator] = {}

        def climb_one(number: int, team: ThreadTeam) -> float:
            # A thread keeps its evaluator, since fresh memory costs a fault for each page.
            if (thread := threading.get_ident()) not in by_thread:
                by_thread[thread] = shared.on_team(team)
            evaluator, tree = by_thread[thread], trees[number]
            evaluator.run.team = team
            if number:
                climb_briefly(evaluator, tree)
            else:
                _climb(evaluator, tree)
            fit_lengths(evaluator, tree)
            return evaluator.log_likelihood(tree)

        # A limit on memory is shared out among the threads of one team.
        at_once = 1 if run.options.memory else min(run.team.size, len(trees))
        shared.memory.release()
        run.team.stop()
        climbs = each_done_on_threads(climb_one, range(len(trees)), at_once, run.team.size)
        with closing(climbs):
            for number, future in climbs:
                values[number] = future.result()
                run.team.step(30 / len(trees))
        return values, trees

    def _finish(self, tree: Candidate) -> Candidate:
        self.fitter.regroup_free_rates(tree, ROUGH_FIT)
        self.fitter.converge(tree, FINE_FIT)
        restore_lost_changes(self.evaluator, tree)
        return tree

    def _choose_and_fit(self, tree: Candidate, tolerance: float) -> None:
        if choose_models(self.evaluator, tree, self.copies):
            self.fitter = MixtureFitter(self.evaluator)
        self.fitter.converge(tree, tolerance)


def make_last_moves(evaluator: Evaluator, tree: Candidate, moves: str) -> None:
    """Mend under the mixture what the screen has misjudged."""
    settings = _settings(evaluator, moves, WIDE_MARGIN)._replace(woken=1)
    if tree.taxa > MOST_TAXA_FOR_DEPTH:
        settings = settings._replace(margin=NARROW_MARGIN, least_gain=CLEAR_GAIN)
    _run_rounds(evaluator, tree, settings)


def _climb(evaluator: Evaluator, tree: Candidate) -> None:
    """Make NNI and SPR moves from a starting tree, until none gains."""
    tree.is_active[:] = True
    settings = _settings(evaluator, "spr", MARGIN)
    for number in range(len(LEAST_CHANGES)):
        run_early_round(evaluator, tree, settings, number)
    _run_rounds(evaluator, tree, settings, is_all_active=False)


def climb_briefly(evaluator: Evaluator, tree: Candidate) -> None:
    """Do as `_climb`, from a tree without lengths that has had far moves by parsimony."""
    settings = _settings(evaluator, "spr", MARGIN)._replace(woken=2, least_posterior=0.02)
    run_early_round(evaluator, tree, settings._replace(moves="nni"), 0)
    _run_rounds(evaluator, tree, settings)


def _settings(evaluator: Evaluator, moves: str, margin: float) -> Settings:
    return settings_for(evaluator, moves, ROUGH, margin)._replace(least_posterior=LEAST_POSTERIOR)


def _run_rounds(
    evaluator: Evaluator, tree: Candidate, settings: Settings, is_all_active: bool = True
) -> None:
    """Stop when no move is made. Windows that gain each by itself can also undo each other."""
    tree.is_active |= is_all_active
    before = -math.inf
    for _ in range(MOST_ROUNDS):
        value, made = evaluator.run_round(tree, settings)
        is_stalled = value - before < LEAST_ROUND_GAIN * tree.taxa
        if not made or not tree.is_active[tree.taxa :].any():
            break
        if is_stalled and tree.division.windows > 1:
            break
        before = value
