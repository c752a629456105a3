"""A branch keeps both its values of support, and the tree knows what they measure."""

import pickle

import numpy as np
import pytest

import fastnj
from fastnj import Tree, simulate
from fastnj._data.tree.support import with_both_supports
from fastnj._data.tree.tree import arrays_of
from fastnj._distance.trees.from_joins import with_copies

MEASURES = ("SH-aLRT", "bootstrap")
NAN = np.nan


def with_two(tree, first, last):
    return Tree(with_both_supports(arrays_of(tree), np.array(first), np.array(last), MEASURES))


def by_split(tree):
    """Return the values of each inner branch, by the side that lacks the first taxon."""
    found, taxa = {}, frozenset(tree.labels)
    for node in tree.preorder():
        side = frozenset(node.labels)
        if 1 < len(side) < len(taxa) - 1:
            found[taxa - side if min(taxa) in side else side] = node.supports
    return found


@pytest.fixture
def tree():
    shape = simulate.random_tree(30, seed=1).unroot()
    first, last = np.random.default_rng(0).uniform(0, 100, (2, 58)).round(1).astype(np.float32)
    first[:30] = last[:30] = first[-1] = last[-1] = first[33] = last[37] = NAN
    return with_two(shape, first, last)


@pytest.mark.parametrize(
    "edit",
    [
        Tree.root_at_midpoint,
        Tree.ladderize,
        lambda tree: tree.root_at_outgroup(tree.labels[7]).root_at_midpoint().unroot(),
        lambda tree: pickle.loads(pickle.dumps(tree)),
    ],
)
def test_both_values_stay_with_their_branch(tree, edit):
    assert len(set(by_split(tree).values())) == 27
    assert by_split(edited := edit(tree)) == by_split(tree)
    assert edited.support_measures == MEASURES
    assert all(node.support == node.supports[-1] for node in edited.preorder() if node.supports)


@pytest.mark.parametrize("name", ["tree.nwk", "tree.nex"])
def test_both_values_are_written(tree, tmp_path, name):
    tree.root_at_midpoint().write(tmp_path / name)
    assert by_split(read := fastnj.read_newick(tmp_path / name)) == by_split(tree)
    assert read.support_measures == ()


def test_pruning_and_thresholds_go_by_the_last_value():
    shape = Tree.from_newick("(((A:1,B:1):1,C:1):1,D:1,E:1);")
    tree = with_two(shape, [NAN] * 5 + [99.5, 20, NAN], [NAN] * 5 + [60.5, 90.1, NAN])
    assert tree.to_newick() == "(((A:1,B:1)99.5/60.5:1,C:1)20/90.1:1,D:1,E:1);"
    assert tree.subset(["A", "B", "D", "E"]).to_newick() == "((A:1,B:1)20/90.1:2,D:1,E:1);"
    assert tree.collapse(support=70).to_newick() == "((A:2,B:2,C:1)20/90.1:1,D:1,E:1);"
    assert tree.collapse(support=70).support_measures == MEASURES


def test_copies_get_the_values_of_their_leaf():
    tree = with_two(Tree.from_newick("(A:1,B:1,C:1);"), [80, NAN, NAN, NAN], [95, NAN, NAN, NAN])
    whole = Tree(with_copies(arrays_of(tree), np.array([0, 1, 2, 0, 0]), tuple("ABCDE")))
    assert whole.common_ancestor(["A", "E"]).supports == (80, 95)
    assert whole.common_ancestor(["A", "D"]).supports == (0, 0)
    assert whole.support_measures == MEASURES


def test_each_method_names_its_measure(tree):
    data = "examples/simulated.fasta"
    assert fastnj.nj(data).support_measures == ()
    assert fastnj.bootstrap(data, 5).support_measures == ("bootstrap",)
    assert fastnj.bootstrap(data, 5, measure="transfer").support_measures == ("transfer bootstrap",)
    assert fastnj.infer(data, local_support=True).support_measures == ("approximate Bayes",)
    assert fastnj.consensus([tree]).support_measures == ("share of trees",)
    assert set(by_split(tree.with_support([tree])).values()) == {(100,)}
