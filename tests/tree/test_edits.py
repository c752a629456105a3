import os

import numpy as np
import pytest
import reference
import stock
from helpers import SIMULATED
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from textbook import GENES, matrix

import fastnj
from fastnj import InputError, Tree, simulate


@st.composite
def trees(draw, least=2):
    """Rooted or not, with a multifurcation now and then, and support that names its split."""
    tree = simulate.random_tree(
        draw(st.integers(least, 25)), clock=draw(st.booleans()), seed=draw(st.integers(0, 999))
    )
    tree = tree.collapse(draw(st.sampled_from([0, 0.02])))
    others = [simulate.random_tree(len(tree), seed=0)] + [tree] * 3
    return tree.with_support(
        others + [fastnj.nj(simulate.distances(tree, noise=0.3, seed=s)) for s in (1, 2)]
    )


def support_by_split(tree):
    everyone = frozenset(tree.labels)
    sides = ((frozenset(node.labels), node.support) for node in tree.preorder())
    return {
        (everyone - side if min(everyone) in side else side, support)
        for side, support in sides
        if 1 < len(side) < len(everyone) - 1
    }


def assert_only_the_root_moved(tree, before):
    assert tree.labels == before.labels
    reference.assert_same_tree(tree, before)
    assert support_by_split(tree) == support_by_split(before)


@given(trees())
def test_midpoint(tree):
    rooted = tree.root_at_midpoint()
    assert_only_the_root_moved(rooted, tree)
    top = rooted.to_skbio()
    heights = [
        side.length + max(side.distance(tip) for tip in side.tips(include_self=True))
        for side in top
    ]
    assert heights == pytest.approx([tree.distances().to_condensed().max() / 2] * 2)


@given(trees(), st.data())
def test_outgroup(tree, data):
    clade = set(data.draw(st.sampled_from(list(tree.preorder())[1:])).labels)
    outgroup = clade if data.draw(st.booleans()) else set(tree.labels) - clade
    rooted = tree.root_at_outgroup(outgroup)
    assert_only_the_root_moved(rooted, tree)
    assert [set(side.labels) for side in rooted.root.children] == [
        outgroup,
        set(tree.labels) - outgroup,
    ]
    assert_only_the_root_moved(rooted.unroot(), tree)
    assert rooted.unroot().is_rooted == (len(tree) == 2)


def test_paired_supports_stay_on_their_branch():
    tree = Tree.from_newick("(((A,B)1/1,C)2/2,D,(E,F)named);")
    assert tree.root_at_outgroup("A").to_newick() == "(A,(B,(C,(D,(E,F)named)2/2)1/1));"


def test_an_outgroup_that_is_no_clade():
    tree = Tree.from_newick("((A,B),(C,D),E);")
    for outgroup, words in [
        ("AC", "among it are.*'D'"),
        ("ABCDE", "all the taxa"),
        ("", "at least one"),
    ]:
        with pytest.raises(InputError, match=words):
            tree.root_at_outgroup(list(outgroup))


@given(trees(), stock.generators)
def test_subset_and_ladderize(tree, rng):
    places = np.flatnonzero(rng.random(len(tree)) < 0.6) if len(tree) > 20 else [0, 1]
    part = tree.subset(tree.labels[place] for place in places)
    assert part.distances().to_square() == pytest.approx(
        tree.distances().to_square()[np.ix_(places, places)]
    )
    assert all(len(node.children) != 1 for node in part.preorder())
    assert_only_the_root_moved(tree.ladderize(), tree)
    for node in tree.ladderize(reverse=True).preorder():
        sizes = [len(child.labels) for child in node.children]
        assert sizes == sorted(sizes, reverse=True)


def test_collapse():
    tree = Tree.from_newick("(((A:0,B:1)99:0,C:1)40:2,(D:1,E:1)80:1,F:1);")
    assert tree.collapse().to_newick() == "((A:0,B:1,C:1)40:2,(D:1,E:1)80:1,F:1);"
    assert tree.collapse(support=50).to_newick() == "((A:0,B:1)99:2,C:3,(D:1,E:1)80:1,F:1);"
    shortened = tree.collapse(support=50, keep_depths=False)
    assert shortened.to_newick() == "((A:0,B:1)99:0,C:1,(D:1,E:1)80:1,F:1);"


@given(trees())
def test_splits(tree):
    everyone = frozenset(tree.labels)
    expected = {side for side in reference.branches(tree) if 1 < len(side) < len(tree) - 1}
    assert {
        everyone - side if min(everyone) in side else side for side in tree.splits()
    } == expected
    assert all(side in tree.splits() and everyone - side in tree.splits() for side in expected)
    assert all(2 * len(side) <= len(tree) for side in tree.splits())
    assert {"t1", "nobody"} not in tree.splits()
    for clade in tree.splits(rooted=True):
        assert set(tree.common_ancestor(clade).labels) == clade


def test_conversions():
    tree = Tree.from_newick("(('a b':1,a_b:2)90:3,(c:1,C:1)x:4,'it''s':5);")
    node = tree.to_skbio().find("a b").parent
    assert (node.support, node.length, [tip.name for tip in node.tips()]) == (90, 3, ["a b", "a_b"])
    theirs = tree.to_biopython()
    assert (theirs.rooted, theirs.root[0].confidence, theirs.root[1].name) == (False, 90, "x")
    assert theirs.distance("a_b", "it's") == 10
    theirs = tree.to_dendropy()
    assert [leaf.taxon.label for leaf in theirs.leaf_nodes()] == list(tree.labels)
    assert (theirs.is_rooted, theirs.length(), theirs.seed_node.child_nodes()[0].label) == (
        False,
        17,
        "90",
    )


@pytest.mark.parametrize("linkage", ["single", "complete", "average", "weighted"])
def test_cluster_and_to_linkage(linkage):
    square = stock.noisy(np.random.default_rng(0), 90)
    tree = fastnj.cluster(square, linkage=linkage)
    assert tree.to_linkage() == pytest.approx(hierarchy.linkage(squareform(square), linkage))
    ties = stock.small_integers(np.random.default_rng(0), 90)
    assert fastnj.cluster(ties, linkage=linkage) == fastnj.cluster(
        ties, linkage=linkage, algorithm="canonical"
    )
    assert hierarchy.is_valid_linkage(fastnj.nj(ties).collapse(0.1).to_linkage())


@pytest.mark.parametrize(
    ("linkage", "merges"),
    [
        ("single", "0.7 0.9 1 1 1.1 2.3 5.1 6.1 8.1"),
        ("complete", "0.7 0.9 1.1 1.1 2 2.3 5.6 10.1 12.8"),
        ("average", "0.7 0.9 1.05 1.05 1.566667 2.3 5.35 8.416667 10.857143"),
    ],
)
def test_merge_distances_of_ten_genes(linkage, merges):
    found = fastnj.cluster(matrix(GENES), linkage=linkage).to_linkage()[:, 2]
    assert found == pytest.approx(np.array(merges.split(), float))


def test_a_ladder_of_100000_leaves():
    tree = Tree.from_newick(stock.ladder(100_000))
    rooted = tree.root_at_midpoint()
    assert sorted(len(side.labels) for side in rooted.root.children) == [50_000, 50_000]
    assert fastnj.robinson_foulds(rooted, tree.root_at_outgroup("t0").ladderize().unroot()) == 0
    assert len(tree.splits()) == 99_997
    assert tree.subset(["t0", "t99999"]).to_newick() == "(t0:99999,t99999:1);"
    assert len(tree.collapse(1).root.children) == 100_000
    assert len(tree.common_ancestor(["t5", "t70000"]).labels) == 70_001
    assert tree.to_linkage()[-1, 3] == sum(1 for _ in tree.to_skbio().tips()) == 100_000
    assert (
        tree.to_biopython().root[1].name
        == tree.to_dendropy().seed_node.child_nodes()[1].taxon.label
    )
    assert "100000 leaves" in str(tree)


def test_the_commands(command, tmp_path):
    tree = fastnj.nj(SIMULATED)
    assert (
        command("nj", SIMULATED, "--midpoint").stdout == tree.root_at_midpoint().to_newick() + "\n"
    )
    command("nj", SIMULATED, "--outgroup", "B1,B2", "--outgroup", "B3,B4", "-o", tmp_path / "a")
    assert fastnj.read_newick(tmp_path / "a") == tree.root_at_outgroup(["B1", "B2", "B3", "B4"])
    env = os.environ | {"TMPDIR": str(tmp_path)}
    failed = command("nj", SIMULATED, "--outgroup", "A1,B1", env=env)
    assert (failed.returncode, failed.stdout, "no branch parts" in failed.stderr) == (1, "", True)
    assert fastnj.read_newick(failed.stderr.split()[-1]) == tree
    (tmp_path / "b").write_text(
        tree.to_newick().replace("A1", "_").replace("A3", "A1").replace("_", "A3")
    )
    assert command("compare", tmp_path / "a", tmp_path / "b").stdout.split()[1::2] == [
        "4",
        "0.222222",
    ]


def test_arguments_of_the_wrong_kind():
    tree = fastnj.Tree.from_newick("((0:1,1:1):4,2:1,3:1);")
    assert tree.root_at_outgroup(0).to_newick() == tree.root_at_outgroup("0").to_newick()
    with pytest.raises(TypeError, match="expected a Tree, not str"):
        fastnj.robinson_foulds("(0,1,(2,3));", tree)
    with pytest.raises(TypeError, match="expected a Tree, not str"):
        fastnj.consensus(["(0,1,(2,3));"])


def test_a_root_that_stays_on_its_branch_keeps_both_supports():
    tree = Tree.from_newick("((A:1,B:1)40:1,(C:1,D:1)100:1);")
    for rooted in (tree.root_at_midpoint(), tree.root_at_outgroup(["C", "D"])):
        assert [rooted.common_ancestor(list(pair)).support for pair in ("AB", "CD")] == [40, 100]
    assert tree.root_at_outgroup("A").common_ancestor(["C", "D"]).support == 100


def test_numbers_find_their_taxa_everywhere():
    distances = fastnj.DistanceMatrix([3, 4, 5], [10, 20, 30])
    tree = fastnj.nj(distances)
    assert (tree.distance(10, 30), distances[10, 30], tree.leaf(20).name) == (4, 4, "20")


@pytest.mark.parametrize(
    "call",
    [
        lambda text: fastnj.nj([3, 4, 5]).with_support([text]),
        lambda text: fastnj.compatible(text, text),
        lambda text: fastnj.common_refinement(text, text),
        lambda text: fastnj.analysis.fit_lengths(text, [3, 4, 5]),
        lambda text: fastnj.analysis.fit_error(text, [3, 4, 5]),
        lambda text: fastnj.parsimony.score(text, [[0], [1], [1]]),
        lambda text: fastnj.parsimony.ancestral_states(text, [[0], [1], [1]]),
        lambda text: fastnj.parsimony.search([[0], [1], [1]], text),
        lambda text: simulate.sequences(text, 10),
        simulate.distances,
    ],
)
def test_text_is_no_tree(call):
    with pytest.raises(TypeError, match="expected a Tree, not str"):
        call("(0,1,2);")


@pytest.mark.parametrize("text", ["({});", "(({}):1);"])
@pytest.mark.parametrize(
    "marks", [("90/1", "80/0.5"), ("90", "80"), ("left", "right"), ("9/1", "")]
)
def test_a_root_that_stays_on_its_branch_keeps_what_its_sides_say(text, marks):
    sides = "(A:1,B:1){}:1,(C:1,D:1){}:1".format(*marks)
    tree = Tree.from_newick(text.format(sides))
    for rooted in (tree.root_at_midpoint(), tree.root_at_outgroup(["A", "B"])):
        assert all(side in rooted.to_newick() for side in sides.replace(",(", " (").split())
