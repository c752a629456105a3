"""The tables that the protein distances need."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import AMINO_ACIDS, NEAREST_COMMON, PROTEIN
from fastnj._data.substitution import change_probabilities, eigensystem, protein_model
from fastnj._kernels.distances.likelihoods import DISTANCES_TRIED
from fastnj._kernels.runtime.mathematics import expm1, log

STATES = [AMINO_ACIDS.index(NEAREST_COMMON.get(x, x)) for x in PROTEIN.states + PROTEIN.rare]
LONGEST_DISTANCE = 40  # beyond it, too little is left of the slopes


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
    eigenvalues, eigenvectors = eigensystem(protein_model(name))
    for rate, vector in zip(-eigenvalues, eigenvectors, strict=True):
        # Each term decays as e^(-rate t), or with gamma rates as (1 + rate t / gamma)^-gamma.
        spread = 1 + rate * times / gamma if gamma else 1
        lost = expm1(-gamma * log(spread) if gamma else -rate * times)
        change += np.outer(vector, vector)[:, :, None] * lost
        slope -= np.outer(vector, vector)[:, :, None] * (rate * times * (1 + lost) / spread)
    table = np.zeros((32, 32, DISTANCES_TRIED), np.float32)
    table[: len(STATES), : len(STATES)] = (slope / (np.eye(20)[:, :, None] + change))[
        np.ix_(STATES, STATES)
    ]
    return table, shortest, step
