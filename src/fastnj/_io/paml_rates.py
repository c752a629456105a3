"""Reads a model of amino acid replacement in PAML's format."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from fastnj._data.substitution import from_paml_order
from fastnj._io.source import Source

EXCHANGES, NUMBERS = 190, 210
MOST_LINES = 1000
NUMBER = re.compile(rb"\+?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
LEAST_FREQUENCY, SUM_TOLERANCE = 1e-5, 0.01


def read_paml_rates(source: Source) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the exchange rates and the frequencies. Remarks may follow them, as in PAML's own."""
    lines = [line.partition(b"#")[0] for line in source.first_lines(MOST_LINES)]
    words = b" ".join(lines).replace(b";", b" ").split()
    numbers = np.array([*map(float, itertools.takewhile(NUMBER.fullmatch, words))])
    if len(numbers) != NUMBERS:
        raise source.error(
            f"a model in PAML's format starts with {EXCHANGES} exchange rates, as a lower "
            f"triangle, and 20 frequencies, none negative; this has {len(numbers)} such numbers"
        )
    frequencies = numbers[EXCHANGES:]
    if frequencies.min() < LEAST_FREQUENCY or abs(frequencies.sum() - 1) > SUM_TOLERANCE:
        raise source.error(
            "the last 20 numbers are frequencies, which must be above 0 and sum to 1"
        )
    if not _links_all(numbers[:EXCHANGES] > 0):
        raise source.error(
            "so many exchange rates are 0 that some amino acids can never turn into the others"
        )
    return from_paml_order(numbers)


def _links_all(is_possible: NDArray[np.bool_]) -> bool:
    """Say whether the changes in a lower triangle lead from any amino acid to any other."""
    links = np.eye(NUMBERS - EXCHANGES, dtype=bool)
    links[np.tril_indices(len(links), -1)] = is_possible
    return bool(np.linalg.matrix_power(links | links.T, len(links)).all())
