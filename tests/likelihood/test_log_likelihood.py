"""The likelihood of a given tree, against plain pruning and against IQ-TREE."""

import re
import subprocess

import numpy as np
import plain_likelihood as plain
import pytest
from fastnj._kernels.runtime.mathematics import gamma_rates
from helpers import as_dict, every_way, program, shuffled_sequences, write_fasta

import fastnj
from fastnj import Tree, simulate
from fastnj.analysis import log_likelihood


def family(model, taxa, columns, length, seed=1):
    """Return a tree, and sequences from it with gaps and ambiguity codes."""
    tree, rng = simulate.random_tree(taxa, mean_length=length, seed=seed), np.random.default_rng(1)
    own = {"kappa": 3} if model in ("jc", "hky", "gtr") else {"model": model}
    alignment = simulate.sequences(tree, columns, gamma=0.8, seed=seed, **own)
    odd = list("RYKBN--" if "kappa" in own else "BZJX--")
    rows = np.array([list(alignment[label]) for label in alignment])
    rows = np.where(rng.random(rows.shape) < 0.03, rng.choice(odd, rows.shape), rows)
    return tree, dict(zip(alignment, map("".join, rows), strict=True))


@pytest.mark.parametrize("model", ["jc", "lg", "wag", "jtt"])
@pytest.mark.parametrize("length", [1e-6, 0.1, 20])
@pytest.mark.parametrize("gamma", [None, 0.3])
def test_against_plain_pruning(model, length, gamma):
    _, sequences = family(model, 25, 70, 0.1)
    tree = simulate.random_tree(25, mean_length=length, seed=1)
    expected = plain.log_likelihood(tree, sequences, model, gamma)
    assert log_likelihood(tree, sequences, model, gamma) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "newick",
    ["(a:0.1,b:0.2,c:0,d:0.3);", "((a:0.1,b:0.2):0,((c:0.1):0.1,d:0.3):0.2);", "(a:1,b:2);", "a;"],
)
def test_any_shape(newick):
    tree, all_four = (
        Tree.from_newick(newick),
        dict(zip("abcd", ["AC-T", "ACGA", "RCGT", "TCGT"], strict=True)),
    )
    sequences = {label: all_four[label] for label in tree.labels}
    assert log_likelihood(tree, sequences, "jc") == pytest.approx(
        plain.log_likelihood(tree, sequences, "jc")
    )


@pytest.mark.parametrize(
    ("model", "theirs", "tolerance"),
    [
        ("jc", "JC", 1e-5),
        ("lg", "LG", 1e-5),
        ("wag", "WAG", 1e-5),
        ("jtt", "JTT", 1e-5),
        ("hky", "HKY+F", 1e-4),
        ("gtr", "GTR+F", 1e-4),
    ],
)
def test_against_iqtree(model, theirs, tolerance, tmp_path):
    tree, sequences = family(model, 15, 300, 0.1)
    (tmp_path / "tree").write_text(tree.to_newick())
    fasta = write_fasta(tmp_path / "a.fa", sequences)
    flags = ["-s", fasta, "-te", tmp_path / "tree", "-m", theirs + "+G4{0.7}", "-blfix", "-quiet"]
    subprocess.run([program("iqtree2"), *flags], check=True, capture_output=True)
    expected = re.search(
        r"Log-likelihood of the tree: (\S+)", (tmp_path / "a.fa.iqtree").read_text()
    )
    assert log_likelihood(tree, sequences, model, 0.7) == pytest.approx(
        float(expected[1]), rel=tolerance
    )


@pytest.mark.parametrize("shape", [0.01, 0.2, 1, 30, 1e5])
def test_gamma_rates(shape):
    assert gamma_rates(shape, 4) == pytest.approx(plain.gamma_rates(shape), rel=1e-6)


def test_a_caterpillar_of_100000():
    taxa = 100_000
    spine = "(" * (taxa - 1) + "t0:1e-6" + "".join(f",t{at}:1e-6):0" for at in range(1, taxa))
    sequences = {f"t{at}": "AC" for at in range(taxa)}
    stays = np.log1p(
        0.75 * np.expm1(-4e-6 / 3)
    )  # the tree is a star, whose centre is as its leaves
    found = log_likelihood(Tree.from_newick(spine + ";"), sequences, "jc")
    assert found == pytest.approx(2 * (np.log(0.25) + taxa * stays), rel=1e-9)


def test_the_same_bits_every_way():
    tree, sequences = family("gtr", 40, 200, 0.1)
    found = every_way(
        lambda threads, rng: log_likelihood(
            tree, shuffled_sequences(sequences, rng), "gtr", 1, threads=threads
        )
    )
    assert len(found) == 1


def test_a_change_on_a_branch_of_no_length_is_impossible():
    tree = Tree.from_newick("(a:0,b:0,c:1);")
    assert log_likelihood(tree, {"a": "AC", "b": "AG", "c": "AC"}, "jc", 1) == -np.inf


@pytest.mark.parametrize(
    ("newick", "model", "cause"),
    [
        ("(a:1,b:-1,c:1);", "jc", "negative branches"),
        ("(a,b,c);", "jc", "needs branch lengths"),
        ("(a:1,b:1,x:1);", "jc", "only the tree has 'x'"),
        ("(a:1,b:1,c:1);", "lg", "not for DNA"),
    ],
)
def test_refusals(newick, model, cause):
    with pytest.raises(fastnj.InputError, match=cause):
        log_likelihood(Tree.from_newick(newick), {"a": "ACGT", "b": "ACGA", "c": "ACCT"}, model)


@pytest.mark.parametrize("model", ["F81+I+G4", "HKY+I+R2"])
def test_it_finds_the_best_mixture_where_most_sites_are_constant(model):
    true = simulate.random_tree(8, mean_length=0.1, seed=3)
    rows = as_dict(simulate.sequences(true, 300, gamma=0.5, seed=1))
    rows = {name: row + "ACGT" * 800 for name, row in rows.items()}
    tree = fastnj.infer(rows, model=model)
    assert fastnj.analysis.log_likelihood(tree, rows, model) > tree.fit.log_likelihood - 0.1
