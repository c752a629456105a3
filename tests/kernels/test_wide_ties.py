"""Matrices in which very many pairs tie for the best, which defeat the bounds."""

import numpy as np
import pytest
import stock
from fastnj._kernels.join.rapid import RapidSearch
from fastnj._kernels.join.update_rules import NeighborJoining
from fastnj._kernels.runtime.threads import ThreadTeam
from helpers import shuffled
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj._distance.trees.joins import join

pytestmark = pytest.mark.filterwarnings("ignore:the budget of")


def blocks(rng, taxa, count):
    """Each two blocks, and each block within itself, have one small whole distance."""
    groups, values = rng.integers(count, size=taxa), rng.integers(1, 3, (count, count))
    return stock.symmetric(np.maximum(values, values.T)[np.ix_(groups, groups)])


def parity(taxa):
    return stock.symmetric(2 - np.add.outer(range(taxa), range(taxa)) % 2)


def search_of(matrix):
    search, ranks = RapidSearch(), np.arange(len(matrix), dtype=np.int32)
    join(fastnj.DistanceMatrix(matrix)._triangle, ranks, NeighborJoining(), search, ThreadTeam())
    return search


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.bionj])
@settings(max_examples=25)
@given(stock.generators, st.integers(100, 400), st.integers(2, 30), st.sampled_from(stock.DTYPES))
def test_twins_give_the_canonical_tree_in_memory_and_on_disk(method, rng, taxa, count, dtype):
    matrix = (blocks(rng, taxa, count) if count % 2 else stock.two_valued(rng, taxa)).astype(dtype)
    labels = stock.names(taxa)
    expected = method(matrix, labels, algorithm="canonical")
    assert method(*shuffled(matrix, labels, rng)) == expected
    assert method(matrix, labels, memory=1) == expected


@pytest.mark.parametrize("taxa", [1000, 2001])
def test_the_rows_read_grow_only_as_the_taxa_do(taxa):
    for matrix in (parity(taxa), stock.two_valued(np.random.default_rng(taxa), taxa)):
        search = search_of(matrix)
        assert search.rows_read + search.rows_scanned < 6 * taxa


def test_without_twins_the_bounds_hold_between_stretches_of_scans():
    taxa = 600
    matrix = parity(taxa)
    pairs = np.arange(0, taxa, 4), np.arange(2, taxa, 4)
    for first, second in (pairs, (pairs[0] + 1, pairs[1] + 1)):
        matrix[first, second] = matrix[second, first] = 3  # now no two rows are alike, or few
    matrix[np.arange(4, taxa, 4), pairs[1][:-1]] = matrix[pairs[1][:-1], np.arange(4, taxa, 4)] = 3
    assert fastnj.nj(matrix) == fastnj.nj(matrix, algorithm="canonical")
    assert 0 < search_of(matrix).rows_scanned < 0.95 * taxa**2 / 2


def uneven_star(rng, taxa, noise=0.0):
    """Every Q would be the same, but for the noise and the rounding to float32."""
    spokes = rng.random(taxa)
    square = np.add.outer(spokes, spokes) + noise * rng.random((taxa, taxa))
    return stock.symmetric(square).astype(np.float32)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_few_rows_of_an_uneven_star_are_read(noise):
    taxa = 3000
    search = search_of(uneven_star(np.random.default_rng(1), taxa, noise))
    assert search.rows_read + search.rows_scanned < 4.5 * taxa


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.bionj])
@settings(max_examples=20)
@given(stock.generators, st.integers(4, 700), st.sampled_from([0, 1e-7, 1e-5, 1e-3]))
def test_an_uneven_star_gives_the_canonical_tree(method, rng, taxa, noise):
    matrix, labels = uneven_star(rng, taxa, noise), stock.names(taxa)
    expected = method(matrix, labels, algorithm="canonical")
    assert method(*shuffled(matrix, labels, rng)) == expected
    assert method(matrix, labels, memory=1) == expected
