"""Fits the parameters of a model under its mixture of rates, by Newton's method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastnj._data.substitution import Values
from fastnj._kernels.runtime.mathematics import exp, log
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.fitting import free_rates, speed, with_free_rates
from fastnj._likelihood.model import Model, family_of

# As in IQ-TREE. The exchange rates are relative to the last, that between G and T.
RELATIVE_BOUNDS, SHAPE_BOUNDS = (1e-4, 100), (0.02, 1000)
# These are in the logarithms of the parameters.
NUDGE = 0.002  # by which slopes are measured
LONGEST_STEP = 0.8
DAMPING = 0.05
LEAST_EXPECTED = 0.05  # gain, for which a step is worth a second try


class Step(NamedTuple):
    """A step of the fit, with the slopes before it, and the log-likelihood after it."""

    step: Values
    slopes: Values
    value: float
    gain: float


class ModelFitter:
    """Fits the exchange rates, the gamma shape and the scale of a tree. Steps are in logarithms.

    The curvature is that of Berndt, Hall, Hall and Hausman (1974): the covariance of the sites'
    slopes, which costs nothing more. It is too large where the model fits badly, so a second step
    is tried, for which the last ones correct it by the BFGS rule.
    """

    def __init__(self, evaluator: Evaluator, fits_shape: bool) -> None:
        self.evaluator, self.fits_shape = evaluator, fits_shape
        # Together, these also set the scale.
        self.directions = np.array(family_of(evaluator.model).directions[-6:])
        self.last: Step | None = None
        self.secants: list[tuple[Values, Values]] = []  # a step, and the fall in the slopes

    def improve(self, tree: Candidate) -> float:
        """Take one Newton step, and return the gain in log-likelihood."""
        evaluator, start = self.evaluator, self.evaluator.model

        def site_logs(step: Values) -> Values:
            model, factor = self._move(start, step)
            evaluator.set_model(model)
            lengths = evaluator.scaled_lengths(tree, factor)
            return evaluator.site_logs_by_rates(tree, lengths)(evaluator.rates)

        nudges = NUDGE * np.eye(1 + max(len(self.directions), 1))
        now, weights = site_logs(0 * nudges[0]), evaluator.patterns.weights
        scores = np.array([site_logs(nudge) - now for nudge in nudges]) / NUDGE
        for score, nudge in zip(scores, nudges, strict=True):
            if evaluator.total(score) < 0 and _is_at_bound(start, *self._move(start, -nudge)):
                score[:] = 0
        curvature = np.array([(scores * (weights * row)).sum(axis=1) for row in scores])
        slopes = (scores * weights).sum(axis=1) + NUDGE / 2 * curvature.diagonal()
        self._remember(slopes, evaluator.total(now))
        steps = [_newton_step(curvature, slopes, [])]
        if self.secants:
            steps.append(_newton_step(curvature, slopes, self.secants))
        gains = [evaluator.total(site_logs(step) - now) for step in steps]
        step, gain = steps[int(np.argmax(gains))], max(gains)
        expected = (slopes * step).sum()
        if expected > LEAST_EXPECTED and not 0.3 < gain / expected < 0.7:  # or its size was right
            steps.append(step * np.clip(expected / max(2 * (expected - gain), 1e-9), 0.1, 3))
            gains.append(evaluator.total(site_logs(steps[-1]) - now))
        gain = max(0, *gains)
        step = steps[gains.index(gain)] if gain else 0 * step
        model, factor = self._move(start, step)
        evaluator.set_model(model)
        tree.lengths = evaluator.scaled_lengths(tree, factor)
        self.last = Step(step, slopes, evaluator.total(now) + gain, gain)
        return gain

    def _move(self, start: Model, step: Values) -> tuple[Model, float]:
        """Return the model after a step, and the factor for the lengths."""
        model, factor = start, float(exp(step[1]))
        if len(self.directions):
            rates = free_rates(start) * exp((step[1:, None] * self.directions).sum(axis=0))
            model = with_free_rates(start, _within_bounds(rates, self.directions))
            factor = speed(model) / speed(start)
        if self.fits_shape and start.gamma_shape:
            shape = np.clip(start.gamma_shape * exp(step[0]), *SHAPE_BOUNDS)
            model = replace(model, gamma_shape=float(shape))
        return model, factor

    def _remember(self, slopes: Values, value: float) -> None:
        """Keep what the last step tells of the curvature, unless more has changed since."""
        last = self.last
        if last is None or not abs(value - last.value) < last.gain:
            self.secants = []
        elif (last.step * (fall := last.slopes - slopes)).sum() > 0:
            self.secants = [*self.secants[1 - len(slopes) :], (last.step, fall)]


def _newton_step(curvature: Values, slopes: Values, secants: list[tuple[Values, Values]]) -> Values:
    curvature = curvature + DAMPING * np.eye(len(slopes))
    for step, fall in secants:
        foreseen = (curvature * step).sum(axis=1)
        curvature += np.outer(fall, fall) / (fall * step).sum()
        curvature -= np.outer(foreseen, foreseen) / (foreseen * step).sum()
    step = _solve(curvature + DAMPING * np.eye(len(slopes)), slopes)
    step = np.sign(step) * log(1 + abs(step))  # which is right for a rate with few changes
    return step / max(1, abs(step[0]) / LONGEST_STEP, abs(step).max() / (3 * LONGEST_STEP))


def _is_at_bound(start: Model, moved: Model, factor: float) -> bool:
    """Say whether a step has changed nothing but for rounding."""
    return moved.gamma_shape == start.gamma_shape and abs(factor - 1) < 1e-12


def _within_bounds(rates: Values, directions: Values) -> Values:
    """Raise the rates that are too low. Those that are fitted with the last rise with it."""
    lowest, highest = RELATIVE_BOUNDS
    with_last = directions[directions[:, -1] > 0][0]
    rates = np.where(with_last, np.maximum(rates, rates.max() / highest), rates)
    return np.maximum(rates, lowest * rates[-1])


def _solve(matrix: Values, values: Values) -> Values:
    """Solve a small positive definite system. LAPACK's last bits depend on the processor."""
    rows = np.column_stack([matrix, values])
    for pivot in range(len(rows)):
        row = rows[pivot] / rows[pivot, pivot]
        rows -= rows[:, pivot, None] * row
        rows[pivot] = row
    return rows[:, -1]
