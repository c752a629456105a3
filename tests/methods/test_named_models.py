"""What `infer` does with the name of a model, and where it has no likelihood."""

import logging
import re
import subprocess

import pytest
from helpers import CASES, SIMULATED, as_dict, program, write_fasta

import fastnj
from fastnj import Tree, simulate

TRUE = simulate.random_tree(12, mean_length=0.1, seed=3)
PROTEIN = simulate.sequences(TRUE, 300, model="lg", seed=3)
CLEAN = CASES / "defaults" / "clean.fasta"


def fitted(caplog, data, **options):
    with caplog.at_level(logging.INFO, "fastnj"):
        tree = fastnj.infer(data, **options)
    return tree, caplog.messages[-1]


@pytest.mark.parametrize(
    ("flags", "same_as"),
    [
        ("-m jc", "-m jc --likelihood jc"),
        ("-m GTR", "--likelihood gtr"),
        ("-m Hky", "--likelihood HKY"),
        ("-m gtr --likelihood jc", "--likelihood jc"),
    ],
)
def test_a_model_is_that_of_the_search(run, flags, same_as):
    found, wanted = (run(f"infer clean.fasta {words}") for words in (flags, same_as))
    assert (found.stdout, found.stderr) == (wanted.stdout, wanted.stderr)
    assert "log-likelihood" in found.stderr


@pytest.mark.parametrize("name", ["LG", "wag", "Jtt", "poisson"])
def test_a_model_of_protein(name, caplog):
    tree, said = fitted(caplog, PROTEIN, model=name)
    assert tree == fastnj.infer(PROTEIN, likelihood=name.lower())
    assert said.lower().startswith(f"fitted {name.lower()}")


@pytest.mark.parametrize(
    ("name", "theirs"), [("kimura", "K2P"), ("f81", "F81+F"), ("tn93", "TN+F"), ("jc", "Poisson")]
)
def test_the_likelihood_form_of_a_distance_is_that_of_iqtree(name, theirs, tmp_path):
    data = PROTEIN if theirs == "Poisson" else fastnj.read_alignment(CLEAN)
    (tree := fastnj.infer(data, model=name)).write(tmp_path / "tree.nwk")
    words = ["-s", write_fasta(tmp_path / "in.fa", data), "-te", tmp_path / "tree.nwk", "-blfix"]
    said = subprocess.check_output([program("iqtree2"), *words, "-m", theirs], text=True)
    wanted = float(re.search(r"BEST SCORE FOUND : (\S+)", said)[1])
    assert fastnj.analysis.log_likelihood(tree, data, name) == pytest.approx(wanted, abs=0.1)


def test_f84_lies_between_the_models_that_it_nests_in():
    tree = fastnj.infer(CLEAN, model="f84")
    values = [fastnj.analysis.log_likelihood(tree, CLEAN, name) for name in ("f81", "f84", "tn93")]
    assert values[0] + 10 < values[1] <= values[2]


def test_a_distance_with_no_likelihood_form_only_starts_the_search(caplog):
    assert fitted(caplog, CLEAN, model="logdet")[1].startswith("fitted K2P+E, the best of")


def test_count_gives_the_likelihood_tree_in_changes():
    plain, counted = fastnj.infer(SIMULATED), fastnj.infer(SIMULATED, model="count")
    columns = fastnj.read_alignment(SIMULATED).shape[1]
    assert counted.splits() == plain.splits()
    assert counted.total_length == pytest.approx(columns * plain.total_length)


def test_count_of_snps_is_in_snps():
    tree = fastnj.infer(CASES / "defaults" / "snps.fasta", model="count")
    assert tree.total_length == pytest.approx(1226, rel=0.05)


@pytest.mark.parametrize("flags", ["--gamma 0.5", "--gamma 0.5 --no-likelihood", "--gamma 2 -m p"])
def test_gamma(run, flags):
    done = run(f"infer clean.fasta {flags}")
    assert Tree.from_newick(done.stdout).splits() == fastnj.infer(CLEAN).splits()
    assert (f"shape of {flags.split()[1]}," in done.stderr) == ("no-likelihood" not in flags)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fastnj.nj(CLEAN, model="GTR"), "infer and add take a model of likelihood"),
        (lambda: fastnj.refine(TRUE, CLEAN, model="GTR+G"), "so does refine as likelihood="),
        (lambda: fastnj.refine(TRUE, CLEAN, partitions={"a": "1-."}), "has no effect"),
        (lambda: fastnj.infer(CLEAN, model="hky", likelihood=False), "gives no distances"),
        (lambda: fastnj.infer(PROTEIN, model="gtr"), "'gtr' is not for protein"),
        (lambda: fastnj.infer(CLEAN, model="lg"), "'lg' is not for DNA; use auto, one of GTR"),
    ],
)
def test_a_model_that_does_not_suit(call, cause):
    with pytest.raises(fastnj.InputError, match=cause):
        call()


@pytest.mark.parametrize("name", ["noisy.phy", "characters.fasta"])
def test_without_likelihood_it_says_so_and_no_length_is_negative(run, name):
    done = run(f"infer {name}")
    assert done.returncode == 0
    assert ":-" not in done.stdout
    assert "without likelihood" in done.stderr
    assert ":-" in run(f"infer {name} --negative keep").stdout


def test_the_branch_above_copies_has_the_support_of_near_copies(run):
    done = run("infer copies.fasta --local-support --outgroup Bor")
    sequences = as_dict(fastnj.read_alignment("copies.fasta"))
    copies = [name for name in sequences if [*sequences.values()].count(sequences[name]) > 1]
    found = Tree.from_newick(done.stdout).common_ancestor(copies)
    sequences[copies[0]] = "N" + sequences[copies[0]][1:]
    near = fastnj.infer(sequences, local_support=True).root_at_outgroup("Bor")
    assert len(found.labels) == 2
    assert found.support == pytest.approx(near.common_ancestor(copies).support, abs=1)


def test_among_copies_and_on_a_branch_with_no_change_the_support_is_0():
    rows = as_dict(simulate.sequences(TRUE, 500, seed=1))
    first = min(rows)
    rows |= {"x1": rows[first], "x2": rows[first]}
    tree = fastnj.infer(rows, local_support=True).root_at_outgroup(sorted(rows)[5])
    above = tree.common_ancestor([first, "x1", "x2"])
    assert above.support > 95
    assert [node.support for node in above.children if node.children] == [0]


def test_for_protein_kimura_is_only_the_distance_of_the_start():
    assert fastnj.infer(PROTEIN, model="kimura", effort="quick").fit.candidates
