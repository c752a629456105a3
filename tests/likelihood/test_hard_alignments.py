"""Alignments on which a quick search goes wrong, and the effort that a search takes."""

import csv
import json
import re

import plain_likelihood as plain
import pytest
from helpers import SIMULATED, as_dict, every_way, public, shuffled_sequences

import fastnj
from fastnj import Tree, simulate

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
EFFORTS = ["quick", None]


def evolve(tree, columns, seed, **options):
    return as_dict(simulate.sequences(tree, columns, model="jc", seed=seed, **options))


def covering(row, start, stop):
    return "-" * start + row[start:stop] + "-" * (len(row) - stop)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("seed", range(3))
def test_long_branches_do_not_attract(effort, seed):
    true = Tree.from_newick("((A:0.5,B:0.02):0.02,C:0.5,D:0.02);")
    tree = fastnj.infer(evolve(true, 100_000, seed, gamma=0.5), effort=effort)
    assert {"A", "B"} in tree.splits()


@pytest.mark.parametrize("effort", EFFORTS)
def test_sisters_that_hardly_overlap_stay_close(effort):
    true = Tree.from_newick("((A:0.01,B:0.01):0.08,C:0.1,(D:0.13,E:0.13):0.06);")
    rows = evolve(true, 10_000, 1, gamma=0.4)
    rows |= {"A": covering(rows["A"], 0, 5250), "B": covering(rows["B"], 4750, 10_000)}
    assert fastnj.infer(rows, effort=effort).distance("A", "B") < 0.04


@pytest.mark.parametrize("taxa", [600, 3500])
def test_amplicons_are_not_grouped_by_region(taxa):
    true = simulate.random_tree(taxa, mean_length=0.03, seed=1)
    slow, fast = (
        simulate.random_tree(taxa, mean_length=0.03 * rate, seed=1) for rate in (0.3, 2.5)
    )
    left, middle, right = evolve(slow, 250, 1), evolve(fast, 150, 2), evolve(slow, 250, 3)
    rows = {
        name: covering(left[name] + middle[name] + right[name], *[(0, 400), (250, 650)][at % 2])
        for at, name in enumerate(left)
    }
    assert fastnj.robinson_foulds(fastnj.infer(rows), true) < 0.2 * 2 * taxa


@pytest.mark.parametrize("effort", EFFORTS)
def test_crocodilians_stay_together_without_third_positions(effort):
    genes = as_dict(fastnj.read_alignment(public("genes/turtle.fasta.xz")))
    rows = {name: row[0::3] + row[1::3] for name, row in genes.items()}
    assert {"alligator", "caiman"} in fastnj.infer(rows, effort=effort).splits()


def test_genomes_need_no_more_mutations_than_in_the_tree_of_cmaple():
    genomes = fastnj.read_alignment(public("genomes/sars-cov-2_5000.fasta.xz"))
    tree = fastnj.infer(genomes)
    assert fastnj.parsimony.score(tree, genomes) <= 4110
    assert str(tree.fit.model).endswith("+G4")  # a sample prefers +I, which fits all far worse


@pytest.mark.parametrize("study", ["9984_1", "20268_0", "370_0"])
def test_published_alignments_reach_the_best_known_tree(study):
    with public("census/index.tsv").open() as index:
        row = next(row for row in csv.DictReader(index, delimiter="\t") if row["study"] == study)
    fit = fastnj.infer(public(f"census/{study}.fasta.xz"), model="GTR").fit
    assert fit.log_likelihood == pytest.approx(float(row["best_log_likelihood"]), abs=1.5)


def test_no_length_and_no_shape_is_more_likely_than_the_fitted_ones():
    rows = evolve(
        simulate.random_tree(8, mean_length=0.2, seed=1), 600, 1, gamma=0.4, fragments=0.4
    )
    tree = fastnj.infer(rows, model="jc")
    shape, best = tree.fit.gamma_shape, tree.fit.log_likelihood
    assert best == pytest.approx(plain.log_likelihood(tree, rows, "jc", shape), abs=0.02)
    text = tree.to_newick()
    for factor in (0.8, 1.25):
        assert plain.log_likelihood(tree, rows, "jc", shape * factor) < best
        for length in re.finditer(r"(?<=:)[^,)]+", text):
            other = f"{text[: length.start()]}{factor * float(length[0])}{text[length.end() :]}"
            assert plain.log_likelihood(Tree.from_newick(other), rows, "jc", shape) < best + 0.05


def test_more_effort_finds_a_more_likely_tree_on_any_threads():
    rows = evolve(simulate.random_tree(40, mean_length=0.3, seed=2), 60, 2, gamma=0.5)

    def build(threads, rng):
        return fastnj.infer(shuffled_sequences(rows, rng), threads=threads).to_newick()

    assert len(every_way(build)) == 1
    quick, default, thorough = (
        fastnj.infer(rows, model="GTR", effort=effort).fit.log_likelihood
        for effort in [*EFFORTS, "thorough"]
    )
    assert quick + 0.5 < default < thorough + 0.5


def test_effort_in_refine_batch_and_the_record(command, tmp_path):
    tree = fastnj.infer(SIMULATED, effort="quick")
    assert fastnj.build_trees([SIMULATED], effort="quick") == {"simulated": tree}
    refined = fastnj.refine(fastnj.nj(SIMULATED), SIMULATED, likelihood=True, effort="thorough")
    assert refined.fit.log_likelihood == pytest.approx(tree.fit.log_likelihood, abs=0.5)
    done = command("infer", SIMULATED, "--effort", "quick", "--log", tmp_path / "run.json")
    assert Tree.from_newick(done.stdout) == Tree.from_newick(tree.to_newick())
    assert json.loads((tmp_path / "run.json").read_text())["options"]["effort"] == "quick"


def test_effort_is_refused_where_it_has_no_effect():
    with pytest.raises(ValueError, match="quick"):
        fastnj.infer(SIMULATED, effort="fast")
    with pytest.raises(fastnj.InputError, match="no search by likelihood"):
        fastnj.infer(SIMULATED, effort="quick", likelihood=False)
    with pytest.raises(fastnj.InputError, match="likelihood"):
        fastnj.refine(fastnj.nj(SIMULATED), SIMULATED, effort="quick")


@pytest.mark.parametrize("study", ["12861_5", "18019_1", "14142_0"])
def test_a_new_fit_of_the_tree_gains_nothing(study):
    """Two have a branch at the longest length, and the third has slowly converging rates."""
    path, options = public(f"census/{study}.fasta.xz"), {"likelihood": "GTR", "misaligned": "keep"}
    tree = fastnj.infer(path, **options)
    again = fastnj.refine(tree, path, moves=None, **options)
    assert tree.fit.log_likelihood == pytest.approx(again.fit.log_likelihood, abs=1)
