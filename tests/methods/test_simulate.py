import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import beta

import fastnj
from fastnj import simulate
from fastnj._data.substitution import protein_model


@pytest.mark.parametrize("clock", [False, True])
def test_random_trees(clock):
    tree = simulate.random_tree(3000, clock=clock, mean_length=0.2, seed=1)
    assert tree == simulate.random_tree(3000, clock=clock, mean_length=0.2, seed=1)
    assert tree.is_rooted == clock
    assert tree.total_length / 5998 == pytest.approx(0.2, rel=0.06)
    cherries = sum(len(node.labels) == 2 for node in tree.preorder())
    assert cherries == pytest.approx(3000 / 3, rel=0.05)  # McKenzie and Steel's mean for Yule trees
    assert simulate.random_tree(1, clock=clock).to_newick() == "t1;"


@pytest.mark.parametrize("clock", [False, True])
def test_uneven_trees(clock):
    options = {"clock": clock, "mean_length": 0.2, "seed": 1, "uneven": True}
    tree = simulate.random_tree(20_000, **options)
    assert tree == simulate.random_tree(20_000, **options)
    assert (tree.is_rooted, len(tree.splits())) == (clock, 20_000 - 3)
    assert tree.total_length / 39_998 == pytest.approx(0.2, rel=0.03)
    assert min(node.length for node in tree.preorder() if node.parent) > 0
    large = [node for node in tree.preorder() if len(node.labels) > 50]
    shares = [len(node.children[0].labels) / len(node.labels) for node in large]
    assert np.var(shares) == pytest.approx(beta.var(0.6, 0.6), rel=0.08)  # Yule's is 27% less
    for taxa in (1, 2, 3):
        assert len(list(simulate.random_tree(taxa, **options).leaves())) == taxa


def test_a_clock_tree_comes_back_from_upgma():
    tree = simulate.random_tree(60, clock=True, seed=2)
    assert fastnj.robinson_foulds(tree, fastnj.upgma(simulate.distances(tree)), rooted=True) == 0


def test_noise():
    tree = simulate.random_tree(100, seed=1)
    noisy = simulate.distances(tree, noise=0.1, seed=1).to_condensed()
    assert np.log(noisy / tree.distances().to_condensed()).std() == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("alphabet", ["dna", "protein"])
def test_sequences_are_as_far_apart_as_the_tree_says(alphabet):
    tree = simulate.random_tree(6, mean_length=0.15, seed=1)
    found = fastnj.pairwise_distances(
        simulate.sequences(tree, 10**5, alphabet=alphabet, seed=1), "jc"
    )
    assert found.to_square() == pytest.approx(tree.distances().to_square(), rel=0.03)


def two_sequences(length, **options):
    tree = fastnj.Tree.from_newick(f"(a:{length / 2},b:{length / 2});")
    alignment = simulate.sequences(tree, 200_000, seed=1, **options)
    return (np.array(list(alignment[label])) for label in "ab")


@pytest.mark.parametrize("shape", [0.3, 2])
def test_gamma_rates_hide_changes_as_jin_and_nei_give(shape):
    a, b = two_sequences(0.8, gamma=shape)
    expected = 0.75 * (1 - (1 + 0.8 / 0.75 / shape) ** -shape)
    assert (a != b).mean() == pytest.approx(expected, rel=0.01)


def test_transitions_as_kimura_gives():
    a, b = two_sequences(0.5, kappa=4)
    transversions = (np.isin(a, ["A", "G"]) != np.isin(b, ["A", "G"])).mean()
    assert transversions == pytest.approx((1 - np.exp(-4 * 0.5 / 6)) / 2, rel=0.02)


@pytest.mark.parametrize("name", ["lg", "wag", "jtt"])
def test_proteins_follow_their_rate_matrix(name):
    (a, b), (rates, frequencies) = two_sequences(0.6, model=name), protein_model(name)
    same = [((a == letter) & (b == letter)).mean() for letter in "ACDEFGHIKLMNPQRSTVWY"]
    assert same == pytest.approx(frequencies * np.diag(expm(0.6 * rates)), rel=0.08)


def test_fragments():
    alignment = simulate.sequences(simulate.random_tree(50), 100, fragments=0.2, seed=1)
    lengths = sorted(len(alignment[label].strip("-")) for label in alignment)
    assert lengths == [35] * 10 + [100] * 40


def test_a_seed_gives_the_same_sequences_again():
    tree = simulate.random_tree(3, mean_length=0.5, seed=1)
    first, again, other = (simulate.sequences(tree, 50, seed=seed)["t1"] for seed in (1, 1, 2))
    assert first == again != other
