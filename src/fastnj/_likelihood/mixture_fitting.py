"""Fits the lengths of a tree and the models in turn, under the mixtures of rates."""

import math

import numpy as np

from fastnj._likelihood.candidate import Candidate
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.fitter import ModelFitter, score_point
from fastnj._likelihood.rounds import fit_lengths

MOST_FITS = 30
LONGEST_EXTRAPOLATION = 1000  # times the last change in the lengths
TAXA_FOR_TOLERANCE = 200  # above which a fit may stop at a larger gain, in proportion
ROUGH_FIT, FINE_FIT = 0.5, 0.05  # the gain in log-likelihood at which it stops


class MixtureFitter:
    """It puts the evaluator under the mixtures, and leaves the fitted models there."""

    def __init__(self, evaluator: Evaluator) -> None:
        evaluator.use_mixture()
        self.evaluator = evaluator
        self.fitters = [ModelFitter(part.model, part.patterns.weights) for part in evaluator.parts]

    def converge(self, tree: Candidate, tolerance: float) -> None:
        """Fit the models and the lengths, until neither gains."""
        tolerance *= max(1, tree.taxa / TAXA_FOR_TOLERANCE)
        gains, before = np.full(len(self.fitters), math.inf), None
        has_ridges = any(part.model.site_rates.parameters > 1 for part in self.evaluator.parts)
        least_gain = (0.25 if has_ridges else 4) * tolerance / math.sqrt(len(gains))
        for number in range(MOST_FITS):
            due = np.flatnonzero(gains > least_gain).tolist()
            gains[due] = self.improve_models(tree, due)
            start, value = improve_lengths(self.evaluator, tree)
            gain, before = value - (start if before is None else before), value
            if gain < min(tolerance, 2 * least_gain) and (number or gains.max() < least_gain):
                break
            if value - start > 10 * tolerance:  # then the models are no longer the best
                gains[:] = math.inf

    def improve_models(self, tree: Candidate, numbers: list[int] | None = None) -> list[float]:
        """Take a step with the model of each of these parts. Return the gain of each."""
        gains = []
        for number in range(len(self.fitters)) if numbers is None else numbers:
            part, fitter = self.evaluator.parts[number], self.fitters[number]
            score = self.evaluator.scorer(part, tree)
            start = score_point(score, fitter.weights, part.model, part.rate)
            best = fitter.improve(score, start)
            part.model, part.rate = best.model, best.scale
            gains.append(best.value - start.value)
        self.evaluator.rescale(tree)
        return gains


def improve_lengths(evaluator: Evaluator, tree: Candidate) -> tuple[float, float]:
    """Fit each length, and go on in the same direction while that gains.

    Fitting one length at a time creeps along a ridge, as between sequences that hardly overlap.
    Return the log-likelihood before and after.
    """
    before = tree.lengths
    start = fit_lengths(evaluator, tree)
    value, fitted = evaluator.log_likelihood(tree), tree.lengths
    size = 1
    while size < LONGEST_EXTRAPOLATION:
        lengths = np.where(
            fitted == 0, 0, evaluator.clip_lengths(fitted + size * (fitted - before))
        )
        if (other := evaluator.log_likelihood(tree, lengths)) <= value:
            break
        tree.lengths, value, size = lengths, other, 3 * size
    return start, value
