import numpy as np
import pytest

import fastnj
from fastnj import simulate


@pytest.mark.parametrize("clock", [False, True])
def test_random_trees(clock):
    tree = simulate.random_tree(3000, clock=clock, mean_length=0.2, seed=1)
    assert tree == simulate.random_tree(3000, clock=clock, mean_length=0.2, seed=1)
    assert tree.is_rooted == clock
    assert tree.total_length / 5998 == pytest.approx(0.2, rel=0.06)
    cherries = sum(len(node.labels) == 2 for node in tree.preorder())
    assert cherries == pytest.approx(3000 / 3, rel=0.05)  # McKenzie and Steel's mean for Yule trees
    assert simulate.random_tree(1, clock=clock).to_newick() == "t1;"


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
