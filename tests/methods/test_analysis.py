import itertools
import pickle

import numpy as np
import pytest
import reference
import stock
from helpers import RRNA, public
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import squareform
from textbook import ADDITIVE, NEITHER, NO_CLOCK, ROUNDED, ULTRAMETRIC, matrix

from fastnj import InputError, Tree, analysis, simulate

CHECKS = {
    "metric": analysis.check_metric,
    "ultrametric": analysis.check_ultrametric,
    "min": lambda *arguments, **options: analysis.check_ultrametric(
        *arguments, minimum=True, **options
    ),
    "additive": analysis.check_additive,
}


def excess(d, taxa, kind):
    if len(taxa) == 4:
        a, b, c, e = taxa
        _, middle, high = sorted([d[a, b] + d[c, e], d[a, c] + d[b, e], d[a, e] + d[b, c]])
        return high - middle
    low, middle, high = sorted(d[pair] for pair in itertools.combinations(taxa, 2))
    return {"ultrametric": high - middle, "min": middle - low}.get(kind, high - middle - low)


@pytest.mark.parametrize("kind", CHECKS)
@settings(max_examples=150)
@given(
    rng=stock.generators,
    taxa=st.integers(1, 9),
    start=st.sampled_from(["clock", "upside down", "tree", "anything"]),
    noise=st.sampled_from([0, 0.02, 0.05, 0.1, 3]),
    share=st.sampled_from([0.1, 1]),
)
@pytest.mark.filterwarnings("ignore:at distance 0")
def test_checks_agree_with_brute_force(kind, rng, taxa, start, noise, share):
    d = stock.random_tree(rng, taxa, clock=start != "tree")[0]
    d = {"upside down": d.max() - d, "anything": rng.random(d.shape)}.get(start, d)
    d = stock.symmetric(
        abs(d + noise * rng.uniform(-1, 1, d.shape) * (rng.random(d.shape) < share))
    )
    sizes = (3, 4) if kind == "additive" else (3,)
    groups = (group for size in sizes for group in itertools.combinations(range(taxa), size))
    check = CHECKS[kind](d, tolerance=0.0987)
    assert bool(check) == all(excess(d, group, kind) <= 0.0987 for group in groups)
    if not check:
        witness = check.witness
        assert witness.excess == pytest.approx(excess(d, list(map(int, witness.taxa)), kind))
        assert witness.excess > 0.0987
        assert all(d[int(a), int(b)] == value for (a, b), value in witness.distances.items())


@pytest.mark.parametrize("kind", ["metric", "ultrametric", "additive"])
@pytest.mark.parametrize("dtype", stock.DTYPES)
def test_one_wrong_cell_in_a_large_matrix(kind, dtype, instruction_set):
    d = stock.random_tree(np.random.default_rng(0), 150, clock=True)[0].astype(dtype)
    assert CHECKS[kind](d)
    d[40, 133] = d[133, 40] = 3 * d.max()
    assert {"40", "133"} <= set(CHECKS[kind](d).witness.taxa)


def textbook():
    answers = [[bool(CHECKS[kind](matrix(each))) for kind in ("ultrametric", "additive")]
               for each in (ULTRAMETRIC, ADDITIVE, NO_CLOCK, NEITHER)]  # fmt: skip
    assert answers == [[True, True], [False, True], [False, True], [False, False]]
    expected = Tree.from_newick("((B:1.5,C:1.5):2.5,(D:2.5,(A:1.5,E:1.5):1):1.5);")
    reference.assert_same_tree(
        analysis.ultrametric_tree(matrix(ULTRAMETRIC)), expected, rooted=True
    )
    expected = Tree.from_newick("((A:2,B:1):3,D:4,C:2);")
    reference.assert_same_tree(analysis.additive_tree(matrix(ADDITIVE)), expected)
    with pytest.raises(analysis.WitnessError, match=r"not additive: d\(") as caught:
        analysis.additive_tree(matrix(NEITHER))
    assert len(pickle.loads(pickle.dumps(caught.value)).witness.taxa) == 4


@given(st.integers(3, 60), st.integers(0, 999))
def test_exact_trees_have_their_multifurcations(taxa, seed):
    tree = simulate.random_tree(taxa, seed=seed).collapse(0.03)
    reference.assert_same_tree(analysis.additive_tree(tree.distances()), tree)
    steps = np.ceil(
        simulate.random_tree(taxa, clock=True, seed=seed).distances().to_condensed() * 10
    )
    clock = analysis.ultrametric_tree(steps)
    assert clock.distances().to_condensed() == pytest.approx(steps)
    assert all(node.length > 0 for node in list(clock.preorder())[1:])
    upside_down = analysis.ultrametric_tree(50 - steps, minimum=True)
    for (a, b), value in zip(
        itertools.combinations(range(taxa), 2), 50 - steps[:taxa], strict=False
    ):
        node, depth = upside_down.common_ancestor([str(a), str(b)]), 0
        while node:
            node, depth = node.parent, depth + node.length
        assert depth == pytest.approx(value)


@given(stock.generators, st.integers(2, 14), st.booleans(), st.sampled_from([0, 0.04]))
def test_least_squares_against_lstsq(rng, taxa, clock, shortest):
    tree = simulate.random_tree(taxa, clock=clock, seed=int(rng.integers(999))).collapse(shortest)
    labels, distances = rng.permutation(tree.labels).tolist(), squareform(stock.noisy(rng, taxa))
    sides = [node.labels for node in tree.preorder()][1:]
    design = np.array(
        [[(a in s) != (b in s) for s in sides] for a, b in itertools.combinations(labels, 2)], float
    )
    expected = np.linalg.lstsq(design, distances, rcond=None)[0]
    fitted = analysis.fit_lengths(tree, distances, labels)
    assert [node.length for node in fitted.preorder()][1:] == pytest.approx(expected, abs=1e-9)
    error = ((design @ expected - distances) ** 2).sum()
    assert analysis.fit_error(fitted, distances, labels) == pytest.approx(error, abs=1e-9)


def test_fitting_needs_the_same_taxa():
    with pytest.raises(InputError, match="only the tree has 'X', and only the data have 'C'"):
        analysis.fit_error(Tree.from_newick("(A:1,B:1,X:1);"), [1, 2, 3], "ABC")


def test_tie_sensitivity():
    result = analysis.tie_sensitivity(public("matrices/89_Adeno_E3_CR1.phy"), replicates=20, seed=1)
    shares = [node.support for node in result.tree.preorder() if node.support is not None]
    assert min(result.distances) > 0
    assert np.mean(result.distances) == pytest.approx(2 * sum(1 - share / 100 for share in shares))
    assert (
        analysis.tie_sensitivity(stock.noisy(np.random.default_rng(0), 30)).distances == (0,) * 10
    )


def test_steps_of_the_worked_examples():
    first = analysis.nj_steps(matrix(ROUNDED))[0]
    assert first.row_sums == pytest.approx([0.92, 1.02, 1.18, 1.36, 1.26])
    assert (np.nanmin(first.q), first.pair) == (pytest.approx(-0.56667, abs=1e-5), ("3", "4"))
    first, second, last = analysis.nj_steps(matrix(NO_CLOCK))
    assert first.row_sums.tolist() == [37, 32, 38, 30, 49]
    assert (3 * np.nanmin(first.q), first.pair, first.lengths) == (
        pytest.approx(-65),
        ("A", "E"),
        (1.5, 5.5),
    )
    assert second.labels == ("U1", "B", "C", "D")
    assert 2 * second.q[1, 2] == 2 * second.q[0, 3] == 2 * np.nanmin(second.q) == -29
    assert sorted(last.lengths) == pytest.approx([1, 2, 5.5])
    steps = analysis.upgma_steps(matrix(NO_CLOCK))
    assert [step.distances[step.distances > 0].min() for step in steps] == pytest.approx(
        [4, 5, 7, 12]
    )
    with pytest.raises(InputError, match="at most 100"):
        analysis.nj_steps(np.zeros((101, 101)))


def test_counts():
    counts = [analysis.count_trees(n, rooted=True) for n in (1, 2, 3, 4, 5, 6, 10, 20)]
    assert counts == [1, 1, 3, 15, 105, 945, 34_459_425, 8_200_794_532_637_891_559_375]
    assert [analysis.count_trees(n) for n in range(1, 8)] == [1, *counts[:6]]


def test_the_commands(command):
    done = command("nj", "-", "--trace", input=RRNA.read_text())
    assert (done.stdout, done.stderr.strip()) == (
        command("nj", RRNA).stdout,
        str(analysis.nj_steps(RRNA)),
    )
    assert "Join Bst (0.08575) and Bsu (0.08575) as U1." in command("upgma", RRNA, "--trace").stderr
    lines = command("check", "-", input="4\nA\nB 0\nC 4 4\nD 6 6 8").stdout.splitlines()
    report = {line[:17].strip(): line[17:] for line in lines}
    assert (report["taxa"], report["metric"], report["additive"]) == ("4", "yes", "yes")
    assert report["distances"].startswith("0 to 8")
    assert report["duplicates"].startswith("1 ")
    assert report["ultrametric"].startswith("no: d(")
    assert report["NJ fit"] == "RMS error 0, 100.0% of variance explained"


@pytest.mark.parametrize("tolerance", [0.021, 0.1, 1])
def test_a_tolerance_bounds_the_error_of_an_exact_tree(tolerance):
    places = np.arange(40) * 0.01
    hollow = 1 - np.eye(40)
    for build, square in [
        (analysis.additive_tree, (abs(places[:, None] - places) + 2) * hollow),
        (analysis.ultrametric_tree, (np.maximum(places[:, None], places) + 2) * hollow),
    ]:
        tree = build(square, tolerance=tolerance)
        assert len(tree.splits()) < 37
        assert abs(tree.distances().to_square() - square).max() <= tolerance + 1e-12
    assert analysis.check_ultrametric(tree.distances())


def test_a_large_star_in_float32_is_one_node():
    spokes = np.random.default_rng(0).uniform(1, 2, 2000)
    square = ((spokes[:, None] + spokes) * (1 - np.eye(2000))).astype("f4")
    assert len(analysis.additive_tree(square).root.children) == 2000
