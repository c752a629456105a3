"""Chooses a model by BIC: first the exchange rates, and then the rates across sites.

Every model is scored roughly, and only those that could still win are fitted further.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastnj._data.tree.arrays import Reals
from fastnj._likelihood.models.families import FAMILIES, NEVER_CHOSEN
from fastnj._likelihood.models.fit import Fit, bic
from fastnj._likelihood.models.fitter import Point, Scorer, fit_model
from fastnj._likelihood.models.model import (
    Model,
    count_parameters,
    family_of,
    first_guess,
    pair_frequencies,
    with_frequencies,
)
from fastnj._likelihood.models.site_rates import EQUAL, FIRST_INVARIABLE, SiteRates

FINALISTS, MOST_REFITS = 4, 6
# A sample stands for large data, in which each further rate slows the search.
MOST_FREE_RATES, MOST_FREE_RATES_IN_SAMPLE = 10, 5
COARSENESS_IN_SAMPLE = 4
# A model is fitted further if its BIC is within this margin, and this share, of the best.
MARGIN, MARGIN_SHARE = 12, 0.002
FEWEST_SITES = 8  # with fewer, BIC would charge less for a parameter than AIC, and for one nothing
ROUGH_FIT, FINE_FIT = 1, 0.3  # gains in log-likelihood, at which a fit stops


class Lengths(NamedTuple):
    """A scorer on some lengths. `refit(model, scale)` fits them anew, unless they are fixed."""

    score: Scorer
    refit: Callable[[Model, float], "Lengths"] | None = None
    values: Reals | None = None  # if they have been fitted


class Trial(NamedTuple):
    """A model as far as it has been fitted."""

    model: Model
    scale: float
    value: float
    lengths: Lengths
    bic: float


class ModelChoice:
    """The states have these `frequencies`, and the tree so many `branches`."""

    def __init__(
        self, frequencies: tuple[float, ...], branches: int, fits_scale: bool, is_sample: bool
    ) -> None:
        self.frequencies, self.branches, self.fits_scale = frequencies, branches, fits_scale
        self.most_free_rates = MOST_FREE_RATES_IN_SAMPLE if is_sample else MOST_FREE_RATES
        self.coarseness = COARSENESS_IN_SAMPLE if is_sample else 1
        self.trials: dict[str, Trial] = {}

    def choose(
        self, lengths: Lengths, start: Model, scale: float, keeps_gamma: bool = False
    ) -> Trial:
        """Return the best model. The `start` has gamma rates, and is nearly fitted."""
        first = self._score(lengths, start, scale)
        if start.alphabet == "dna":
            self._try_dna(first)
        else:
            self._try_proteins(first)
        best, *others = self._contenders()
        if not keeps_gamma:
            self._try_site_rates(best)
        leader = self._ranked()[0]
        if leader.model.site_rates != best.model.site_rates:
            for other in others:
                model = replace(other.model, site_rates=leader.model.site_rates)
                self._score(leader.lengths, model, other.scale * leader.scale / best.scale)
        if len(finalists := self._contenders()) > 1:
            for trial in finalists:
                self._fit_with_lengths(trial)
        return self._ranked()[0]

    def candidates(self) -> tuple[Fit, ...]:
        """Return each model that was tried, from the best."""
        return tuple(Fit(each.model, each.value, each.bic) for each in self._ranked())

    def _try_dna(self, general: Trial) -> None:
        """Start each family from the most general one that has its frequencies."""
        model, scale = general.model, general.scale
        symmetric = self._score(general.lengths, _nested_model("sym", model), scale)
        if symmetric.bic < general.bic * (1 + MARGIN_SHARE) + 4 * MARGIN:
            symmetric = self._fit(symmetric, ROUGH_FIT)
        for name, family in FAMILIES["dna"].items():
            start = general if family.counts_frequencies else symmetric
            is_hopeless = start.bic > general.bic + 2 * MARGIN
            if not (is_hopeless or name in (*NEVER_CHOSEN, "gtr", "sym")):
                self._score(start.lengths, _nested_model(name, start.model), start.scale)

    def _try_proteins(self, first: Trial) -> None:
        for name in FAMILIES["protein"].keys() - NEVER_CHOSEN:
            model = replace(first_guess(name, "protein"), site_rates=first.model.site_rates)
            counted = with_frequencies(replace(model, counts_frequencies=True), self.frequencies)
            for each in (model, counted):
                self._score(first.lengths, each, first.scale)
        for trial in self._ranked()[:FINALISTS]:
            self._fit(trial, 4 * ROUGH_FIT)
        for trial in self._contenders():
            self._with_new_lengths(trial)

    def _try_site_rates(self, gamma: Trial) -> None:
        def fitted(start: Trial, options: list[SiteRates]) -> Trial:
            models = [replace(start.model, site_rates=rates) for rates in options]
            trials = [self._score(start.lengths, model, start.scale) for model in models]
            return self._fit(min(trials, key=_rank), ROUGH_FIT, fits_exchanges=False)

        rates = gamma.model.site_rates
        fitted(gamma, [*with_invariable_sites(rates)])
        if rates.is_shape_given:
            return
        fitted(gamma, [EQUAL])
        fitted(gamma, [*with_invariable_sites(EQUAL)])
        last = fitted(gamma, [rates.with_categories(2)])
        for count in range(3, self.most_free_rates + 1):
            options = [rates.with_categories(count), *_split(last.model.site_rates)]
            before, last = last, fitted(last, options)
            if last.bic > before.bic:
                break

    def _contenders(self) -> list[Trial]:
        ranked = self._ranked()
        most = ranked[0].bic * (1 + MARGIN_SHARE) + MARGIN
        return [trial for trial in ranked[:FINALISTS] if trial.bic < most]

    def _ranked(self) -> list[Trial]:
        return sorted(self.trials.values(), key=_rank)

    def _fit_with_lengths(self, trial: Trial) -> None:
        """Go on while it gains, and could still catch up with the best."""
        for _ in range(MOST_REFITS):
            before, trial = trial, self._with_new_lengths(self._fit(trial, FINE_FIT))
            gain = trial.value - before.value
            if gain < FINE_FIT or trial.bic - 2 * MOST_REFITS * gain > self._ranked()[0].bic:
                break

    def _with_new_lengths(self, trial: Trial) -> Trial:
        model, scale, refit = trial.model, trial.scale, trial.lengths.refit
        return self._score(refit(model, scale), model, scale) if refit else trial

    def _score(self, lengths: Lengths, model: Model, scale: float) -> Trial:
        return self._keep(lengths.score(model, scale), lengths)

    def _fit(self, trial: Trial, tolerance: float, fits_exchanges: bool = True) -> Trial:
        score = trial.lengths.score
        start = score(trial.model, trial.scale)
        point = fit_model(
            score, start, self.coarseness * tolerance, self.fits_scale, fits_exchanges
        )
        return self._keep(point, trial.lengths)

    def _keep(self, point: Point, lengths: Lengths) -> Trial:
        parameters = self.branches + count_parameters(point.model)
        criterion = bic(point.value, parameters, max(float(point.weights.sum()), FEWEST_SITES))
        trial = Trial(point.model, point.scale, point.value, lengths, criterion)
        name = str(point.model)
        self.trials[name] = min(trial, self.trials.get(name, trial), key=_rank)
        return trial


def _rank(trial: Trial) -> tuple[float, str]:
    return trial.bic, trial.model.name


def _nested_model(name: str, general: Model) -> Model:
    """Return the model of a family in which each class of changes is as frequent as in another."""
    model = with_frequencies(first_guess(name, "dna"), general.frequencies)
    changes, pairs = pair_frequencies(general) * general.exchanges, pair_frequencies(model)
    rates = np.ones(6)
    for direction in family_of(model).directions > 0:
        rates[direction] = changes[direction].sum() / pairs[direction].sum()
    return replace(model, exchanges=tuple(rates.tolist()), site_rates=general.site_rates)


def with_invariable_sites(rates: SiteRates) -> Iterator[SiteRates]:
    """Yield a few starts. The more sites are invariable, the less the others vary."""
    for share in (FIRST_INVARIABLE, 0.45, 0.7):
        shape = rates.shape / (1 - share) ** 2 if rates.shape and rates.fits_shape else rates.shape
        yield replace(rates, invariable=share, shape=shape)


def regrouped(rates: SiteRates) -> Iterator[SiteRates]:
    """Yield other starts for free rates: the smallest category goes, and another is halved."""
    kept = np.argsort(rates.shares, kind="stable")[1:]
    return _split(rates.with_free_rates(np.take(rates.free, kept), np.take(rates.shares, kept))[0])


def _split(rates: SiteRates) -> Iterator[SiteRates]:
    """Yield one more free rate, by halving the slowest, the largest or the fastest category."""
    for index in sorted({0, int(np.argmax(rates.shares)), len(rates.free) - 1}):
        free, shares = np.append(rates.free, rates.free[index]), np.append(rates.shares, 0)
        free[[index, -1]] *= 0.6, 1.4
        shares[[index, -1]] = shares[index] / 2
        yield rates.with_free_rates(free, shares)[0]
