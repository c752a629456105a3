"""Models of amino acid replacement, and the tables that the protein distances need.

States are in the order of the protein alphabet. Nothing here goes through BLAS, whose sums differ
in their last bits from one processor to another.
"""

import itertools
import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._alphabets import AMINO_ACIDS, PROTEIN
from fastnj._distances.protein_rates import ORDER, PUBLISHED
from fastnj._kernels.distances.estimators import expm1, log
from fastnj._kernels.distances.likelihoods import DISTANCES_TRIED

Values = NDArray[np.float64]

NEAREST_COMMON = {"U": "C", "O": "K"}  # selenocysteine and pyrrolysine
STATES = [AMINO_ACIDS.index(NEAREST_COMMON.get(x, x)) for x in PROTEIN.states + PROTEIN.rare]
LONGEST_DISTANCE = 40  # beyond it, too little is left of the slopes
JACOBI_SWEEPS = 8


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
    table = np.zeros((32, 32), np.uint8)
    table[: len(STATES), : len(STATES)] = scores[np.ix_(STATES, STATES)]
    return table, math.fsum((scores * np.outer(model.frequencies, model.frequencies)).flat)


@lru_cache(maxsize=4)
def slope_table(
    name: str, gamma: float | None, sites: int, limit: float
) -> tuple[NDArray[np.float32], float, float]:
    """Return the slope of ln P(a, b) against ln(distance), by two residues and the distance.

    Also return the shortest distance, which is below that of one change in so many sites, and the
    step in its logarithm.
    """
    shortest, longest = 0.1 / sites, 1.5 * min(max(limit, 10), LONGEST_DISTANCE)
    step = float(log(longest / shortest)) / (DISTANCES_TRIED - 1)
    times = shortest * (1 + expm1(step * np.arange(DISTANCES_TRIED)))
    change, slope = np.zeros((2, 20, 20, DISTANCES_TRIED))
    for rate, vector in _modes(name):
        # A mode decays as e^(-rate t), or with gamma rates as (1 + rate t / gamma)^-gamma.
        spread = 1 + rate * times / gamma if gamma else 1
        lost = expm1(-gamma * log(spread) if gamma else -rate * times)
        change += np.outer(vector, vector)[:, :, None] * lost
        slope -= np.outer(vector, vector)[:, :, None] * (rate * times * (1 + lost) / spread)
    table = np.zeros((32, 32, DISTANCES_TRIED), np.float32)
    table[: len(STATES), : len(STATES)] = (slope / (np.eye(20)[:, :, None] + change))[
        np.ix_(STATES, STATES)
    ]
    return table, shortest, step


@cache
def _modes(name: str) -> list[tuple[float, Values]]:
    """Return the rates of decay and the eigenvectors of the symmetric form of a model.

    Jacobi's rotations take only arithmetic and square roots. The stationary mode is left out.
    """
    model = protein_model(name)
    roots = np.sqrt(model.frequencies)
    matrix, vectors = -model.rates * roots[:, None] / roots, np.eye(20)
    for _, (a, b) in itertools.product(range(JACOBI_SWEEPS), itertools.combinations(range(20), 2)):
        if abs(matrix[a, b]) > 1e-18:
            ratio = (matrix[b, b] - matrix[a, a]) / (2 * matrix[a, b])
            tangent = math.copysign(1, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cosine = 1 / math.sqrt(tangent * tangent + 1)
            for own in (matrix, matrix.T, vectors):
                own[a], own[b] = (
                    cosine * (own[a] - tangent * own[b]),
                    cosine * (tangent * own[a] + own[b]),
                )
    return [(matrix[mode, mode], vectors[mode]) for mode in matrix.diagonal().argsort()[1:]]
