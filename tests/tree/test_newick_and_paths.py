import copy
import io
import pickle

import numpy as np
import pytest
import reference
import stock
from helpers import public
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree


@pytest.mark.parametrize(
    "text",
    [
        "A;",
        "(A);",
        "(A,B,(C,D));",
        "((A:1,B:2.5)95:0.1,(C:1e-07,D:-4)inner:0,E:1)root:3;",
        "('a b','it''s','(x)',a_b,é,'');",
        "((A,B)'95',C);",
    ],
)
def test_newick_comes_back_unchanged(text):
    assert Tree.from_newick(text).to_newick() == text


def test_blanks_and_comments():
    tree = Tree.from_newick("\ufeff[&R] ( Homo sapiens : 1.0 [a [nested] note],\n B:+2E0 ) ;\n")
    assert tree.to_newick() == "('Homo sapiens':1,B:2);"


@given(st.lists(st.text(max_size=6), min_size=3, max_size=3, unique=True))
def test_any_label_survives(labels):
    assert sorted(Tree.from_newick(fastnj.nj([1, 2, 3], labels).to_newick()).labels) == sorted(
        labels
    )


@given(stock.matrices(least=2, most=20))
def test_lengths_read_back_the_same(matrix):
    tree = fastnj.nj(matrix)
    again = Tree.from_newick(tree.to_newick())
    for ours, read in zip(list(tree.preorder())[1:], list(again.preorder())[1:], strict=True):
        assert tree.dtype.type(read.length) == ours.length


def test_lengths_are_short_and_never_minus_zero():
    assert fastnj.nj(np.float32([0.2])).to_newick() == "(0:0.1,1:0.1);"
    tree = Tree.from_newick("(A:-0.0,B:-0.0004,C:100.126);")
    assert tree.to_newick() == "(A:0,B:-0.0004,C:100.126);"
    assert tree.to_newick(2) == "(A:0,B:0,C:100.13);"
    assert tree.to_newick(0) == "(A:0,B:0,C:100);"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("(A,B)", "cut short"),
        ("((A,B);", "never closed"),
        ("(A,B));", r"column 6.*'\)'"),
        ("(A,\nB:x);", "line 2.*length.*'x'"),
        ("(A:1:2,B);", "':'"),
        ("(A:1e999,B);", "length"),
        ("(A,'B);", "never closed"),
        ("(A,B)(C,D);", r"'\('"),
        ("A,B;", "','"),
        ("(A,B);(A,B);", "2 trees"),
    ],
)
def test_bad_newick(text, words):
    with pytest.raises(InputError, match=words):
        fastnj.read_newick(io.StringIO(text))


@pytest.mark.parametrize(
    ("name", "leaves"),
    [
        ("ByteOrderMarkFile.nwk", 3),
        ("horses.tree", 10),
        ("neighbor_trees.tre", 5),
        ("upgma.tre", 5),
    ],
)
def test_public_newick(name, leaves):
    assert len(fastnj.read_trees(public(f"formats/newick/{name}"))[0]) == leaves


@pytest.mark.parametrize("number", range(10))
def test_public_invalid_newick(number):
    with pytest.raises(InputError):
        fastnj.read_newick(public(f"formats/newick/skbio_invalid_{number}.nwk"))


@given(stock.generators, st.integers(2, 70))
def test_path_lengths(rng, taxa):
    square, newick = stock.random_tree(rng, taxa)
    tree = Tree.from_newick(newick)
    order = list(map(int, tree.labels))
    assert tree.distances().to_square() == pytest.approx(square[np.ix_(order, order)])
    assert [tree.distance("0", str(b)) for b in range(taxa)] == pytest.approx(square[0])


def test_paths_need_lengths_and_known_taxa():
    with pytest.raises(InputError, match="branch lengths"):
        Tree.from_newick("(A:1,B);").distances()
    with pytest.raises(InputError, match="no taxon 'C'"):
        Tree.from_newick("(A:1,B:1);").distance("A", "C")


def test_nodes():
    tree = Tree.from_newick("((A:1,B:2)90:3,C:4);")
    inner = tree.leaf("A").parent
    assert inner == tree.root.children[0] != tree.root
    assert (inner.labels, inner.support, inner.length, inner.name) == (("A", "B"), 90, 3, None)
    assert (tree.root.parent, tree.root.length, tree.total_length) == (None, None, 10)
    assert repr(inner) == "<Node over 2 leaves, length 3>"


def test_a_ladder_of_100000_leaves():
    text = stock.ladder(100_000)
    tree = Tree.from_newick(text)
    assert pickle.loads(pickle.dumps(tree)).to_newick() == text
    assert copy.deepcopy(tree).labels == tree.labels
    assert sum(1 for _ in tree.postorder()) == 199_999
    assert tree.distance("t0", "t99999") == 100_000
    assert fastnj.robinson_foulds(tree, tree) == 0
    assert len(repr(tree)) < 100


@given(stock.generators, st.integers(2, 30), st.booleans())
def test_robinson_foulds_counts_splits(rng, taxa, rooted):
    a, b = (Tree.from_newick(stock.random_tree(rng, taxa)[1]) for _ in range(2))
    if rng.random() < 0.5:
        b = fastnj.nj(a.distances())
    differing = reference.branches(a, rooted).keys() ^ reference.branches(b, rooted).keys()
    assert fastnj.robinson_foulds(a, b, rooted=rooted) == len(differing)


def test_robinson_foulds_names_the_odd_taxa():
    with pytest.raises(InputError, match="first has 'C'.*second has 'D'"):
        fastnj.robinson_foulds(Tree.from_newick("(A,B,C);"), Tree.from_newick("(A,B,D);"))
