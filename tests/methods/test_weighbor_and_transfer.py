"""Weighted neighbor joining, and transfer support."""

import itertools

import numpy as np
import pytest
import reference
import stock
from helpers import RRNA, SIMULATED, every_way, run_r, shuffled
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree, simulate


@given(
    seed=st.integers(0, 9999),
    taxa=st.sampled_from([2, 3, 4, 5, 9, 60]),
    length=st.sampled_from([1e-4, 0.05, 1, 30]),
    sites=st.sampled_from([10, 1e6]),
    states=st.sampled_from([2, 4, 20]),
)
def test_weighbor_recovers_an_additive_tree(seed, taxa, length, sites, states):
    tree = simulate.random_tree(taxa, mean_length=length, seed=seed)
    found = fastnj.weighbor(tree.distances(), sites=sites, states=states)
    reference.assert_same_tree(found, tree, 1e-9 * length)


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_weighbor_resists_the_attraction_of_long_branches():
    tree = Tree.from_newick("((a:1,b:0.05):0.05,c:1,d:0.05);")
    right = np.zeros(2)
    for seed in range(300):
        sequences = simulate.sequences(tree, 500, seed=seed)
        right += [
            {"a", "b"} in build(sequences, model="jc").splits()
            for build in (fastnj.weighbor, fastnj.nj)
        ]
    assert right[0] > right[1] + 20


@pytest.mark.parametrize("is_tied", [False, True])
@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_weighbor_gives_one_tree(is_tied):
    square = stock.noisy(np.random.default_rng(0), 70) / 10
    square = square.round(1) if is_tied else square

    def build(threads, rng):
        return fastnj.weighbor(
            *shuffled(square, stock.names(70), rng), sites=300, states=4, threads=threads
        )

    assert len(every_way(build)) == 1


def test_weighbor_takes_its_variances_from_an_alignment(command):
    tree = fastnj.weighbor(SIMULATED)
    assert tree == fastnj.weighbor(fastnj.pairwise_distances(SIMULATED), sites=300, states=4)
    assert tree != fastnj.weighbor(SIMULATED, states=20)
    assert command("nj", SIMULATED, "--method", "weighbor").stdout == tree.to_newick() + "\n"
    reference.assert_same_tree(fastnj.bootstrap(SIMULATED, 3, method="weighbor"), tree)
    for data, options in [(RRNA, {"sites": 100}), (SIMULATED, {"model": "count"})]:
        with pytest.raises(InputError, match="distances per site.*--sites"):
            fastnj.weighbor(data, **options)
    done = command("nj", RRNA, "--method", "weighbor", "--sites", 120, "--states", 4)
    assert done.stdout == fastnj.weighbor(RRNA, sites=120, states=4).to_newick() + "\n"


def plain_transfer(side, taxa, trees):
    smaller, shares = min(len(side), len(taxa - side)), []
    for tree in trees:
        clades = [set(node.labels) for node in tree.preorder() if node.parent]
        moves = min(min(len(side ^ own), len(taxa) - len(side ^ own)) for own in clades)
        shares.append(1 - moves / (smaller - 1))
    return 100 * np.mean(shares)


def replicates(taxa, seed):
    tree = simulate.random_tree(taxa, seed=seed)
    return tree, [fastnj.nj(simulate.distances(tree, noise=0.3, seed=own)) for own in range(5)]


@given(
    seed=st.integers(0, 999),
    taxa=st.sampled_from([4, 7, 30]),
    rooted=st.booleans(),
    is_binary=st.booleans(),
)
def test_transfer_support_by_brute_force(seed, taxa, rooted, is_binary):
    tree, others = replicates(taxa, seed)
    others = [own.collapse(0.05) if not is_binary else own.root_at_midpoint() for own in others]
    others = [
        Tree.from_newick(own.to_newick().replace(":0,", ":1,").replace(":0)", ":1)"))
        for own in others
    ]
    found = tree.with_support(others, measure="transfer", rooted=rooted)
    plain = tree.with_support(others, rooted=rooted)
    nodes = [
        pair
        for pair in zip(found.preorder(), plain.preorder(), strict=True)
        if pair[0].support is not None
    ]
    assert nodes
    for node, usual in nodes:
        everyone = set(tree.labels) | ({"root"} if rooted else set())
        assert node.support == pytest.approx(
            plain_transfer(set(node.labels), everyone, others), abs=0.006
        )
        assert node.support >= usual.support


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_transfer_support_between_unlike_shapes(seed, rooted):
    rng = np.random.default_rng(seed)
    ladders = [Tree.from_newick(stock.ladder(40)) for _ in range(2)]
    trees = [fastnj.simulate.random_tree(40, seed=seed + 9 * step) for step in range(2)]
    trees += [trees[0].collapse(np.median([node.length or 0 for node in trees[0].preorder()]))]
    trees = [
        own.relabel(dict(zip(own.labels, rng.permutation(40).tolist(), strict=True)))
        for own in ladders + trees
    ]
    for tree, other in itertools.permutations(trees, 2):
        everyone = set(tree.labels) | ({"root"} if rooted else set())
        for node in tree.with_support([other], measure="transfer", rooted=rooted).preorder():
            if node.support is not None:
                expected = plain_transfer(set(node.labels), everyone, [other])
                assert node.support == pytest.approx(expected, abs=0.006)


def test_transfer_support_of_a_long_ladder():
    """Moving the innermost taxon to the far end costs every clade that one taxon."""
    taxa = 100_000
    tree = Tree.from_newick(stock.ladder(taxa))
    order = [leaf.name for leaf in tree.leaves()]
    other = tree.relabel(dict(zip(order, order[1:] + order[:1], strict=True)))
    node = tree.with_support([other], measure="transfer").common_ancestor(order[:101])
    assert (len(node.labels), node.support) == (101, 99)


def test_transfer_support_against_phangorn(tmp_path):
    tree, others = replicates(40, 1)
    (tmp_path / "trees").write_text("\n".join(own.to_newick() for own in [tree.unroot(), *others]))
    code = f"t <- read.tree('{tmp_path}/trees'); cat(write.tree(transferBootstrap(t[[1]], t[-1])))"
    theirs, ours = (
        {
            frozenset(node.labels): node.support
            for node in own.preorder()
            if node.parent and not node.is_leaf
        }
        for own in (
            Tree.from_newick(run_r("phangorn", code)),
            tree.unroot().with_support(others, measure="transfer"),
        )
    )
    # phangorn 2.11 overlooks the nearest branch now and then, and there brute force decides.
    differing = [side for side in ours if abs(ours[side] - theirs[side]) > 0.006]
    assert len(differing) <= 2 < sum(0 < value < 100 for value in theirs.values()) / 3
    for side in differing:
        plain = plain_transfer(set(side), set(tree.labels), others)
        assert theirs[side] < ours[side] == pytest.approx(plain, abs=0.006)


def test_the_bootstrap_can_measure_transfer(command):
    usual, found = (
        fastnj.bootstrap(SIMULATED, 30, measure=own) for own in ("felsenstein", "transfer")
    )
    gains = [
        a.support - b.support
        for a, b in zip(found.preorder(), usual.preorder(), strict=True)
        if a.support
    ]
    assert min(gains) == 0 < max(gains)
    assert (
        command("nj", SIMULATED, "-b", 30, "--measure", "transfer").stdout
        == found.to_newick() + "\n"
    )
    with pytest.raises(ValueError, match="measure must be"):
        found.with_support([usual], measure="other")


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_weighbor_beats_nj_on_many_taxa_that_fit_its_model():
    errors = {fastnj.nj: 0, fastnj.weighbor: 0}
    for seed in range(18):
        true = fastnj.simulate.random_tree(100, mean_length=0.08, seed=seed)
        alignment = fastnj.simulate.sequences(true, 500, seed=seed)
        for method in errors:
            errors[method] += fastnj.robinson_foulds(true, method(alignment, model="jc"))
    assert errors[fastnj.weighbor] < 0.9 * errors[fastnj.nj]
