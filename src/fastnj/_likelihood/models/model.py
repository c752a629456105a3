"""A model of substitution, as a value."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fastnj._data.substitution import (
    Values,
    eigensystem,
    exchange_matrix,
    published_model,
    rate_model,
)
from fastnj._likelihood.models.families import FAMILIES, Family
from fastnj._likelihood.models.site_rates import GAMMA, SiteRates
from fastnj._pickles import public_in

FIRST_EXCHANGES = 1, 2.5, 1, 1, 2.5, 1


@public_in("fastnj")
@dataclass(frozen=True)
class Model:
    """A reversible model of substitution, with the way that its rates vary across sites.

    Get one from `Tree.fit`. It prints as IQ-TREE spells it, and `infer` takes that text back.

    Attributes
    ----------
    name : str
        Such as "gtr" or "lg", or the path of a file.
    alphabet : {"dna", "protein"}
    frequencies : tuple of float
        Of the states, in alphabetical order.
    exchanges : tuple of float
        The relative rates between every two states, such as AC, AG, AT, CG, CT and GT.
    counts_frequencies : bool
        Whether the frequencies are those of the alignment.

    Examples
    --------
    >>> print(fastnj.infer("examples/simulated.fasta", model="hky").fit.model)
    HKY+F+G4
    """

    name: str
    alphabet: str
    frequencies: tuple[float, ...]
    exchanges: tuple[float, ...]
    counts_frequencies: bool = False
    site_rates: SiteRates = GAMMA

    def __str__(self) -> str:
        return f"{family_of(self).name}{'+F' * self.counts_frequencies}+{self.site_rates}"


def family_of(model: Model) -> Family:
    """Return the entry of a model. One whose rates were given has none to fit."""
    return FAMILIES[model.alphabet].get(model.name) or Family(model.name)


def first_guess(name: str, alphabet: str) -> Model:
    """Return the model of a family, before the data have had their say."""
    family = FAMILIES[alphabet][name]
    if alphabet == "protein":
        exchanges, frequencies = published_model(name)
    else:
        exchanges = FIRST_EXCHANGES if family.classes else (1,) * 6
        frequencies = (0.25,) * 4
    return Model(name, alphabet, frequencies, exchanges, family.counts_frequencies)


def count_parameters(model: Model) -> int:
    """Return how many the data decide, without the lengths of the branches."""
    counted = len(model.frequencies) - 1 if model.counts_frequencies else 0
    return family_of(model).free_rates + counted + model.site_rates.parameters


def with_frequencies(model: Model, counted: tuple[float, ...]) -> Model:
    """Return the model with the frequencies of the alignment, if it takes those."""
    if not model.counts_frequencies:
        return model
    return with_free_rates(replace(model, frequencies=counted), np.array(model.exchanges))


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


def pair_frequencies(model: Model) -> Values:
    """Return the product of the frequencies of every two bases, in the order of the exchanges."""
    a, c, g, t = model.frequencies
    return np.array([a * c, a * g, a * t, c * g, c * t, g * t])


def speed(model: Model) -> float:
    """Return the rate of change of a model of DNA, before it is scaled to 1."""
    return float((pair_frequencies(model) * model.exchanges).sum())


def decompose(model: Model) -> tuple[Values, Values, Values]:
    """Return the frequencies, the eigenvalues but 0, and their eigenvectors."""
    return _decompose(model.exchanges, model.frequencies)


@lru_cache(64)
def _decompose(
    exchanges: tuple[float, ...], frequencies: tuple[float, ...]
) -> tuple[Values, Values, Values]:
    rates = rate_model(exchange_matrix(exchanges), np.array(frequencies))
    return rates.frequencies, *eigensystem(rates)
