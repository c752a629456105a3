"""Every join is a true minimum, and the trees are those of the peers."""

import itertools

import numpy as np
import pytest
import reference
import skbio
import stock
from helpers import PFAM_MATRICES, public
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

import fastnj
from fastnj import Tree


@pytest.mark.filterwarnings("ignore:the largest distance")
@pytest.mark.parametrize("algorithm", ["rapid", "canonical"])
@pytest.mark.parametrize("shape", stock.SHAPES)
@given(data=st.data())
def test_nj_joins_are_minima(shape, algorithm, data):
    matrix = data.draw(stock.matrices(most=45, shapes=[shape]))
    reference.replay_nj(matrix, fastnj.nj(matrix, algorithm=algorithm))


@pytest.mark.parametrize("algorithm", ["quadtree", "canonical"])
@given(stock.matrices(most=140))
def test_upgma_joins_are_minima(algorithm, matrix):
    tree = fastnj.upgma(matrix, algorithm=algorithm)
    reference.replay_upgma(matrix, tree)
    assert all(node.length >= 0 for node in tree.preorder() if node.parent)


@pytest.mark.parametrize("dtype", stock.DTYPES)
@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_joins_on_pfam_are_minima(name, dtype):
    matrix = fastnj.read_matrix(public(f"matrices/{name}"), dtype=dtype)
    reference.replay_nj(matrix.to_square(), fastnj.nj(matrix))
    reference.replay_upgma(matrix.to_square(), fastnj.upgma(matrix))


def test_the_replay_catches_a_wrong_join():
    matrix, other = (stock.noisy(np.random.default_rng(seed), 12) for seed in (0, 1))
    with pytest.raises(AssertionError):
        reference.replay_nj(matrix, fastnj.nj(other))
    with pytest.raises(AssertionError):
        reference.replay_upgma(matrix, fastnj.upgma(other))


@given(stock.matrices(least=4, most=10))
def test_joins_give_the_least_total_length(matrix):
    def check_join(d, places, *_):
        lengths = [reference.star_length(d, *p) for p in itertools.combinations(range(len(d)), 2)]
        assert reference.star_length(d, *places[:2]) <= min(lengths) + reference.tolerance(matrix)
        return (d[places[0]] + d[places[1]]) / 2  # the paper's own update

    reference.replay(matrix, fastnj.nj(matrix), check_join)


@given(stock.generators, st.integers(2, 90))
def test_a_tree_comes_back_from_its_distances(rng, taxa):
    matrix, newick = stock.random_tree(rng, taxa)
    reference.assert_same_tree(fastnj.nj(matrix), Tree.from_newick(newick))
    matrix, newick = stock.random_tree(rng, taxa, clock=True)
    reference.assert_same_tree(fastnj.upgma(matrix), Tree.from_newick(newick), rooted=True)


@pytest.mark.parametrize("taxa", [3, 4, 33, 300])
@pytest.mark.parametrize("shape", [stock.noisy, stock.non_metric])
def test_agreement_with_peers(shape, taxa):
    matrix = shape(np.random.default_rng(taxa), taxa)
    for negative in ("keep", "zero"):
        theirs = skbio.tree.nj(skbio.DistanceMatrix(matrix), neg_as_zero=negative == "zero")
        ours = fastnj.nj(matrix, negative=negative)
        reference.assert_same_tree(ours, Tree.from_newick(str(theirs)))
    expected = cophenet(linkage(squareform(matrix), "average"))
    assert fastnj.upgma(matrix).distances().to_condensed() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("f4", 2.0**123), ("f4", 2.0**-110), ("f8", 2.0**950), ("f8", 2.0**-850)]
)
@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_scale_changes_only_the_lengths(method, dtype, scale):
    matrix = stock.noisy(np.random.default_rng(0), 50).astype(dtype)
    plain, scaled = method(matrix)._arrays, method(matrix * scale)._arrays
    assert np.array_equal(plain.parent, scaled.parent)
    assert np.array_equal(plain.length[:-1] * scale, scaled.length[:-1])


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_one_and_two_taxa(method):
    assert method([[0]], ["A"]).to_newick() == "A;"
    assert method([], ["A"]).to_newick() == "A;"
    assert method([3], ["B", "A"]).to_newick() == "(A:1.5,B:1.5);"


@pytest.mark.parametrize(
    ("negative", "four", "three"),
    [
        ("keep", "((A:-1.5,B:2.5):3,C:1,D:1);", "(A:-1,B:2,C:3);"),
        ("zero", "((A:0,B:2.5):3,C:1,D:1);", "(A:0,B:2,C:3);"),
        ("transfer", "((A:0,B:1):3,C:1,D:1);", "(A:0,B:1,C:2);"),
    ],
)
def test_negative_branches(negative, four, three):
    assert fastnj.nj([1, 2.5, 2.5, 6.5, 6.5, 2], "ABCD", negative=negative).to_newick() == four
    assert fastnj.nj([1, 2, 5], "ABC", negative=negative).to_newick() == three
