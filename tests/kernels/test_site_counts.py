"""Long rows are counted a few words at a time, and the pieces must add up."""

import numpy as np
import pytest
from fastnj._kernels.distances.pair_sums import PairSums
from fastnj._kernels.distances.site_counts import PLANES, SiteCounter
from fastnj._kernels.runtime.threads import ThreadTeam

TAXA = 19


def ones(words):
    return np.unpackbits(words[..., None].copy().view(np.uint8), axis=-1).sum(axis=-1)


@pytest.mark.parametrize("comparison", [name for name in PLANES if name != "shared sites"])
@pytest.mark.parametrize("words", [1, 64, 65, 203])
@pytest.mark.parametrize("heaviest", [1, 9])
def test_against_a_plain_count(instruction_set, comparison, words, heaviest):
    rng = np.random.default_rng(words)
    planes = rng.integers(0, 2**64, (TAXA, words, PLANES[comparison]), np.uint64)
    for _ in range(3):  # sparse bits, or two sites of many planes would never agree
        planes[:, :, 1:] &= rng.permutation(planes[:, :, 1:])
    weights = rng.integers(1, heaviest + 1, words).astype(np.uint64)
    cells = np.zeros(TAXA * (TAXA + 1) // 2, np.uint64)
    counter = SiteCounter(TAXA, comparison, weights, planes, [planes])
    with ThreadTeam(1) as team:
        PairSums(cells, np.arange(TAXA)).add(counter, team)

    first, second = (planes[rows] for rows in np.tril_indices(TAXA))
    known = first[:, :, 0] & second[:, :, 0]
    unlike = (first ^ second)[:, :, 1:] & known[:, :, None]
    if comparison == "dosages":
        differing = ones(unlike).sum(axis=(1, 2))
    else:
        differing = ones(np.bitwise_or.reduce(unlike, axis=2)) @ weights
    assert (cells & 0xFFFFFFFF).tolist() == (ones(known) @ weights).tolist()
    assert (cells >> 32).tolist() == differing.tolist()
