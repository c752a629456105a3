"""Models of amino acid replacement, and the table of the robust protein distance.

States are in the order of the protein alphabet. Nothing here goes through BLAS, whose sums differ
in their last bits from one processor to another.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._alphabets import AMINO_ACIDS, PROTEIN
from fastnj._distances.protein_rates import ORDER, PUBLISHED

Values = NDArray[np.float64]

NEAREST_COMMON = {"U": "C", "O": "K"}  # selenocysteine and pyrrolysine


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
    """Return "lg", "wag" or "jtt"."""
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


@cache
def dissimilarity_table() -> tuple[NDArray[np.uint8], float]:
    """Return how unlike each two residues are, in 32 by 32 bytes, and the mean by chance.

    With S for LG's log-odds at time 1, that is (S[a,a] + S[b,b]) / 2 - S[a,b].
    """
    model = protein_model("lg")
    odds = np.log(change_probabilities(model, 1) / model.frequencies)
    unlike = np.add.outer(odds.diagonal(), odds.diagonal()) / 2 - (odds + odds.T) / 2
    scores = np.round(255 * unlike / unlike.max())
    states = [AMINO_ACIDS.index(NEAREST_COMMON.get(x, x)) for x in PROTEIN.states + PROTEIN.rare]
    table = np.zeros((32, 32), np.uint8)
    table[: len(states), : len(states)] = scores[np.ix_(states, states)]
    return table, math.fsum((scores * np.outer(model.frequencies, model.frequencies)).flat)
