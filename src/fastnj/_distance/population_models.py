"""The distances between populations, from three sums over the sites that both have.

With p and q for an allele's frequencies in the two, the kernel `allele_counts` adds for each site:

    model    first                                          second       third
    fst      the mean of Σp², without bias, less Σpq        1 - Σpq      1
    nei      Σpq                                            Σp²          Σq²
    chord    Σ(√p - √q)²                                                 1
"""

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.mathematics import log


def between_populations(model: str, sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return NaN for a pair with no site. Fst can be negative, and Nei's distance infinite."""
    first, second, third = sums
    found = np.full(first.shape, np.nan)
    is_known, is_positive = third > 0, (first > 0) & (third > 0)
    if model == "fst":
        found[is_known] = 0
        np.divide(first, second, out=found, where=is_known & (second > 0))
    elif model == "nei":
        identity = first[is_positive] / np.sqrt(second * third)[is_positive]
        found[is_known], found[is_positive] = np.inf, np.abs(log(np.minimum(identity, 1)))
    else:
        found[is_known] = np.sqrt(first[is_known] / (2 * third[is_known]))
    return found
