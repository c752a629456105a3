"""How rates vary across sites: invariable sites (+I), and gamma (+G) or free rates (+R)."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fastnj._data.substitution import Values
from fastnj._kernels.runtime.mathematics import exp, gamma_rates, log

USUAL_CATEGORIES, MOST_CATEGORIES = 4, 15
FIRST_SHAPE, FIRST_INVARIABLE = 0.7, 0.2
SLOWEST_RATE = 1e-10  # a lower one would change nothing, and make numbers subnormal
# As in IQ-TREE.
SHAPE_BOUNDS, SHARE_BOUNDS, RATE_BOUNDS = (0.02, 1000), (1e-6, 1 - 1e-6), (1e-6, 1000)
NUDGE = 1e-4


@dataclass(frozen=True)
class SiteRates:
    """The sites that are not `invariable` have gamma rates, free rates, or else one rate.

    The parameters, in the order of a step, are the log odds of an invariable site, the logarithm of
    the shape, and those of the free rates and then of their shares.
    """

    invariable: float | None = None  # a share of the sites
    shape: float | None = None
    categories: int = USUAL_CATEGORIES  # of the gamma distribution
    is_shape_given: bool = False
    free: tuple[float, ...] = ()  # from the slowest, with a mean of 1
    shares: tuple[float, ...] = ()

    def __str__(self) -> str:
        parts = [] if self.invariable is None else ["I"]
        parts += [f"G{self.categories}"] if self.shape else []
        parts += [f"R{len(self.free)}"] if self.free else []
        return "+".join(parts) or "E"

    @property
    def fits_shape(self) -> bool:
        """Whether the shape is a parameter."""
        return self.shape is not None and not self.is_shape_given

    @property
    def steps(self) -> int:
        """The length of a step."""
        return (self.invariable is not None) + self.fits_shape + 2 * len(self.free)

    @property
    def parameters(self) -> int:
        """How many are free: the shares have a sum of 1, and the rates a mean of 1."""
        return self.steps - 2 * bool(self.free)

    @cached_property
    def mixture(self) -> tuple[Values, Values]:
        """All the rates, which have a mean of 1, and the share of each."""
        if self.shape:
            rates = _gamma_rates(self.shape, self.categories)
            shares = np.full(self.categories, 1 / self.categories)
        else:
            rates, shares = np.array(self.free or [1.0]), np.array(self.shares or [1.0])
        if (share := self.invariable) is not None:
            rates, shares = (
                np.append(0, rates / (1 - share)),
                np.append(share, shares * (1 - share)),
            )
        return np.maximum(rates, SLOWEST_RATE), shares

    def with_free_rates(self, rates: Values, shares: Values) -> tuple["SiteRates", float]:
        """Return these in place of any gamma rates, and the mean by which they were divided."""
        order = rates.argsort(kind="stable")
        shares = (shares[order] / shares.sum()).clip(SHARE_BOUNDS[0])
        rates, shares = rates[order].clip(*RATE_BOUNDS), shares / shares.sum()
        mean = float((rates * shares).sum())
        free, shares_of_free = tuple((rates / mean).tolist()), tuple(shares.tolist())
        return SiteRates(self.invariable, free=free, shares=shares_of_free), mean

    def with_categories(self, count: int) -> "SiteRates":
        """Return so many free rates, which start as gamma rates."""
        rates = _gamma_rates(self.shape or FIRST_SHAPE, count)
        return self.with_free_rates(rates, np.ones(count))[0]

    def moved(self, step: Values) -> tuple["SiteRates", float]:
        """Return the rates after a step, and the factor by which their mean would have grown."""
        other, factor, factors = self, 1.0, exp(step).tolist()
        if (share := self.invariable) is not None:
            odds = share / (1 - share) * factors.pop(0)
            new_share = min(max(odds / (1 + odds), SHARE_BOUNDS[0]), SHARE_BOUNDS[1])
            other, factor = replace(other, invariable=new_share), (1 - new_share) / (1 - share)
        if self.shape and self.fits_shape:
            shape = min(max(self.shape * factors[0], SHAPE_BOUNDS[0]), SHAPE_BOUNDS[1])
            other = replace(other, shape=shape)
        if self.free:
            other, mean = other.with_free_rates(
                *np.array([self.free, self.shares]) * np.reshape(factors, (2, -1))
            )
            factor *= mean
        return other, factor

    def slopes(self, posteriors: Values, by_rate: Values) -> tuple[list[Values], list[float]]:
        """Return for each parameter the slope of each pattern's log-likelihood, and of the factor.

        `by_rate` has the slopes with respect to the logarithm of each rate of the mixture.
        """
        slopes, drifts = [], []
        if (share := self.invariable) is not None:
            slopes, drifts = [posteriors[0] - share], [-share]
            posteriors, by_rate = posteriors[1:], by_rate[1:]
        if self.shape and self.fits_shape:
            now, nudged = (_gamma_rates(self.shape * x, self.categories) for x in (1, 1 + NUDGE))
            slopes.append((by_rate * (log(nudged / now) / NUDGE)[:, None]).sum(axis=0))
            drifts.append(0)
        if self.free:
            shares, flows = np.array(self.shares), np.multiply(self.shares, self.free)
            slopes += [*by_rate, *(posteriors - shares[:, None] * posteriors.sum(axis=0))]
            drifts += [*flows, *(flows - shares)]
        return slopes, drifts


@lru_cache(64)
def _gamma_rates(shape: float, categories: int) -> Values:
    return np.maximum(gamma_rates(shape, categories), SLOWEST_RATE)


GAMMA, EQUAL = SiteRates(shape=FIRST_SHAPE), SiteRates()
