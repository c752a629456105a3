"""The kernels of the search, against plain pruning in double precision."""

import numpy as np
import plain_likelihood as plain
import pytest
from fastnj._kernels.likelihood.partials import window_floats
from fastnj._kernels.likelihood.rounds import Round

import fastnj
from fastnj import simulate
from fastnj._data.characters.states import states_of
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._likelihood.cat_fitting import fit_site_rates
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.names import parse_model
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.rounds import fit_lengths, restore_lost_changes
from fastnj._likelihood.windows import Candidate, Settings
from fastnj._runtime.options import Options
from fastnj._runtime.run import start_run


@pytest.fixture
def run():
    with start_run(Options(threads=2)) as run:
        yield run


def search_on(tree, alignment, model, run, tips=1000, gamma=None):
    """Return an evaluator, the tree to search, and a function from its arrays to a Tree."""
    shape, states = in_standard_form(tree._arrays), states_of(alignment)
    rows, columns = states.index.rows(shape.labels), np.arange(states.shape[1])
    patterns = Patterns(states.residues, states.kind, rows, columns, np.ones(len(columns)), run)
    evaluator = Evaluator([patterns], [parse_model(model, states.kind, gamma)], run)
    neighbors = neighbors_of(shape)
    lengths = evaluator.clip_lengths(lengths_of(shape, neighbors))

    def as_tree(neighbors, lengths):
        return fastnj.Tree(tree_of(shape.labels, neighbors, lengths.astype(float), lengths))

    return evaluator, Candidate(neighbors, lengths, tips, None), as_tree


def sequences(tree, columns, model, **options):
    return simulate.sequences(tree, columns, model=model, seed=2, **options)


@pytest.mark.parametrize("model", ["jc", "lg"])
@pytest.mark.parametrize("length", [1e-6, 0.1, 3])
def test_pruning_with_a_rate_for_each_site(model, length, run, instruction_set):
    alignment = sequences(
        simulate.random_tree(70, mean_length=0.1, seed=1), 90, model, gamma=0.5, fragments=0.2
    )
    evaluator, search, as_tree = search_on(
        simulate.random_tree(70, mean_length=length, seed=1), alignment, model, run, tips=16
    )
    fit_site_rates(evaluator, search.copy())
    (part,) = evaluator.parts
    found = part.cat_scorer(search)(part.model, np.repeat([0.5, 1, 2, 3], 4))
    tree = as_tree(search.neighbors, search.lengths)
    by_rate = np.array([plain.site_logs(tree, alignment, model, rate) for rate in (0.5, 1, 2, 3)])
    errors = abs(by_rate / found[part.patterns.of_column] - 1)
    assert errors.min(axis=0).mean() < 1e-5
    assert len(set(errors.argmin(axis=0))) > 1 or length < 0.1


@pytest.mark.parametrize("model", ["jc", "lg"])
@pytest.mark.parametrize(("taxa", "length"), [(30, 1e-5), (30, 0.1), (600, 0.5)])
def test_pruning_under_a_mixture(model, taxa, length, run, instruction_set):
    """On the deep tree, a pattern's slowest rate is far more than 2^128 from its fastest."""
    true = simulate.random_tree(taxa, mean_length=max(length, 0.05), seed=1)
    alignment = sequences(true, 40, model, gamma=0.3, fragments=0.2)
    tree = simulate.random_tree(taxa, mean_length=length, seed=1)
    evaluator, search, as_tree = search_on(tree, alignment, model, run, tips=16, gamma=0.3)
    evaluator.use_mixture()
    tree = as_tree(search.neighbors, search.lengths)
    by_rate = np.array([plain.site_logs(tree, alignment, model, r) for r in plain.gamma_rates(0.3)])
    assert taxa < 100 or np.ptp(by_rate, axis=0).max() > 500
    (part,) = evaluator.parts
    found = part.scorer(search)(part.model, 1).logs[part.patterns.of_column]
    assert found == pytest.approx(np.logaddexp.reduce(by_rate) - np.log(4), rel=1e-4)


@pytest.mark.parametrize("model", ["jc", "lg"])
@pytest.mark.parametrize("moves", ["nni", "spr"])
@pytest.mark.parametrize("rates", ["+E", "+G4", "+I+R6"])
def test_each_move_gains_what_it_predicts(model, moves, rates, run):
    true = simulate.random_tree(14, mean_length=0.1, seed=1)
    alignment = sequences(true, 120, model, fragments=0.2)
    evaluator, search, as_tree = search_on(
        simulate.random_tree(14, mean_length=0.1, seed=5), alignment, model + rates, run
    )
    evaluator.use_mixture()
    settings = Settings(None, 1e-6, 1e-4, 0.01, 4, least_posterior=0)
    kernel = Round(evaluator.find_borders(search)[0], search.is_active, settings)
    mixture = [*zip(*evaluator.parts[0].model.site_rates.mixture, strict=True)]
    run.team.begin("", 0, is_small=True)
    tree, gains = as_tree(*kernel.run(run.team, 0, evaluator.memory)[:2]), []
    for node, place in [*np.ndindex(12, 3)] * 2:
        gain, *arrays = kernel.one_move(moves, 14 + node, place)
        before, tree = tree, as_tree(*arrays)
        if gain:
            now, then = (plain.mixed(each, alignment, model, mixture) for each in (tree, before))
            gains.append((gain, (now - then).sum()))
    assert len(gains) >= 3
    for gain, real in gains:
        # An interchange is measured against the old shape with its five branches fitted too.
        assert (
            real == pytest.approx(gain, abs=0.01) if moves == "spr" else real > gain - 0.01 > -0.01
        )
    assert min(abs(real - gain) for gain, real in gains) < 0.5


def test_leaves_that_differ_are_never_left_at_distance_0(run):
    sequences = {"a": "ACGTR", "b": "NCGTM", "c": "NNGTS", "d": "CCGTN", "e": "CCGAN"}
    tree = fastnj.Tree.from_newick("((a:0,b:0):0,c:0,(d:0,e:0.2):0);")
    evaluator, search, as_tree = search_on(tree, fastnj.Alignment(sequences), "jc", run)
    assert restore_lost_changes(evaluator, search)
    assert not restore_lost_changes(evaluator, search)
    found = as_tree(search.neighbors, evaluator.final_lengths(search))
    assert [found.leaf(label).length > 0 for label in "abcde"] == [0, 0, 1, 1, 1]
    assert np.isfinite(fastnj.analysis.log_likelihood(found, sequences, "jc"))


@pytest.mark.parametrize(("length", "columns"), [(0.05, 200), (2e-4, 20_000)])
def test_windows_find_the_lengths_of_the_whole_tree(length, columns, run):
    """Among the genomes, the windows merge their constant columns."""
    tree = simulate.random_tree(60, mean_length=length, seed=1)
    alignment = sequences(tree, columns, "jc", fragments=0.05)
    evaluator, search, as_tree = search_on(tree, alignment, "jc", run, tips=16)
    assert search.division.windows > 3
    for _ in range(8):
        fit_lengths(evaluator, search)
    best = fastnj.analysis.log_likelihood(
        as_tree(search.neighbors, search.lengths), alignment, "jc"
    )
    for node, factor in zip(range(60, 118), [0.8, 1.25] * 29, strict=True):
        lengths = search.lengths.copy()
        lengths[node] *= factor
        other = as_tree(search.neighbors, lengths)
        assert fastnj.analysis.log_likelihood(other, alignment, "jc") < best + 0.02


def test_the_size_of_a_window_does_not_overflow():
    assert window_floats(np.int32(16), 21 << 20, 12) > 1 << 32
