"""Fits the lengths of a tree and the models in turn, under the mixtures of rates."""

import math
from dataclasses import replace

import numpy as np

from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.choice import regrouped
from fastnj._likelihood.models.fitter import ModelFitter, fit_model
from fastnj._likelihood.rounds import fit_lengths
from fastnj._likelihood.windows import Candidate

MOST_FITS = 30
LONGEST_EXTRAPOLATION = 1000  # times the last change in the lengths
TAXA_FOR_TOLERANCE = 200  # above which a fit may stop at a larger gain, in proportion
ROUGH_FIT, FINE_FIT = 0.5, 0.05  # the gain in log-likelihood at which it stops


class MixtureFitter:
    """It puts the evaluator under the mixtures, and leaves the fitted models there."""

    def __init__(self, evaluator: Evaluator) -> None:
        evaluator.use_mixture()
        self.evaluator = evaluator
        self.fitters = [ModelFitter(part.model) for part in evaluator.parts]

    def converge(self, tree: Candidate, tolerance: float) -> None:
        """Fit the models and the lengths in turn, until neither gains."""
        parts, is_large = self.evaluator.parts, tree.taxa > TAXA_FOR_TOLERANCE
        tolerance *= max(1, tree.taxa / TAXA_FOR_TOLERANCE)
        has_ridges = not is_large and any(part.model.site_rates.parameters > 1 for part in parts)
        least_gain = (0.25 if has_ridges else 4) * tolerance / math.sqrt(len(parts))
        gains, before = np.full(len(parts), math.inf), None
        is_whole = [True] * len(parts)
        for number in range(MOST_FITS):
            for index in np.flatnonzero(gains > least_gain).tolist():
                gains[index] = self._improve(index, tree, is_whole[index], least_gain)
                # Exchange rates take the most passes, and in a large tree soon stand still.
                is_whole[index] &= not is_large or gains[index] > 20 * tolerance
            self.evaluator.rescale(tree)
            start, value = improve_lengths(self.evaluator, tree)
            gain, before = value - (start if before is None else before), value
            if gain < min(tolerance, 2 * least_gain) and (number or gains.max() < least_gain):
                break
            if value - start > 10 * tolerance:  # then the models are no longer the best
                gains[:] = math.inf

    def improve_models(self, tree: Candidate) -> None:
        """Take a step with the model of each part."""
        for index in range(len(self.fitters)):
            self._improve(index, tree, True, 0)
        self.evaluator.rescale(tree)

    def regroup_free_rates(self, tree: Candidate, tolerance: float) -> None:
        """Free rates have several peaks. Try other starts, unless a choice of model has done so."""
        for part in self.evaluator.parts:
            if len(part.model.site_rates.free) > 2 and not part.candidates:
                score, may_scale = self.evaluator.scorer(part, tree), self.evaluator.may_scale(tree)
                points = [score(part.model, part.rate)]
                for rates in regrouped(part.model.site_rates):
                    start = score(replace(part.model, site_rates=rates), part.rate)
                    points.append(fit_model(score, start, tolerance, may_scale, False))
                best = max(points, key=lambda point: point.value)
                part.model, part.rate = best.model, best.scale

    def _improve(self, index: int, tree: Candidate, is_whole: bool, least_gain: float) -> float:
        """Take a step with a whole model, or fit only its rates across sites. Return the gain."""
        part, fitter = self.evaluator.parts[index], self.fitters[index]
        score, may_scale = self.evaluator.scorer(part, tree), self.evaluator.may_scale(tree)
        start = score(part.model, part.rate)
        if fitter.fits_scale != may_scale:
            fitter = self.fitters[index] = ModelFitter(part.model, may_scale)
        if is_whole:
            best = fitter.improve(score, start)
        else:
            best = fit_model(score, start, 4 * least_gain, may_scale, fits_exchanges=False)
        part.model, part.rate = best.model, best.scale
        return best.value - start.value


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
