"""BIONJ and relaxed NJ."""

import numpy as np
import pytest
import reference
import stock
from helpers import RRNA, every_text, run_r, shuffled
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import Tree


@pytest.mark.filterwarnings("ignore:the largest distance")
@given(stock.matrices(least=4, most=40, shapes=[stock.noisy, stock.additive, stock.non_metric]))
def test_bionj_against_a_matrix_of_variances(matrix):
    matrix = matrix.astype(float)
    variances, slack = matrix.copy(), 1e-7 * matrix.max()

    def check_join(d, places, _, lengths):
        nonlocal variances
        (i, j), v, m = places[:2], variances, len(d)
        u = d.sum(axis=1) / (m - 2)
        q = d - u[:, None] - u
        assert q[i, j] <= reference.least_off_diagonal(q) + slack
        to_i = (d[i, j] + u[i] - u[j]) / 2
        assert lengths[:2] == pytest.approx([to_i, d[i, j] - to_i], abs=slack)
        weight = np.clip(0.5 + (v[j].sum() - v[i].sum()) / (2 * (m - 2) * v[i, j]), 0, 1)
        v[i] = v[:, i] = weight * v[i] + (1 - weight) * v[j] - weight * (1 - weight) * v[i, j]
        v[i, i] = 0
        variances = np.delete(np.delete(v, j, 0), j, 1)
        return weight * (d[i] - to_i) + (1 - weight) * (d[j] - (d[i, j] - to_i))

    reference.replay(matrix, fastnj.bionj(matrix), check_join)


def test_bionj_against_ape(tmp_path):
    matrix = stock.noisy(np.random.default_rng(0), 60)
    fastnj.write_matrix(fastnj.DistanceMatrix(matrix, stock.names(60)), tmp_path / "d.csv")
    code = f'cat(write.tree(bionj(as.matrix(read.csv("{tmp_path / "d.csv"}", row.names=1)))))'
    theirs = reference.branches(Tree.from_newick(run_r("ape", code)))
    ours = reference.branches(fastnj.bionj(tmp_path / "d.csv"))
    assert ours.keys() == theirs.keys()
    # The join of the last four nodes is a tie, and in BIONJ it bears on their branches.
    assert sum(abs(ours[split] - theirs[split]) > 1e-4 for split in ours) <= 4
    assert ours != pytest.approx(reference.branches(fastnj.nj(matrix, stock.names(60))), abs=1e-3)


@given(stock.matrices(most=120), stock.generators)
def test_one_input_one_tree(matrix, rng):
    labels = stock.names(len(matrix))
    assert len(every_text(fastnj.bionj, "rapid", matrix, labels, rng)) == 1
    relaxed = fastnj.nj(matrix, labels, algorithm="relaxed")
    assert relaxed == fastnj.nj(*shuffled(matrix, labels, rng), algorithm="relaxed")


@given(stock.generators, st.integers(2, 150), st.sampled_from(stock.DTYPES))
def test_additive_input_gives_its_tree(rng, taxa, dtype):
    matrix, newick = stock.random_tree(rng, taxa)
    long_tips = rng.choice([0, 20], taxa)  # these make best partners that are no siblings
    relaxed = fastnj.nj(
        stock.symmetric(matrix + long_tips + long_tips[:, None]), algorithm="relaxed", dtype=dtype
    )
    assert fastnj.robinson_foulds(relaxed, Tree.from_newick(newick)) == 0
    reference.assert_same_tree(fastnj.bionj(matrix), Tree.from_newick(newick))


@given(stock.matrices(least=3, most=60))
def test_relaxed_joins_are_of_best_partners(matrix):
    def check_join(d, places, *_):
        i, j = places[:2]
        u = d.sum(axis=1) / (len(d) - 2)
        q = d - u[:, None] - u + np.diag([np.inf] * len(d))
        assert q[i, j] <= q[[i, j]].min() + reference.tolerance(matrix)
        return (d[i] + d[j] - d[i, j]) / 2

    reference.replay(matrix, fastnj.nj(matrix, algorithm="relaxed"), check_join)


def test_the_command(command):
    assert command("nj", RRNA, "--method", "bionj").stdout == fastnj.bionj(RRNA).to_newick() + "\n"
    assert command("nj", RRNA, "--algorithm", "relaxed").returncode == 0
    assert command("nj", RRNA, "--method", "bionj", "--algorithm", "relaxed").returncode == 2
