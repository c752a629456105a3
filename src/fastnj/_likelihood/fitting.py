"""Fits the parameters of a model to a tree: exchange rates, rates of sites and the gamma shape."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fastnj._data.substitution import Values, exchange_matrix
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.model import Model, family_of
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.site_rates import RATES, RateTable, maximise, nearest_categories

TAXA_FOR_RATES = 2000
CELLS_FOR_MODEL = 400_000
EXCHANGE_BOUNDS = 0.01, 200
SHORTEST_TO_SCALE = 5e-6  # a mean length, below which rounding hides the rate of a constant site


def with_frequencies(model: Model, patterns: Patterns, team: ThreadTeam) -> Model:
    """Return the model with the frequencies of the alignment, if it takes those."""
    if not model.counts_frequencies:
        return model
    model = replace(model, frequencies=tuple(patterns.count_frequencies(team).tolist()))
    return with_free_rates(model, np.array(model.exchanges))


def improve_exchanges(
    model: Model, value: Callable[[Model, float], float], steps: Iterable[float]
) -> tuple[Model, float]:
    """Return more likely exchange rates, and the factor that they need for the lengths.

    That factor keeps the other kinds of change as frequent as they were, so the rates can be fitted
    one by one. `value` takes a model and such a factor.
    """
    if not (directions := family_of(model).directions):
        return model, 1

    def with_factor(rates: Values) -> tuple[Model, float]:
        other = with_free_rates(model, rates)
        return other, speed(other) / speed(model)

    best = maximise(
        lambda rates: value(*with_factor(rates)),
        free_rates(model),
        np.array(directions),
        steps,
        EXCHANGE_BOUNDS,
    )
    return with_factor(best)


@lru_cache(16)
def speed(model: Model) -> float:
    """Return the rate of change before it is scaled to 1."""
    return float(
        (exchange_matrix(model.exchanges) * np.outer(model.frequencies, model.frequencies)).sum()
    )


def with_free_rates(model: Model, rates: Values) -> Model:
    """Undo `free_rates`. F84 divides a transition's excess by the frequency of its two bases."""
    if model.name == "f84":
        a, c, g, t = model.frequencies
        excess = rates[1] / 2
        rates = rates[0] + np.array([0, excess / (a + g), 0, 0, excess / (c + t), 0])
    return replace(model, exchanges=tuple(rates.tolist()))


def free_rates(model: Model) -> Values:
    """Return the exchange rates in the form in which they are fitted."""
    rates = np.array(model.exchanges, np.float64)
    if model.name == "f84":
        rates[[1, 4]] = 2 * (rates[1] - rates[0]) * (model.frequencies[0] + model.frequencies[2])
    return rates


def fit_exchanges(evaluator: Evaluator, tree: Candidate, step: float) -> None:
    """Take one step toward the most likely exchange rates, on a part of a large tree."""
    site_logs = evaluator.site_logs_by_rates(tree, taxa=CELLS_FOR_MODEL / len(evaluator.patterns))

    def value(model: Model, factor: float) -> float:
        evaluator.set_model(model)
        return evaluator.total(site_logs(factor * evaluator.rates))

    model, factor = improve_exchanges(evaluator.model, value, [step])
    evaluator.set_model(model)
    tree.lengths = evaluator.scaled_lengths(tree, factor)


def fit_site_rates(evaluator: Evaluator, tree: Candidate, taxa: int = TAXA_FOR_RATES) -> None:
    """Give each pattern a rate (CAT), so that their mean is 1."""
    means, _ = _rate_table(evaluator, tree, taxa).posterior_means()
    categories = nearest_categories(means)
    mean = _mean_rate(evaluator.patterns, RATES[categories])
    tree.lengths = evaluator.scaled_lengths(tree, mean)
    evaluator.set_rates(categories, RATES / mean)


def assign_site_rates(evaluator: Evaluator, tree: Candidate) -> None:
    """Give each pattern the rate that it has on the tree as it is."""
    shape = evaluator.model.gamma_shape
    evaluator.set_rates(evaluator.categories, np.ones(len(RATES)))
    table = RateTable(evaluator.site_logs_by_rates(tree), evaluator.patterns.weights, shape)
    evaluator.set_rates(nearest_categories(table.posterior_means()[0]), RATES)


def fit_gamma(evaluator: Evaluator, tree: Candidate, categories: int) -> tuple[float, float]:
    """Return the factor that gamma rates need for the lengths, and their shape."""
    evaluator.memory.release()
    table = _rate_table(evaluator, tree, TAXA_FOR_RATES)
    rates, shape = table.posterior_means()
    is_scaled = tree.lengths[tree.taxa :].mean() > SHORTEST_TO_SCALE
    factor = _mean_rate(evaluator.patterns, rates) if is_scaled else 1
    return factor, table.best_shape(shape, factor, categories)


def _rate_table(evaluator: Evaluator, tree: Candidate, taxa: int) -> RateTable:
    site_logs = evaluator.site_logs_by_rates(tree, taxa=taxa)
    return RateTable(site_logs, evaluator.patterns.weights, evaluator.model.gamma_shape)


def _mean_rate(patterns: Patterns, rates: Values) -> float:
    """Return the mean over the known residues, at which lengths are per site."""
    residues = patterns.weights * patterns.known + 1e-9
    return float((residues * rates).sum() / residues.sum())
