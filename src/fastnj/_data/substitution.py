"""Reversible models of substitution, with states in the order of their alphabet.

Nothing here goes through BLAS, whose sums differ in their last bits from one processor to another.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import AMINO_ACIDS
from fastnj._kernels.runtime.mathematics import diagonalise
from fastnj._data.protein_rates import ORDER, PUBLISHED

Values = NDArray[np.float64]

# For each model of DNA, the sets of the rates AC, AG, AT, CG, CT and GT that are fitted together.
TRANSITIONS, TRANSVERSIONS = [0, 1, 0, 0, 1, 0], [1, 0, 1, 1, 0, 1]
FREE_EXCHANGES: dict[str, list[list[int]]] = {
    "gtr": [TRANSVERSIONS, *np.eye(6, dtype=int).tolist()],
    "tn93": [TRANSVERSIONS, [0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0]],
    "hky": [TRANSVERSIONS, TRANSITIONS],
    "f84": [TRANSVERSIONS, TRANSITIONS],
    "kimura": [TRANSVERSIONS, TRANSITIONS],
    "f81": [],
    "jc": [],
}
EQUAL_FREQUENCIES = ("kimura", "jc")
# The default comes first.
LIKELIHOOD_MODELS = {"dna": tuple(FREE_EXCHANGES), "protein": ("lg", "wag", "jtt", "poisson", "jc")}
ALL_LIKELIHOOD_MODELS = tuple({**FREE_EXCHANGES, **dict.fromkeys(LIKELIHOOD_MODELS["protein"])})


class RateModel(NamedTuple):
    """The rate from each state to each other, at one change per unit of time."""

    rates: Values
    frequencies: Values


def rate_model(exchange: Values, frequencies: Values) -> RateModel:
    """Return the reversible model with these symmetric exchange rates."""
    frequencies = frequencies / math.fsum(frequencies)
    rates = exchange * frequencies * (1 - np.eye(len(exchange)))
    leaving = np.array([math.fsum(row) for row in rates])
    return RateModel((rates - np.diag(leaving)) / math.fsum(leaving * frequencies), frequencies)


@cache
def protein_model(name: str) -> RateModel:
    """Return "lg", "wag", "jtt" or "poisson"."""
    if name == "poisson":
        return rate_model(np.ones((20, 20)), np.ones(20))
    numbers, exchange = np.array(PUBLISHED[name].split(), float), np.zeros((20, 20))
    exchange[np.tril_indices(20, -1)] = numbers[:190]
    order = [ORDER.index(letter) for letter in AMINO_ACIDS]
    return rate_model((exchange + exchange.T)[np.ix_(order, order)], numbers[190:][order])


def change_probabilities(model: RateModel, time: float) -> Values:
    """Return exp(rates * time), by a short series for a small step that is then squared."""
    halvings = max(0, math.frexp(time)[1] + 8)
    step = model.rates * math.ldexp(time, -halvings)
    total = term = np.eye(len(step))
    for power in range(1, 10):
        term = _product(term, step) / power
        total = total + term
    for _ in range(halvings):
        total = _product(total, total)
    return total


def _product(a: Values, b: Values) -> Values:
    product: Values = sum((a[:, k, None] * b[k] for k in range(len(a))), np.zeros(a.shape))
    return product


def modes(model: RateModel) -> list[tuple[float, Values]]:
    """Return the rates of decay and the eigenvectors of the symmetric form of a model.

    The stationary mode is left out.
    """
    roots = np.sqrt(model.frequencies)
    matrix = np.ascontiguousarray(-model.rates * roots[:, None] / roots)
    vectors = diagonalise(matrix)
    return [(matrix[mode, mode], vectors[mode]) for mode in matrix.diagonal().argsort()[1:]]


@cache
def protein_modes(name: str) -> list[tuple[float, Values]]:
    """Return the modes of "lg", "wag" or "jtt"."""
    return modes(protein_model(name))
