"""Whether aligned sequences agree in more columns than unrelated ones would."""

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions, States

Codes = NDArray[np.uint8]

COLUMNS_SAMPLED = 3001
FEWEST_SHARED = {"dna": 100, "protein": 40}  # columns, below which kinship could go unseen
RELATED = 4.5  # standard deviations above chance


def sample_columns(data: States, rows: Positions | slice) -> Codes:
    """Return the states of these rows in evenly spaced columns, with 0 for an unknown."""
    step = data.shape[1] // COLUMNS_SAMPLED + 1
    if step % 3 == 0:  # which would give one position of the codons
        step += 1
    return data.codes[data.residues[rows, ::step]]


def score_agreement(row: Codes, others: Codes, kind: str) -> NDArray[np.float64]:
    """Return by how many standard deviations each of the others agrees with a row beyond chance.

    It is NaN for those that share too few columns with it.
    """
    others, row = others[:, row > 0], row[row > 0]
    shared = np.count_nonzero(others, axis=1)
    frequencies = np.bincount(row, minlength=256).astype(np.float32) / max(len(row), 1)
    expected = frequencies[others].sum(axis=1, dtype=np.float64)
    variance = expected * (1 - expected / np.maximum(shared, 1))
    scores = ((others == row).sum(axis=1) - expected) / np.sqrt(np.maximum(variance, 1))
    return np.where(shared >= FEWEST_SHARED[kind], scores, np.nan)


def are_different_genes(first: Codes, second: Codes, kind: str) -> bool:
    """Say whether each of two sets is clearly a family, while they agree only as by chance."""
    between = np.array([score_agreement(row, second, kind) for row in first])
    if np.isnan(between).all() or np.nanmax(np.abs(between)) > RELATED:
        return False
    return all(
        any(
            (score_agreement(row, rows[:at], kind) > 2 * RELATED).any()
            for at, row in enumerate(rows)
        )
        for rows in (first, second)
    )
