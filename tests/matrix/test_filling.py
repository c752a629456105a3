"""missing="fill", for matrices and alignments."""

import io
import itertools

import numpy as np
import pytest
import stock
from helpers import every_way, run_r, shuffled
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, InputWarning, Tree, simulate

pytestmark = pytest.mark.filterwarnings("ignore:estimated")

SEQUENCES = {"a": "AAAA----", "b": "AAACAAAA", "c": "----AAAA", "d": "AACCAAAC"}


def punctured(matrix, share, rng):
    """Remove a share of the cells, but none of a chain that links all taxa."""
    gone = np.triu(rng.random(matrix.shape) < share, 2)
    return np.where(gone | gone.T, np.nan, matrix).astype(matrix.dtype)


def filled(matrix):
    np.save(file := io.BytesIO(), matrix)
    return fastnj.read_matrix(io.BytesIO(file.getvalue()), missing="fill").to_square()


def plain_fill(d):
    def one_side(i, j):
        near = order[i][~np.isnan(d[i] + d[j])[order[i]]][:4].tolist()
        values = [
            max(d[i, k] + d[j, m], d[i, m] + d[j, k]) - d[k, m]
            for k, m in itertools.combinations(near, 2)
            if not np.isnan(d[k, m])
        ]
        return np.clip(min(values), 0, largest) if values else d[near[0], j] if near else np.nan

    largest = np.nanmax(d)
    while len(cells := np.argwhere(np.triu(np.isnan(d)))):
        order = np.argsort(d, kind="stable")
        values = [(one_side(i, j) + one_side(j, i)) / 2 for i, j in cells]
        d = d.copy()
        d[tuple(cells.T)] = d.T[tuple(cells.T)] = values
    return d


@settings(max_examples=30)
@given(stock.matrices(least=3, most=66), st.sampled_from([0.05, 0.3, 0.9, 1]), stock.generators)
def test_against_the_plain_rule(matrix, share, rng):
    matrix = punctured(matrix.astype(float), share, rng)
    found, is_known = filled(matrix), ~np.isnan(matrix)
    assert np.array_equal(found[is_known], matrix[is_known])
    assert found == pytest.approx(plain_fill(matrix), rel=1e-12, abs=0)
    assert 0 <= found.min() <= found.max() <= np.nanmax(matrix)


@pytest.mark.parametrize(
    ("shape", "taxa", "reach"),
    [(stock.noisy, 200, 0.4), (stock.small_integers, 150, 0.3), (stock.noisy, 130, 0.04)],
)
def test_fragments_get_exactly_the_values_of_the_plain_rule(shape, taxa, reach):
    """Only fragments that start near each other overlap, so some cells have few references."""
    rng = np.random.default_rng(0)
    start = rng.permutation(taxa) / taxa
    matrix = np.where(abs(start - start[:, None]) < reach, shape(rng, taxa).astype(float), np.nan)
    assert np.array_equal(filled(matrix), plain_fill(matrix))


def test_most_cells_of_an_additive_matrix_come_back_exactly():
    rng = np.random.default_rng(0)
    whole = stock.additive(rng, 200)
    matrix = punctured(whole, 0.1, rng)
    assert np.isclose(filled(matrix), whole)[np.isnan(matrix)].mean() > 0.9


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_trees_are_about_as_good_as_those_of_ape(share, tmp_path):
    errors = []
    for seed in range(3):
        true = simulate.random_tree(80, seed=seed)
        whole = simulate.distances(true, noise=0.02, seed=seed).to_square()
        np.savetxt(tmp_path / "d", matrix := punctured(whole, share, np.random.default_rng(seed)))
        code = f"""d <- as.matrix(read.table('{tmp_path}/d')); d[is.nan(d)] <- NA
            rownames(d) <- colnames(d) <- paste0('t', 1:80); cat(write.tree(njs(d)))"""
        trees = fastnj.nj(matrix, true.labels, missing="fill"), Tree.from_newick(run_r("ape", code))
        errors.append([fastnj.robinson_foulds(true, tree, normalize=True) for tree in trees])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < theirs + 0.04


@pytest.mark.parametrize("shape", [stock.noisy, stock.small_integers])
def test_one_input_one_tree(shape):
    rng, labels = np.random.default_rng(0), stock.names(150)
    matrix = punctured(shape(rng, 150).astype("f4"), 0.4, rng)

    def build(threads, rng):
        return fastnj.nj(*shuffled(matrix, labels, rng), missing="fill", threads=threads)

    assert len(every_way(build)) == 1


def test_it_says_how_many_and_leaves_the_input_alone():
    matrix = np.array([3, np.nan, 9, 6, np.nan, 6])
    with pytest.warns(InputWarning, match="estimated 2 of 6 distances"):
        fastnj.upgma(matrix, missing="fill")
    assert np.isnan(matrix).sum() == 2
    with pytest.warns(InputWarning, match="estimated 1 of 3"):
        found = fastnj.read_matrix(
            io.StringIO("a b 0.75\nb c 0.5\na a 1\n"), missing="fill", similarity=True
        )
    assert found["a", "c"] == 0.375


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 0, 1, 0, 0], "no distance at all is known for 'C'"),
        ([0, 1, 0, 1, 0], "2 groups .* 'B', 'D' apart from 'A', 'C', 'E'"),
    ],
)
def test_taxa_that_nothing_links_are_named(groups, message):
    matrix = np.where(np.equal.outer(groups, groups), 1 - np.eye(5), np.nan)
    with pytest.raises(InputError, match=message):
        fastnj.nj(matrix, "ABCDE", missing="fill")


@pytest.mark.filterwarnings("ignore:(the budget|estimated)")
def test_on_disk_the_estimates_are_the_same():
    square = stock.noisy(np.random.default_rng(0), 60)
    square[3, 40:] = square[40:, 3] = np.nan
    assert fastnj.nj(square, missing="fill", memory=1) == fastnj.nj(square, missing="fill")


def test_every_choice_for_an_alignment():
    with pytest.warns(InputWarning, match="maximum distance.*missing='fill'"):
        capped = fastnj.pairwise_distances(SEQUENCES, "p", max_distance=1)
    with pytest.warns(InputWarning, match="estimated 1 of 6 distances: 1 with no site in common"):
        found = fastnj.pairwise_distances(SEQUENCES, "p", missing="fill")
    square = capped.to_square()
    square[0, 2] = square[2, 0] = np.nan
    assert np.array_equal(found.to_square(), plain_fill(square))
    assert fastnj.nj(SEQUENCES, model="p", missing="fill") == fastnj.nj(found)
    with pytest.raises(InputError, match="no distance between 'a' and 'c'"):
        fastnj.nj(SEQUENCES, model="p", missing="error")
    for build in (fastnj.nj, fastnj.bootstrap, fastnj.pairwise_distances):
        with pytest.warns(InputWarning, match="dropped 1 of 4 taxa"):
            assert build(SEQUENCES, model="p", missing="drop").labels == ("a", "b", "d")


def test_a_distance_beyond_the_maximum_is_not_missing():
    sequences = {"a": "AAAAAAAA", "b": "AAAAAACC", "c": "AAAACCCC"}
    with pytest.warns(InputWarning, match="1 pair was given the maximum distance, 0.3"):
        found = fastnj.pairwise_distances(sequences, "p", max_distance=0.3, missing="fill")
    assert found.to_condensed().tolist() == [0.25, 0.3, 0.25]
