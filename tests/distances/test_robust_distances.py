"""The robust model and the weights of sites, against plain NumPy."""

import numpy as np
import pytest
import scipy.linalg
import stock
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from helpers import public
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import simulate
from fastnj._data.alphabets import AMINO_ACIDS
from fastnj._data.characters.states import states_of
from fastnj._data.substitution import eigensystem, protein_model
from fastnj._distance.packed_sites import PackedSites
from fastnj._distance.site_weights import site_weights
from fastnj._distance.sites import Sites, Weights
from fastnj._runtime.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def protein_scores():
    rates, frequencies = protein_model("lg")
    odds = np.log(scipy.linalg.expm(rates) / frequencies)
    unlike = np.add.outer(np.diag(odds), np.diag(odds)) / 2 - odds
    return 255 * unlike / unlike.max(), frequencies


def plain_robust(alignment, weights, transversion=1):
    if alignment.alphabet == "protein":
        letters, factor, (table, frequencies) = AMINO_ACIDS, 1.7, protein_scores()
        table = table.round()
    else:
        letters, factor, frequencies = "ACGT", 0.75, np.full(4, 0.25)
        table = scipy.linalg.circulant([0, transversion, 1, transversion])
    rows = np.array([list(alignment[label]) for label in alignment])
    is_letter = (rows[:, :, None] == np.array(list(letters))).astype(float)
    known = is_letter.sum(axis=2) * (is_letter.sum(axis=(0, 2)) > 1)
    shared = (known * weights) @ known.T
    total = np.tensordot(is_letter @ table * weights[:, None], is_letter, [(1, 2), (1, 2)])
    x = total / np.maximum(shared, 1) / (frequencies @ table @ frequencies)
    d = factor * (-np.log(1 - np.minimum(x, 0.9)) + np.maximum(x - 0.9, 0) * 10)
    lengths = known.sum(axis=1)
    d[known @ known.T < np.clip(0.35 * np.minimum.outer(lengths, lengths), 1, 100)] = 10
    return np.minimum(d, 10) * (1 - np.eye(len(d)))


def robust_sites(alignment):
    return Sites(states_of(alignment), None, Options(model="robust"), ThreadTeam())


def weighted_square(alignment, weights):
    team, taxa = ThreadTeam(), len(alignment)
    model, triangle = (
        PackedSites(robust_sites(alignment), team, weights).model(),
        Triangle(taxa, "f8"),
    )
    model.marks_undefined = False
    model.start(team)
    model.fill(triangle, team)
    return np.array([triangle.row(row, 0, taxa) for row in range(taxa)])


@pytest.mark.parametrize("model", ["jc", "lg"])
@settings(max_examples=20)
@given(
    rng=stock.generators,
    taxa=st.sampled_from([2, 9, 63, 65, 140]),
    columns=st.sampled_from([1, 30, 64, 257, 600]),
    length=st.sampled_from([1e-4, 0.05, 2]),
)
def test_against_the_formula(instruction_set, model, rng, taxa, columns, length):
    tree = simulate.random_tree(taxa, mean_length=length, seed=rng.integers(99))
    alignment = simulate.sequences(tree, columns, model=model, fragments=0.3, seed=1)
    as_given = {"max_distance": 10, "genome_length": columns if model == "jc" else None}
    found = fastnj.pairwise_distances(alignment, "robust", **as_given).to_square()
    assert found == pytest.approx(plain_robust(alignment, np.ones(columns)), rel=1e-9, abs=1e-12)
    weights = Weights(rng.integers(1, 16, columns), 1.5)
    found = weighted_square(alignment, weights)
    assert found == pytest.approx(plain_robust(alignment, *weights), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("overlap", "weight", "expected"), [(40, 1, 0), (30, 15, 10)])
def test_weights_do_not_change_which_sequences_overlap(overlap, weight, expected):
    left = "A" * 100 + "-" * (100 - overlap)
    alignment = fastnj.Alignment({"a": left, "b": left, "c": left[::-1], "d": left[::-1]})
    by_column = np.full(len(left), 16 - weight)
    by_column[100 - overlap : 100] = weight
    assert weighted_square(alignment, Weights(by_column))[0, 2] == expected


def test_no_score_is_so_near_a_half_that_its_rounding_could_differ():
    assert abs(protein_scores()[0] % 1 - 0.5).min() > 1e-6


def test_robust_protein_distances_are_near_the_true_ones():
    tree = simulate.random_tree(6, mean_length=0.15, seed=1)
    found = fastnj.pairwise_distances(
        simulate.sequences(tree, 30_000, model="lg", seed=1), "robust"
    )
    assert found.to_square() == pytest.approx(tree.distances().to_square(), rel=0.05)


@pytest.mark.parametrize(("name", "file"), [("lg", "lg"), ("wag", "wag"), ("jtt", "jones")])
def test_the_protein_models_are_the_published_ones(name, file):
    numbers = np.array(public(f"models/{file}.dat").read_text().split()[:210], float)
    order = [AMINO_ACIDS.index(letter) for letter in "ARNDCQEGHILKMFPSTWYV"]
    model = protein_model(name)
    exchange = (model.rates / model.frequencies)[np.ix_(order, order)][np.tril_indices(20, -1)]
    assert exchange / exchange[0] == pytest.approx(numbers[:190] / numbers[0])
    assert model.frequencies[order] == pytest.approx(numbers[190:], rel=1e-4)
    values, vectors = eigensystem(model)
    roots = np.sqrt(model.frequencies)[None]
    for time in (1e-4, 1, 30):
        expected = scipy.linalg.expm(model.rates * time)
        chances = model.frequencies + vectors.T * np.exp(values * time) @ vectors * roots / roots.T
        assert chances == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("options", [{"model": "lg"}, {"kappa": 1}, {"kappa": 4}])
def test_site_weights_follow_the_parsimony_score(options):
    tree = simulate.random_tree(200, mean_length=0.02, seed=1)
    alignment = simulate.sequences(tree, 300, gamma=0.5, fragments=0.2, seed=1, **options)
    sites = robust_sites(alignment)
    found = site_weights(sites, tree._arrays, ThreadTeam())
    changes = fastnj.parsimony.score(tree, alignment, per_column=True)
    chances = (np.array([list(alignment[label]) for label in alignment]) != "-").sum(axis=0) - 1
    rates = (changes + 1) / (chances + chances.sum() / changes.sum())
    assert found.by_column.tolist() == np.round(-2 * np.log(rates)).clip(1, 15).tolist()
    assert found.transversion == pytest.approx(options.get("kappa", 1) ** 0.5, rel=0.1)


def test_transversions_get_no_weight_where_changes_are_rare():
    tree = simulate.random_tree(100, mean_length=1e-4, seed=1)
    alignment = simulate.sequences(tree, 10_000, kappa=8, seed=1)
    sites = robust_sites(alignment)
    assert site_weights(sites, tree._arrays, ThreadTeam()).transversion == 1
