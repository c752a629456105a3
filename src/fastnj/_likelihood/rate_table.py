"""Each site's log-likelihood at a few rates, between which it is interpolated.

In a large tree, that gives a rate for each site during the search, and the mixture at the end.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._data.substitution import Values
from fastnj._kernels.likelihood.layout import CATEGORIES
from fastnj._kernels.runtime.mathematics import exp, log
from fastnj._likelihood.models.fitter import Point, mix_rates
from fastnj._likelihood.models.model import Model

LOG_SLOWEST, LOG_STEP = -3.6, 0.8  # of the rates that are tried, which go from 1/37 to 16
RATES_TRIED = exp(LOG_SLOWEST + LOG_STEP * np.arange(9))
LOG_RATES = LOG_SLOWEST + LOG_STEP / 2 * np.arange(CATEGORIES)
RATES = exp(LOG_RATES)
DISTANCES_TRIED = 0.6, 0.3, 0.15, 0.05
BOUNDS = 0.03, 100  # of the shape, and of the mean
PATTERNS_AT_ONCE = 4096  # so that the tables in passing stay small
LONGEST_STEP = 4  # times the distance at which the function was tried


class RateTable:
    """`site_logs(rate)` gives the log-likelihoods of the patterns, which have `weights`.

    The `shape` of the gamma distribution is fitted, unless it is given.
    """

    def __init__(
        self, site_logs: Callable[[float], Values], weights: Values, shape: float | None
    ) -> None:
        self.shape = shape
        self.logs, self.weights = np.empty((len(RATES_TRIED), len(weights))), weights
        for row, rate in zip(self.logs, RATES_TRIED.tolist(), strict=True):
            row[:] = site_logs(rate)

    def at(self, rates: Values) -> Iterator[Values]:
        """Yield the log-likelihoods at other rates, by the two curves through the nearest four."""
        place = (log(rates) - LOG_SLOWEST) / LOG_STEP
        lower = np.floor(place).astype(np.intp)
        share = (place - lower)[:, None]
        for logs in _in_parts(self.logs):
            yield (1 - share) * _curve(logs, lower, place) + share * _curve(logs, lower + 1, place)

    def posterior_means(self) -> tuple[Values, float]:
        """Return each pattern's mean rate under the best gamma prior, and that prior's shape."""
        likelihoods = [exp(logs - logs.max(axis=0)) for logs in self.at(RATES)]

        def joint(parameters: Values) -> Iterator[Values]:
            prior = (self.shape or parameters[0]) * (LOG_RATES - RATES / parameters[1])
            prior = exp(np.maximum(prior - prior.max(), -50))
            return ((prior / prior.sum())[:, None] * part for part in likelihoods)

        def value(parameters: Values) -> float:
            by_pattern = np.concatenate([part.sum(axis=0) for part in joint(parameters)])
            return float((self.weights * log(by_pattern)).sum())

        directions = np.array([[0, 1]]) if self.shape else np.eye(2)  # of the shape and the mean
        best = maximise(value, np.ones(2), directions, DISTANCES_TRIED, BOUNDS)
        means = [(RATES[:, None] * part).sum(axis=0) / part.sum(axis=0) for part in joint(best)]
        return np.concatenate(means), float(best[0])

    def score(self, model: Model, scale: float) -> Point:
        """Score the patterns under a model's mixture of rates."""
        rates, _ = model.site_rates.mixture
        return mix_rates(model, scale, self.weights, np.hstack([*self.at(scale * rates)]))


def nearest_categories(rates: Values) -> NDArray[np.int32]:
    """Return the one of RATES that is nearest to each rate."""
    nearest = [np.abs(log(part)[:, None] - LOG_RATES).argmin(axis=1) for part in _in_parts(rates)]
    return np.concatenate(nearest).astype(np.int32)


def _in_parts(by_pattern: Values) -> list[Values]:
    return np.array_split(by_pattern, by_pattern.shape[-1] // PATTERNS_AT_ONCE + 1, axis=-1)


def _curve(logs: Values, middle: NDArray[np.intp], place: Values) -> Values:
    """Return a + k ln(rate) - c rate through three rates: the form for a count of k changes."""
    middle = middle.clip(1, len(RATES_TRIED) - 2)
    before, at, after = logs[middle - 1], logs[middle], logs[middle + 1]
    steps, (down, up) = (place - middle)[:, None], exp([-LOG_STEP, LOG_STEP])
    bend = (exp(LOG_STEP * steps) - 1 - steps * (up - down) / 2) / (up + down - 2)
    return at + steps * (after - before) / 2 + bend * (after + before - 2 * at)


def maximise(
    function: Callable[[Values], float],
    start: Values,
    directions: Values,
    distances: Iterable[float],
    bounds: tuple[float, float],
) -> Values:
    """Return better parameters, all positive. Each step follows a parabola in their logarithms.

    For each of the `distances` in turn, the function is tried that far to both sides along each of
    the `directions`.
    """
    best, value = start, function(start)
    for distance in distances:
        for direction in directions:
            tried = [np.clip(best * exp(way * distance * direction), *bounds) for way in (-1, 1)]
            values = [function(each) for each in tried]
            slope, bend = (values[1] - values[0]) / 2, 2 * value - values[0] - values[1]
            step = slope / max(bend, abs(slope) / LONGEST_STEP) if slope else 0
            tried.append(np.clip(best * exp(step * distance * direction), *bounds))
            values.append(function(tried[-1]))
            if max(values) > value:
                best, value = tried[int(np.argmax(values))], max(values)
    return best
