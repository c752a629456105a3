"""Partitions that share one set of lengths, each with its own model and rate."""

import pickle
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain_likelihood as plain
import pytest
from helpers import as_dict, program, public

import fastnj
from fastnj import simulate
from fastnj._likelihood.models.model import count_parameters

TRUE = simulate.random_tree(20, mean_length=0.06, seed=3)


def scaled(factor):
    text = re.sub(r":([\d.e-]+)", lambda match: f":{float(match[1]) * factor}", TRUE.to_newick())
    return fastnj.Tree.from_newick(text)


GENES = {
    "slow": as_dict(simulate.sequences(scaled(0.25), 900, seed=1)),
    "fast": as_dict(simulate.sequences(scaled(2), 600, gamma=0.5, seed=2)),
    "protein": as_dict(simulate.sequences(TRUE, 200, model="wag", gamma=1, seed=3)),
}
for name in TRUE.labels[::3]:
    del GENES["fast"][name]
JOINED = fastnj.Alignment.join(GENES)


@pytest.fixture(scope="module")
def tree():
    return fastnj.infer(JOINED, alrt=500)


def test_each_partition_gets_its_own_model_and_rate(tree):
    parts = tree.fit.partitions
    models = {name: str(fit.model) for name, fit in parts.items()}
    assert models == {"slow": "JC+E", "fast": "JC+G4", "protein": "WAG+G4"}
    assert parts["fast"].rate / parts["protein"].rate == pytest.approx(2, rel=0.25)
    assert parts["slow"].rate / parts["protein"].rate == pytest.approx(0.25, rel=0.25)
    sites = {"slow": 900, "fast": 600, "protein": 200}
    assert sum(fit.rate * sites[name] for name, fit in parts.items()) == pytest.approx(1700)
    assert len(tree.splits() - TRUE.splits()) <= 1
    assert pickle.loads(pickle.dumps(tree)).fit == tree.fit


def test_the_log_likelihood_is_the_sum_of_the_partitions(tree):
    for name, fit in tree.fit.partitions.items():
        value = plain.fitted_site_logs(tree.subset(GENES[name]), GENES[name], fit).sum()
        assert fit.log_likelihood == pytest.approx(value, abs=0.02)
    total = sum(fit.log_likelihood for fit in tree.fit.partitions.values())
    assert tree.fit.log_likelihood == pytest.approx(total)
    again = fastnj.analysis.log_likelihood(tree, JOINED, str(tree.fit.model))
    assert again == pytest.approx(total, abs=0.2)


def test_the_models_can_be_given_back(tree):
    again = fastnj.infer(JOINED, model=str(tree.fit.model))
    assert str(again.fit.model) == str(tree.fit.model)
    assert again.fit.bic == pytest.approx(tree.fit.bic, abs=0.5)
    with pytest.raises(fastnj.InputError, match="2 models for 3 partitions"):
        fastnj.infer(JOINED, model="JC,JC")
    with pytest.raises(fastnj.InputError, match="the partition 'protein': .* not for protein"):
        fastnj.infer(JOINED, model="GTR")


def test_small_windows_threads_and_an_executor_change_nothing(tree, monkeypatch):
    monkeypatch.setattr("fastnj._likelihood.windows.MIXTURE_WINDOW_BYTES", 1)
    monkeypatch.setattr("fastnj._likelihood.windows.WINDOW_BYTES", 1)
    options = {"model": str(tree.fit.model), "effort": "quick", "alrt": 500}
    cut = fastnj.infer(JOINED, threads=1, **options)
    assert cut.fit.log_likelihood == pytest.approx(tree.fit.log_likelihood, abs=1)
    with ThreadPoolExecutor(2) as pool:
        assert fastnj.infer(JOINED, threads=2, executor=pool, **options) == cut


def test_the_screen_alone_finds_the_rates(tree, monkeypatch):
    monkeypatch.setattr("fastnj._likelihood.effort.MOST_TAXA_FOR_MIXTURE", 5)
    screened = fastnj.infer(JOINED).fit
    rates = [[each.rate for each in fit.partitions.values()] for fit in (screened, tree.fit)]
    assert rates[0] == pytest.approx(rates[1], rel=0.2)
    assert screened.log_likelihood == pytest.approx(tree.fit.log_likelihood, rel=0.002)


def test_a_bootstrap_and_add_use_the_partitions(tree):
    supported = fastnj.bootstrap(JOINED, 10, method="infer")
    assert supported.fit == tree.fit
    assert np.median([node.support for node in supported.preorder() if node.support]) == 100
    assert fastnj.add(tree.subset(tree.labels[1:]), JOINED).splits() == tree.splits()


def test_the_models_of_a_file_are_used_unless_another_is_named(tmp_path):
    first = "HKY{1/2}+FU{0.1/0.2/0.3/0.4}+G4m{0.5}+BU{2}"
    (path := tmp_path / "parts").write_text(f"{first}, one = 1-400\nDNA, two = 401-900\n")
    for model, expected in [(None, "HKY+F+G4,JC+E"), ("K2P", "K2P+G4,K2P+G4")]:
        assert str(fastnj.infer(GENES["slow"], partitions=path, model=model).fit.model) == expected


def test_the_turtles_have_the_likelihood_that_iqtree_finds(tmp_path):
    alignment = fastnj.read_alignment(public("genes/turtle.fasta.xz"))
    parts = public("genes/turtle.nex")
    ours = fastnj.infer(alignment, partitions=parts, model="HKY+F+G4")
    alignment.write(tmp_path / "in.fasta")
    ours.write(tmp_path / "tree.nwk")
    words = ["-s", "in.fasta", "-p", parts, "-te", "tree.nwk", "-m", "HKY+F+G4", "-pre", "run"]
    subprocess.check_output([program("iqtree2"), *words], cwd=tmp_path)
    report = (tmp_path / "run.iqtree").read_text()
    value = float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1])
    assert ours.fit.log_likelihood == pytest.approx(value, abs=1)
    penalty = float(re.search(r"\(BIC\) score: (\S+)", report)[1]) + 2 * value
    assert ours.fit.bic + 2 * ours.fit.log_likelihood == pytest.approx(penalty, abs=0.01)


def test_a_partition_that_loses_all_its_columns_is_left_out():
    with pytest.warns(fastnj.InputWarning, match="1100 of 1700 columns remain"):
        tree = fastnj.infer(JOINED, gaps="complete", effort="quick")
    assert [*tree.fit.partitions] == ["slow", "protein"]
    assert str(tree.fit.model) == "JC+E,WAG+G4"


@pytest.mark.parametrize("letters", ["ACGT", "----"])
def test_a_gene_of_one_taxon_leaves_the_lengths_alone(letters):
    gene = GENES["fast"]
    joined = fastnj.Alignment.join({"fast": gene, "lone": {min(gene): letters * 150}})
    alone, tree = (fastnj.infer(data, model="JC", effort="quick") for data in (gene, joined))
    lengths = [sum(node.length or 0 for node in each.preorder()) for each in (alone, tree)]
    assert lengths[1] == pytest.approx(lengths[0], rel=0.01)
    assert [fit.rate for fit in tree.fit.partitions.values()] == pytest.approx([1, 1])
    again = fastnj.analysis.log_likelihood(tree, joined, "JC+G")
    assert again == pytest.approx(tree.fit.log_likelihood, abs=0.05)


@pytest.mark.filterwarnings("ignore:these partitions look saturated")
def test_a_partition_of_one_site_gets_a_simple_model():
    column = {name: "AC"[number % 2] for number, name in enumerate(GENES["slow"])}
    joined = fastnj.Alignment.join({"slow": GENES["slow"], "site": column})
    fit = fastnj.infer(joined, effort="quick").fit.partitions["site"]
    assert count_parameters(fit.model) <= 3


def test_a_misaligned_partition_that_stretches_the_tree_is_named():
    rng = np.random.default_rng(1)
    noise = {name: "".join(rng.choice([*"ACGT"], 30)) for name in GENES["slow"]}
    joined = fastnj.Alignment.join({"slow": GENES["slow"], "noise": noise})
    with pytest.warns(fastnj.InputWarning, match="saturated or misaligned.*: 'noise';"):
        fastnj.infer(joined, effort="quick")
