"""The arithmetic of rate matrices, with states in the order of their alphabet.

Nothing here goes through BLAS, whose sums differ in their last bits from one processor to another.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import AMINO_ACIDS
from fastnj._data.protein_rates import ORDER, PUBLISHED
from fastnj._kernels.runtime.mathematics import diagonalise

Values = NDArray[np.float64]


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
def published_model(name: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the exchange rates between every two amino acids, and their frequencies."""
    if name == "poisson":
        return (1.0,) * 190, (1 / 20,) * 20
    return from_paml_order(np.array(PUBLISHED[name].split(), float))


def from_paml_order(numbers: Values) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Do as `published_model`, from the 210 numbers in the order of `protein_rates.py`."""
    exchange = np.zeros((20, 20))
    exchange[np.tril_indices(20, -1)] = numbers[:190]
    order = [ORDER.index(letter) for letter in AMINO_ACIDS]
    exchanges = (exchange + exchange.T)[np.ix_(order, order)][np.triu_indices(20, 1)]
    return tuple(exchanges.tolist()), tuple(numbers[190:][order].tolist())


def exchange_matrix(exchanges: Sequence[float]) -> Values:
    """Return the symmetric square of the rates between every two states."""
    states = math.isqrt(2 * len(exchanges)) + 1
    square, order = np.zeros((states, states)), np.arange(states)
    square[order[:, None] < order] = exchanges
    return square + square.T


@cache
def protein_model(name: str) -> RateModel:
    """Return "lg", "wag" or "jtt"."""
    exchanges, frequencies = published_model(name)
    return rate_model(exchange_matrix(exchanges), np.array(frequencies))


def eigensystem(model: RateModel) -> tuple[Values, Values]:
    """Return the eigenvalues but 0, from the highest, and their vectors in the symmetric form."""
    roots = np.sqrt(model.frequencies)
    matrix = np.ascontiguousarray(-model.rates * roots[:, None] / roots)
    vectors = diagonalise(matrix)
    order = matrix.diagonal().argsort()[1:]
    return -matrix.diagonal()[order], vectors[order]
