"""SH-aLRT, and the bootstrap by likelihood."""

import io
import re
import subprocess

import numpy as np
import pytest
from helpers import SIMULATED, as_dict, program, public

import fastnj
from fastnj import simulate
from fastnj._cli.main import main


def by_split(tree):
    """Return all the values of each inner branch, by its side without the first taxon."""
    everyone, first = frozenset(tree.labels), min(tree.labels)
    return {
        everyone - {*node.labels} if first in node.labels else frozenset(node.labels): node.supports
        for node in tree.preorder()
        if node.support is not None
    }


@pytest.mark.parametrize(("name", "model"), [("11183_2", "GTR+F+I+G4"), ("19156_2", "JTT+G4")])
def test_sh_alrt_is_that_of_iqtree(name, model, tmp_path):
    alignment = fastnj.read_alignment(public(f"census/{name}.fasta.xz"))
    alignment.write(tmp_path / "in.fasta")
    tree = fastnj.infer(alignment, model=model, alrt=1000)
    (tmp_path / "tree.nwk").write_text(re.sub(r"\)[\d.]+", ")", tree.to_newick()))
    words = ["-s", "in.fasta", "-te", "tree.nwk", "-m", model, "-alrt", "1000", "-keep-ident"]
    subprocess.check_output([program("iqtree2"), *words, "-seed", "1"], cwd=tmp_path)
    ours, theirs = by_split(tree), by_split(fastnj.read_newick(tmp_path / "in.fasta.treefile"))
    gaps = [abs(ours[split][0] - theirs[split][0]) for split in theirs]
    assert np.ptp([*theirs.values()]) > 50
    assert np.mean(gaps) < 2.5


def test_windows_give_the_support_of_the_whole_tree(monkeypatch):
    true = simulate.random_tree(70, mean_length=0.02, seed=1)
    alignment = simulate.sequences(true, 300, gamma=1, seed=1)
    whole = by_split(fastnj.infer(alignment, model="JC", effort="quick", alrt=1000))
    monkeypatch.setattr("fastnj._likelihood.windows.MIXTURE_WINDOW_BYTES", 1)
    cut = by_split(fastnj.infer(alignment, model="JC", effort="quick", alrt=1000))
    gaps = [abs(whole[split][0] - cut[split][0]) for split in whole.keys() & cut.keys()]
    assert len(gaps) > 50
    assert np.median(gaps) < 1


def test_both_supports_are_written_as_iqtree_does(capfd):
    assert main(["infer", str(SIMULATED), "--alrt", "1000", "-b", "20"]) == 0
    text = capfd.readouterr().out
    assert len(re.findall(r"\)[\d.]+/\d+:", text)) == 9
    tree = fastnj.bootstrap(SIMULATED, 20, method="infer", alrt=1000)
    assert (tree.to_newick(), tree.support_measures) == (text.strip(), ("SH-aLRT", "bootstrap"))
    alone = by_split(fastnj.infer(SIMULATED, alrt=1000))
    replicated = by_split(fastnj.bootstrap(SIMULATED, 20, method="infer"))
    assert by_split(tree) == {split: alone[split] + replicated[split] for split in alone}
    quick = fastnj.infer(SIMULATED, alrt=1000, local_support=True)
    bayes = by_split(fastnj.infer(SIMULATED, local_support=True))
    assert by_split(quick) == {split: alone[split] + bayes[split] for split in alone}


def test_the_support_depends_on_the_seed_and_not_on_order_or_threads():
    true = simulate.random_tree(15, mean_length=0.01, seed=1)
    sequences = as_dict(simulate.sequences(true, 200, seed=1))
    sequences["copy"] = sequences[true.labels[0]]

    def text(data, **options):
        file = io.BytesIO()
        tree = fastnj.bootstrap(data, 8, method="infer", alrt=200, bootstrap_trees=file, **options)
        return tree.to_newick(), file.getvalue()

    first = text(sequences, threads=1)
    assert text(dict(reversed(sequences.items())), threads=2) == first
    assert text(sequences, seed=1)[0] != first[0]


def test_sh_alrt_needs_likelihood():
    with pytest.raises(fastnj.InputError, match="alrt.* needs the likelihood stage"):
        fastnj.infer(SIMULATED, likelihood=False, alrt=1000)
    with pytest.raises(fastnj.InputError, match="nj has no likelihood stage"):
        fastnj.bootstrap(SIMULATED, alrt=1000)


def test_supported_branches_are_true():
    supported = {"SH-aLRT": [], "bootstrap": []}
    for seed in range(4):
        true = simulate.random_tree(25, mean_length=0.03, seed=seed)
        alignment = simulate.sequences(true, 200, gamma=0.5, seed=seed)
        found = by_split(fastnj.bootstrap(alignment, 50, method="infer", alrt=1000))
        true_splits = by_split(true.with_support([true]))
        for split, (alrt, bootstrap) in found.items():
            supported["SH-aLRT"] += [split in true_splits] * (alrt >= 80)
            supported["bootstrap"] += [split in true_splits] * (bootstrap >= 70)
    for are_true in supported.values():
        assert 30 < len(are_true) < 80
        assert np.mean(are_true) >= 0.95


def test_replicates_do_not_favour_the_best_tree():
    """Two sets of sites are for two trees, so half of the replicates should give each."""
    columns = ["AACC"] * 21 + ["ACAC"] * 20 + ["AAAA", "CCCC", "GGGG", "TTTT"] * 100
    sequences = dict(zip("abcd", map("".join, zip(*columns, strict=True)), strict=True))
    ((support,),) = by_split(fastnj.bootstrap(sequences, 200, method="infer")).values()
    assert 45 < support < 68


@pytest.mark.parametrize("limit", ["likelihood_replicates.MOST_TAXA_FOR_DEPTH", None])
@pytest.mark.parametrize("has_mixture", [True, False])
def test_the_replicates_of_large_data_support_true_branches(limit, has_mixture, monkeypatch):
    if limit:
        monkeypatch.setattr(f"fastnj._pipeline.{limit}", 10)
    if not has_mixture:
        monkeypatch.setattr("fastnj._likelihood.effort.MOST_TAXA_FOR_MIXTURE", 10)
    true = simulate.random_tree(40, mean_length=0.04, seed=2)
    alignment = simulate.sequences(true, 400, gamma=1, seed=2)
    found = by_split(fastnj.bootstrap(alignment, 20, method="infer", model="HKY", seed=1))
    supported = [split in true.splits() for split, (support,) in found.items() if support >= 70]
    assert 20 < len(supported) < len(found)
    assert np.mean(supported) >= 0.95
