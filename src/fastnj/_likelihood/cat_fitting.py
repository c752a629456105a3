"""Fits a model to a tree with a rate for each site (CAT): those rates, and the exchange rates."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastnj._data.substitution import Values
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.fitter import fit_model
from fastnj._likelihood.models.model import Model, family_of, free_rates, speed, with_free_rates
from fastnj._likelihood.models.site_rates import SiteRates
from fastnj._likelihood.part import Part
from fastnj._likelihood.rate_table import RATES, RateTable, maximise, nearest_categories
from fastnj._likelihood.windows import Candidate

TAXA_FOR_RATES = 2000
CELLS_FOR_MODEL = 400_000
EXCHANGE_BOUNDS = 0.01, 200
TRANSVERSIONS = 1, 0, 1, 1, 0, 1
SHORTEST_TO_SCALE = 5e-6  # a mean length, below which rounding hides the rate of a constant site
TOLERANCE = 0.1  # the gain in log-likelihood at which the fit of a mixture stops


def fit_exchanges(evaluator: Evaluator, tree: Candidate, step: float) -> None:
    """Take one step toward the most likely exchange rates, on a part of a large tree."""
    for part in evaluator.parts:
        if family_of(part.model).classes:
            _fit_exchanges_of(part, tree, step)
    evaluator.rescale(tree)


def _fit_exchanges_of(part: Part, tree: Candidate, step: float) -> None:
    """Scale the tree so that the other kinds of change stay as frequent, and fit each by itself."""
    start, directions = part.model, family_of(part.model).directions
    site_logs = part.cat_scorer(tree, taxa=CELLS_FOR_MODEL / len(part.patterns))

    def with_rate(rates: Values) -> tuple[Model, float]:
        model = with_free_rates(start, rates)
        return model, part.rate * speed(model) / speed(start)

    def value(rates: Values) -> float:
        model, rate = with_rate(rates)
        return part.total(site_logs(model, rate * part.cat_rates))

    if len(directions) > 3:
        directions = np.vstack([TRANSVERSIONS, directions])
    best = maximise(value, free_rates(start), directions, [step], EXCHANGE_BOUNDS)
    part.model, part.rate = with_rate(best)


def fit_site_rates(evaluator: Evaluator, tree: Candidate, taxa: int = TAXA_FOR_RATES) -> None:
    """Give each pattern a rate, so that their mean is 1."""
    for part in evaluator.parts:
        categories = nearest_categories(_rate_table(part, tree, taxa).posterior_means()[0])
        mean = _mean_rate(part, RATES[categories])
        part.use_categories(categories, RATES / mean)
        part.rate *= mean
    evaluator.rescale(tree)


def assign_site_rates(part: Part, tree: Candidate) -> None:
    """Give each pattern the rate that it has on the tree as it is, under the fitted shape."""
    site_logs = partial(part.cat_scorer(tree), part.model)
    table = RateTable(site_logs, part.patterns.weights, part.model.site_rates.shape)
    part.use_categories(nearest_categories(table.posterior_means()[0]), RATES)


def fit_mixture(part: Part, tree: Candidate, start: SiteRates) -> tuple[float, SiteRates]:
    """Return the factor that a mixture needs for the part's rate, and its fitted parameters."""
    table = _rate_table(part, tree, TAXA_FOR_RATES)
    rates, shape = table.posterior_means()
    factor = _mean_rate(part, rates) if tree.mean_length > SHORTEST_TO_SCALE else 1
    model = replace(
        part.model, site_rates=replace(start, shape=shape) if start.fits_shape else start
    )
    point = table.score(model, factor)
    best = fit_model(table.score, point, TOLERANCE, fits_scale=False, fits_exchanges=False)
    return factor, best.model.site_rates


def fit_mixtures(evaluator: Evaluator, tree: Candidate) -> None:
    """Give each model the mixture that suits its sites' rates, and scale the tree for that."""
    evaluator.memory.release()
    for part in evaluator.parts:
        factor, rates = fit_mixture(part, tree, part.model.site_rates)
        part.model, part.rate = replace(part.model, site_rates=rates), part.rate * factor
    evaluator.rescale(tree)


def _rate_table(part: Part, tree: Candidate, taxa: int) -> RateTable:
    """Its rates are multiples of that of the part."""
    site_logs, rates = part.cat_scorer(tree, taxa=taxa), part.model.site_rates
    return RateTable(
        lambda rate: site_logs(part.model, part.rate * rate),
        part.patterns.weights,
        rates.shape if rates.is_shape_given else None,
    )


def _mean_rate(part: Part, rates: Values) -> float:
    """Return the mean over the known residues, at which lengths are per site."""
    residues = part.residues + 1e-9
    return float((residues * rates).sum() / residues.sum())
