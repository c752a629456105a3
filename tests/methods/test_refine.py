"""Balanced minimum evolution, against the plain sum over pairs."""

import numpy as np
import pytest
import reference
import skbio
import stock
from fastnj._kernels.minimum_evolution.rounds import BmeRound
from fastnj._kernels.minimum_evolution.window import predicted_moves
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree.division import Division
from helpers import PFAM_MATRICES, RRNA, every_way, public, run_r, shuffled
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree, refine, simulate
from fastnj._data.tree.neighbors import neighbors_of
from fastnj._distance.trees import minimum_evolution
from fastnj.analysis import balanced_length


def labels_for(matrix):
    return [f"t{number}" for number in range(1, len(matrix) + 1)]


def plain_length(tree, matrix):
    return reference.pauplin_length(reference.links_of(tree), matrix, labels_for(matrix))


def any_shape(taxa, rng):
    """A tree that may be rooted, and may have multifurcations."""
    tree = simulate.random_tree(taxa, clock=bool(rng.integers(2)), seed=rng.integers(1000))
    return tree.collapse(rng.choice([0, 0.03, 10]))


def numbered_links(taxa, rng):
    tree = simulate.random_tree(taxa, seed=rng.integers(1000))._arrays
    neighbors = neighbors_of(tree)
    return neighbors, as_links(neighbors)


def as_links(neighbors):
    rows = enumerate(neighbors.tolist())
    return {node: row if 2 * node > len(neighbors) else row[:1] for node, row in rows}


@given(stock.matrices(least=2, most=25), stock.generators)
def test_the_balanced_length_of_any_shape(matrix, rng):
    tree = any_shape(len(matrix), rng)
    found = balanced_length(tree, matrix, labels_for(matrix))
    assert found == pytest.approx(plain_length(tree, matrix), rel=1e-11, abs=0)


@settings(max_examples=25)
@given(stock.generators, st.integers(4, 10))
def test_each_move_changes_the_length_as_predicted(rng, taxa):
    matrix, (neighbors, links) = stock.non_metric(rng, taxa), numbered_links(taxa, rng)
    leaves = list(range(taxa))
    before = reference.pauplin_length(links, matrix, leaves)
    moves = predicted_moves(neighbors, matrix)
    for change, moved in moves:
        after = reference.pauplin_length(as_links(moved), matrix, leaves)
        assert after - before == pytest.approx(change, abs=1e-12)
    lengths = [
        reference.pauplin_length(new, matrix, leaves) for new in reference.regraftings(links)
    ]
    best = min([0, *(change for change, _ in moves)])
    assert best == pytest.approx(min([before, *lengths]) - before, abs=1e-12)


@pytest.mark.parametrize(("moves", "radius"), [("spr", None), ("nni", 1)])
@settings(max_examples=40)
@given(stock.matrices(least=3, most=11), stock.generators)
def test_no_move_is_left_that_would_help(moves, radius, matrix, rng):
    labels, start = labels_for(matrix), simulate.random_tree(len(matrix), seed=rng.integers(99))
    tree = refine(start, matrix, labels, moves=moves)
    length, slack = plain_length(tree, matrix), reference.tolerance(matrix)
    assert tree.total_length == pytest.approx(length, abs=slack, rel=0)
    for other in reference.regraftings(reference.links_of(tree), radius):
        assert reference.pauplin_length(other, matrix, labels) >= length - slack


@pytest.mark.parametrize("moves", ["spr", "nni"])
@settings(max_examples=200)
@given(stock.matrices(least=2, most=30), stock.generators)
def test_no_tree_of_any_shape_gets_longer(moves, matrix, rng):
    start, slack = any_shape(len(matrix), rng), reference.tolerance(matrix)
    tree = refine(start, matrix, labels_for(matrix), moves=moves)
    assert tree.total_length == pytest.approx(plain_length(tree, matrix), abs=slack, rel=0)
    assert tree.total_length <= plain_length(start, matrix) + slack


def test_a_multifurcation_stays_if_its_resolution_would_be_longer(monkeypatch):
    start, matrix = Tree.from_newick("((A,B),C,D,E);"), [2, 9, 9, 9, 9, 9, 9, 4, 4, 4]
    worse = Tree.from_newick("((A,C),E,(B,D));")._arrays
    monkeypatch.setattr("fastnj._pipeline.given_trees.resolve_polytomies", lambda *_: worse)
    monkeypatch.setattr(minimum_evolution, "MOST_TAXA_IN_ONE_WINDOW", 4)
    monkeypatch.setattr(minimum_evolution, "RADIUS", 0)
    assert refine(start, matrix, "ABCDE").to_newick(9) == "(A:1,B:1,(C:2,D:2,E:2):6);"


@given(stock.generators, st.integers(3, 70), st.sampled_from([4, 5, 8, 20]))
def test_windows_of_any_size_measure_the_whole_tree(rng, taxa, size):
    matrix, (neighbors, _) = stock.non_metric(rng, taxa), numbered_links(taxa, rng)
    triangle, division = fastnj.DistanceMatrix(matrix)._triangle, None
    for seed in range(3):
        division = Division(neighbors, size, seed, division)
        across, moved, _ = BmeRound(triangle, division, 3).run(ThreadTeam(), 0)
        expected = reference.pauplin_length(as_links(neighbors), matrix, list(range(taxa)))
        assert across[taxa:][neighbors[taxa:] < taxa].sum() / 2 == pytest.approx(expected)
        assert division.windows >= (taxa - 2) / (2 * size)
        neighbors = moved


@pytest.mark.parametrize("start", ["random", "ladder", "star"])
@pytest.mark.parametrize("taxa", [5, 40, 700])
def test_additive_distances_give_their_tree_from_a_bad_start(start, taxa):
    true = simulate.random_tree(taxa, seed=1)
    bad = {
        "random": simulate.random_tree(taxa, seed=2),
        "ladder": Tree.from_newick(stock.ladder(taxa + 1)).subset(true.labels),
        "star": true.collapse(np.inf),
    }[start]
    reference.assert_same_tree(refine(bad, true.distances()), true)


def test_a_ladder_too_deep_for_its_weights():
    true = Tree.from_newick(stock.ladder(1500)).unroot()
    assert refine(true, true.distances()).total_length == pytest.approx(true.total_length)
    assert balanced_length(true, true.distances()) == pytest.approx(true.total_length)


def test_lengths_against_ape(tmp_path):
    matrix = stock.noisy(np.random.default_rng(0), 60)
    np.savetxt(path := tmp_path / "d.txt", matrix)
    code = f"""d <- as.matrix(read.table('{path}')); dimnames(d) <- list(0:59, 0:59)
        cat(write.tree(fastme.bal(d, nni=TRUE, spr=TRUE), digits=15))"""
    theirs = Tree.from_newick(run_r("ape", code))
    assert balanced_length(theirs, matrix) == pytest.approx(theirs.total_length, rel=1e-7)
    reference.assert_same_tree(refine(theirs, matrix, moves="nni"), theirs, 1e-6)
    assert refine(fastnj.nj(matrix), matrix).total_length < 1.001 * theirs.total_length


@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_pfam_trees_are_shorter_than_those_of_scikit_bio(name):
    matrix = fastnj.read_matrix(public(f"matrices/{name}")).to_square()
    start = fastnj.nj(matrix)
    theirs = skbio.tree.nni(start.to_skbio(), skbio.DistanceMatrix(matrix))
    limit = balanced_length(Tree.from_newick(str(theirs)), matrix)
    assert refine(start, matrix).total_length <= limit + 1e-9 < start.total_length


@pytest.mark.parametrize("shape", [stock.noisy, stock.outbreak, stock.small_integers])
@pytest.mark.parametrize("taxa", [30, 450])
def test_one_input_one_tree(shape, taxa):
    matrix = shape(np.random.default_rng(0), taxa).astype("f4")
    labels = labels_for(matrix)
    start = fastnj.nj(matrix, labels).collapse()

    def build(threads, rng):
        rooted = start.root_at_outgroup(str(rng.choice(labels))).ladderize(reverse=threads == 1)
        return refine(rooted, *shuffled(matrix, labels, rng), threads=threads).to_newick()

    assert len(every_way(build)) == 1


def test_one_two_and_three_taxa():
    assert refine(Tree.from_newick("A;"), [[0]], "A").to_newick() == "A;"
    assert refine(Tree.from_newick("(B,A);"), [3], "BA").to_newick() == "(A:1.5,B:1.5);"
    assert refine(Tree.from_newick("((C,B),A);"), [3, 4, 5], "ABC").to_newick() == "(A:1,B:2,C:3);"
    assert balanced_length(Tree.from_newick("A;"), [[0]], "A") == 0


def test_negative_branches():
    tree, matrix = Tree.from_newick("(A,B,C,D);"), [1, 2.5, 2.5, 6.5, 6.5, 2]
    assert refine(tree, matrix, "ABCD").to_newick() == "(A:-1.5,B:2.5,(C:1,D:1):3);"
    assert refine(tree, matrix, "ABCD", negative="zero").to_newick() == "(A:0,B:2.5,(C:1,D:1):3);"


@pytest.mark.parametrize("call", [refine, balanced_length])
def test_taxa_that_differ_are_named(call):
    with pytest.raises(InputError, match="only the tree has 'X', and only the data have 'C'"):
        call(Tree.from_newick("(A,B,X);"), [3, 4, 5], "ABC")
    with pytest.raises(InputError, match="repeated: 'A'"):
        call(Tree.from_newick("(A,B,A);"), [3], "AB")


def test_the_matrix_is_left_alone_and_the_budget_is_kept():
    true = simulate.random_tree(2200, seed=1)
    matrix = true.distances()
    before, calls = matrix.to_condensed(), []
    refine(true, matrix, progress=lambda *call: calls.append(call))
    assert np.array_equal(matrix.to_condensed(), before)
    assert calls == sorted(calls)
    assert calls[-1] == (100, 100)
    for distances, needed in [(matrix, "22.3 MB"), (before, "42 MB")]:
        with pytest.raises(InputError, match=f"2200 taxa need {needed}"):
            refine(true, distances, true.labels if distances is before else None, memory="10M")


def test_the_command(command, tmp_path):
    (start := tmp_path / "start.nwk").write_text("((Bsu,Lvi),(Bst,Amo),Mlu);")
    done = command("refine", start, RRNA, "--moves", "nni")
    assert fastnj.robinson_foulds(Tree.from_newick(done.stdout), fastnj.nj(RRNA)) == 0
    assert "is the input" in command("refine", start, RRNA, "-o", start).stderr
