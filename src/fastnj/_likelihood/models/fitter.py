"""Fits the parameters of a model to a tree, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastnj._data.substitution import Values
from fastnj._kernels.runtime.mathematics import exp, expm1, log, solve
from fastnj._likelihood.models.model import Model, family_of, free_rates, speed, with_free_rates

RELATIVE_BOUNDS = 1e-4, 100  # of an exchange rate to that between G and T, as in IQ-TREE
SCALE_BOUNDS = 1e-4, 1000
MOST_STEPS = 40
# These are in the logarithms of the parameters.
NUDGE = 0.002  # by which slopes are measured
LONGEST_STEP = 2
DAMPING = 0.1
LEAST_EXPECTED = 0.05  # gain, for which a step is worth a second try


@dataclass(frozen=True)
class Point:
    """Some parameters, and how the patterns score under them."""

    model: Model
    scale: float
    weights: Values
    logs: Values
    posteriors: Values  # a row for each rate

    @cached_property
    def value(self) -> float:
        """The log-likelihood of all the sites."""
        return float((self.logs * self.weights).sum())


# Scores the patterns under a model, on a tree whose lengths are multiplied by a scale.
Scorer = Callable[[Model, float], Point]


def mix_logs(logs: Values, shares: Values) -> tuple[Values, Values]:
    """Return the patterns' logs and their posteriors, from a row of logs for each rate."""
    top = logs.max(axis=0)
    joint = exp(logs - top) * shares[:, None]
    total = joint.sum(axis=0)
    return top + log(total), joint / total


def mix_rates(model: Model, scale: float, weights: Values, logs: Values) -> Point:
    """Score the patterns from a row of log-likelihoods for each rate of the model."""
    _, shares = model.site_rates.mixture
    return Point(model, scale, weights, *mix_logs(logs, shares))


def fit_model(
    score: Scorer,
    start: Point,
    tolerance: float,
    fits_scale: bool = True,
    fits_exchanges: bool = True,
) -> Point:
    """Take steps until one gains less than the tolerance."""
    fitter = ModelFitter(start.model, fits_scale, fits_exchanges)
    for _ in range(MOST_STEPS):
        before, start = start.value, fitter.improve(score, start)
        if start.value - before < tolerance:
            break
    return start


class Step(NamedTuple):
    """A step of the fit, with the slopes before it, and the log-likelihood after it."""

    step: Values
    slopes: Values
    value: float
    gain: float


class ModelFitter:
    """Fits the rates across sites, the exchange rates and the scale of a tree.

    A step has the parameters of the first, and then the logarithm of each class of exchange rates,
    which together set the scale. If those are not fitted, it ends with the logarithm of the scale.

    The curvature is that of Berndt, Hall, Hall and Hausman (1974): the covariance of the sites'
    slopes, which costs nothing more. It is too large where the model fits badly, so a second step
    is tried, for which the last ones correct it by the BFGS rule.
    """

    def __init__(self, model: Model, fits_scale: bool = True, fits_exchanges: bool = True) -> None:
        self.fits_scale = fits_scale
        self.classes = family_of(model).directions if fits_exchanges else np.empty((0, 6))
        self.directions = self.classes if fits_scale else self.classes[:-1]
        self.last: Step | None = None
        self.secants: list[tuple[Values, Values]] = []  # a step, and the fall in the slopes

    def improve(self, score: Scorer, start: Point) -> Point:
        """Take one step, if one gains."""
        by_pattern = self._slopes_by_pattern(score, start)
        weighted = by_pattern * start.weights
        curvature = np.array([(by_pattern * row).sum(axis=1) for row in weighted])
        slopes = weighted.sum(axis=1)
        for index in np.flatnonzero(slopes < 0).tolist():
            if self._is_at_bound(start, index, len(slopes)):
                slopes[index] = curvature[index] = curvature[:, index] = 0
        if not slopes.any():
            return start
        self._remember(slopes, start.value)
        steps = [_newton_step(curvature, slopes, [])]
        if self.secants:
            steps.append(_newton_step(curvature, slopes, self.secants))
        points = [score(*self._move(start, step)) for step in steps]
        best = max(range(len(points)), key=lambda index: points[index].value)
        gain, expected = points[best].value - start.value, (slopes * steps[best]).sum()
        if expected > LEAST_EXPECTED and not 0.3 < gain / expected < 0.7:  # or its size was right
            size = min(max(expected / max(2 * (expected - gain), 1e-9), 0.1), 3)
            steps.append(size * steps[best])
            points.append(score(*self._move(start, steps[-1])))
        pairs = zip([0 * slopes, *steps], [start, *points], strict=True)
        step, point = max(pairs, key=lambda pair: pair[1].value)
        self.last = Step(step, slopes, point.value, point.value - start.value)
        return point

    def _slopes_by_pattern(self, score: Scorer, start: Point) -> Values:
        """Return a row for each parameter. One pass gives those of all the rates across sites."""
        rates = start.model.site_rates
        rows: list[Values] = []
        if rates.steps or not len(self.directions):
            faster = score(start.model, start.scale * (1 + NUDGE))
            by_rate = (faster.posteriors * exp(faster.logs - start.logs) - start.posteriors) / NUDGE
            by_scale = by_rate.sum(axis=0)
            rows, drifts = rates.slopes(start.posteriors, by_rate)
            if not self.fits_scale:
                rows = [row - drift * by_scale for row, drift in zip(rows, drifts, strict=True)]
            if not len(self.directions):
                rows.append(self.fits_scale * by_scale)
        for nudge in NUDGE * np.eye(len(self.directions)):
            other, factor = self._with_exchanges(start.model, nudge)
            nudged = score(other, start.scale * factor if self.fits_scale else start.scale)
            rows.append(expm1(nudged.logs - start.logs) / NUDGE)
        return np.array(rows)

    def _with_exchanges(self, model: Model, step: Values) -> tuple[Model, float]:
        """Return the model after a step, and the factor that keeps other changes as frequent."""
        rates = free_rates(model) * exp((step[:, None] * self.directions).sum(axis=0))
        other = with_free_rates(model, _within_bounds(rates, self.classes[-1]))
        return other, speed(other) / speed(model)

    def _move(self, start: Point, step: Values) -> tuple[Model, float]:
        """Return the model and the scale after a step."""
        model, first = start.model, start.model.site_rates.steps
        rates, factor = model.site_rates.moved(step[:first])
        if len(self.directions):
            model, scaling = self._with_exchanges(model, step[first:])
        else:
            scaling = float(exp(step[-1]))
        scale = min(max(start.scale * factor * scaling, SCALE_BOUNDS[0]), SCALE_BOUNDS[1])
        return replace(model, site_rates=rates), scale if self.fits_scale else start.scale

    def _is_at_bound(self, start: Point, index: int, count: int) -> bool:
        """Say whether an exchange rate or the shape can fall no further. The others near theirs."""
        first, rates = start.model.site_rates.steps, start.model.site_rates
        step = -NUDGE * (np.arange(count) == index)
        if index < first:
            return rates.fits_shape and rates.moved(step[:first])[0] == rates
        return len(self.directions) > 0 and (
            abs(self._with_exchanges(start.model, step[first:])[1] - 1) < 1e-12
        )

    def _remember(self, slopes: Values, value: float) -> None:
        """Keep what the last step tells of the curvature, unless more has changed since."""
        last = self.last
        if last is None or not abs(value - last.value) < last.gain:
            self.secants = []
        elif (last.step * (fall := last.slopes - slopes)).sum() > 0:
            self.secants = [*self.secants[1 - len(slopes) :], (last.step, fall)]


def _newton_step(curvature: Values, slopes: Values, secants: list[tuple[Values, Values]]) -> Values:
    damping = DAMPING / 2 * np.eye(len(slopes))
    curvature = curvature + damping
    for step, fall in secants:
        foreseen = (curvature * step).sum(axis=1)
        curvature += np.outer(fall, fall) / (fall * step).sum()
        curvature -= np.outer(foreseen, foreseen) / (foreseen * step).sum()
    step = solve(curvature + damping, slopes)
    step = np.sign(step) * log(1 + abs(step))  # which is right for a rate with few changes
    return step / max(1, abs(step).max() / LONGEST_STEP)


def _within_bounds(rates: Values, with_last: Values) -> Values:
    """Raise the rates that are too low. Those that are fitted with the last rise with it."""
    lowest, highest = RELATIVE_BOUNDS
    rates = np.where(with_last, np.maximum(rates, rates.max() / highest), rates)
    return np.maximum(rates, lowest * rates[-1])
