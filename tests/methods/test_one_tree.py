"""One input, one tree."""

import hashlib
import os

import numpy as np
import pytest
import reference
import stock
from fastnj._kernels.join.rapid import RapidSearch
from fastnj._kernels.join.update_rules import NeighborJoining
from fastnj._kernels.runtime.threads import ThreadTeam
from helpers import PFAM_MATRICES, every_text, public, run_python, shuffled
from hypothesis import given

import fastnj
from fastnj._distance.trees.joins import join
from fastnj._kernels.runtime import simd

METHODS = [(fastnj.nj, "rapid"), (fastnj.upgma, "quadtree")]


@pytest.mark.parametrize(("method", "fast"), METHODS)
@given(stock.matrices(most=150), stock.generators)
def test_small_inputs(method, fast, matrix, rng):
    assert len(every_text(method, fast, matrix, stock.names(len(matrix)), rng)) == 1


@pytest.mark.parametrize(("method", "fast"), METHODS)
@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_pfam(method, fast, name):
    matrix = fastnj.read_matrix(public(f"matrices/{name}"))
    rng = np.random.default_rng(0)
    assert len(every_text(method, fast, matrix.to_square(), matrix.labels, rng)) == 1


@pytest.mark.parametrize(("method", "fast"), METHODS)
@pytest.mark.parametrize("shape", stock.SHAPES[:-2])
def test_inputs_large_enough_to_share_among_threads(method, fast, shape):
    rng, taxa = np.random.default_rng(1), RapidSearch().least_for_threads + 100
    matrix = shape(rng, taxa).astype(np.float32)
    ways = [(fast, 1), (fast, 2)]
    if shape in (stock.small_integers, stock.noisy):  # it takes seconds at this size
        ways.append(("canonical", 2))
    texts = {
        method(*shuffled(matrix, stock.names(taxa), rng), algorithm=a, threads=t).to_newick()
        for a, t in ways
    }
    assert len(texts) == 1


def test_default_labels_rank_as_the_rows_do():
    rng = np.random.default_rng(0)
    matrix = stock.small_integers(rng, 30)
    assert fastnj.nj(matrix) == fastnj.nj(*shuffled(matrix, range(30), rng))


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_ties_go_to_the_lowest_labels(method):
    tree = method(np.zeros((5, 5)), "EDCBA")
    assert tree.to_newick().lstrip("(").startswith("A:0,B:0):0,C:0):0,D:0")


def test_random_ties_give_other_valid_trees_and_depend_on_the_seed_alone():
    rng = np.random.default_rng(0)
    matrix, labels = stock.outbreak(rng, 30), stock.names(30)
    trees = [fastnj.nj(matrix, labels, ties="random", seed=seed) for seed in range(5)]
    assert any(fastnj.robinson_foulds(trees[0], tree) for tree in trees)
    assert trees[3] == fastnj.nj(*shuffled(matrix, labels, rng), ties="random", seed=3)
    for tree in trees:
        reference.replay_nj(matrix, tree)


def test_the_environment_forces_an_instruction_set():
    code = """
        import hashlib, numpy as np, fastnj
        text = fastnj.nj(np.random.default_rng(0).random(4950)).to_newick()
        print(fastnj._kernels.runtime.simd.current(), hashlib.md5(text.encode()).hexdigest())
    """
    text = fastnj.nj(np.random.default_rng(0).random(4950)).to_newick()
    for name in simd.available():
        printed = run_python(code, env=os.environ | {"FASTNJ_SIMD": name})
        assert printed == f"{name} {hashlib.md5(text.encode()).hexdigest()}"


@pytest.mark.parametrize("shape", stock.SHAPES)
@pytest.mark.parametrize("order", ["rising", "falling", "random"])
def test_the_rapid_search_reads_few_rows(shape, order):
    rng, taxa = np.random.default_rng(0), 600
    ranks = np.arange(taxa, dtype=np.int32)
    ranks = {"rising": ranks, "falling": ranks[::-1].copy(), "random": rng.permutation(ranks)}[
        order
    ]
    search = RapidSearch()
    triangle = fastnj.DistanceMatrix(shape(rng, taxa))._triangle
    join(triangle, ranks, NeighborJoining(), search, ThreadTeam())
    most = {stock.additive: 0.5, stock.noisy: 0.5, stock.small_integers: 15, stock.two_valued: 20}
    assert search.rows_read < most.get(shape, 5) * taxa  # a full search reads 300 for each taxon
    assert search.rows_scanned < 5 * taxa
