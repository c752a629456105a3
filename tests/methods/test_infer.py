"""The recommended recipe."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import reference
import stock
from helpers import RRNA, SIMULATED, every_way, public, shuffled, shuffled_sequences, write_fasta

import fastnj
from fastnj import InputError, InputWarning, Tree, infer, simulate
from fastnj.analysis import balanced_length

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")

FAMILIES = {"dna": {"kappa": 3, "gamma": 1}, "protein": {"model": "lg", "gamma": 1}}


def family(kind, taxa, seed=0, fragments=0.1):
    true = simulate.random_tree(taxa, mean_length=0.06, seed=seed)
    return true, simulate.sequences(true, 200, seed=seed, fragments=fragments, **FAMILIES[kind])


@pytest.mark.parametrize("kind", FAMILIES)
def test_it_finds_more_true_splits_than_nj(kind):
    true, alignment = family(kind, 400)
    found = [reference.share_of_true_splits(f(alignment), true) for f in (fastnj.nj, infer)]
    assert found[1] > found[0] + 0.1


@pytest.mark.parametrize(
    ("name", "fasttree_noml"),
    [("kunitz_like", 71.9), ("lactamase_like_fragments", 72.2), ("rose_1000M1_R0_fragments", 80.2)],
)
def test_public_sets_against_the_figures_of_fasttree(name, fasttree_noml):
    true = fastnj.read_newick(public(f"accuracy/{name.removesuffix('_fragments')}.nwk"))
    tree = infer(public(f"accuracy/{name}.fasta.xz"))
    assert 100 * reference.share_of_true_splits(tree, true) > fasttree_noml


@pytest.mark.parametrize("kappa", [1, 8])
def test_an_outbreak_with_runs_of_n_is_no_worse_than_by_nj(kappa):
    gains = []
    for seed in range(4):
        true = simulate.random_tree(300, mean_length=2e-4, seed=seed)
        alignment = simulate.sequences(true, 10_000, kappa=kappa, seed=seed)
        genomes, rng = {}, np.random.default_rng(seed)
        for label in alignment:
            start = rng.integers(9500)
            genomes[label] = alignment[label][:start] + "N" * 500 + alignment[label][start + 500 :]
        found = [reference.share_of_true_splits(f(genomes), true) for f in (fastnj.nj, infer)]
        gains.append(found[1] - found[0])
    assert np.mean(gains) >= 0


@pytest.mark.parametrize("kind", FAMILIES)
def test_its_lengths_come_from_the_distances_without_weights(kind):
    alignment = family(kind, 60, fragments=0.3)[1]
    with pytest.warns(InputWarning, match=r"estimated \d+ of 1770 distances") as ours:
        tree = infer(alignment, likelihood=False, negative="keep")
    with pytest.warns(InputWarning) as theirs:
        matrix = fastnj.pairwise_distances(alignment, "robust", missing="fill")
    assert [str(each.message) for each in ours] == [str(each.message) for each in theirs]
    assert tree.total_length == pytest.approx(balanced_length(tree, matrix))
    assert tree.labels == alignment.labels


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("taxa", [25, 420])
def test_one_alignment_one_tree(kind, taxa):
    alignment = family(kind, taxa, fragments=0.2)[1]
    sequences = {label: alignment[label] for label in alignment}
    sequences |= {"a copy": alignment["t3"], "z copy": alignment["t3"]}

    def build(threads, rng):
        return infer(shuffled_sequences(sequences, rng), threads=threads, dtype="f4").to_newick()

    (text,) = every_way(build)
    assert Tree.from_newick(text).distance("a copy", "z copy") == 0


@pytest.mark.parametrize("merge_identical", [False, True])
def test_a_matrix_gets_nj_and_refinement(merge_identical):
    rng, labels = np.random.default_rng(0), stock.names(80)
    matrix = stock.noisy(rng, 80)
    tree = infer(*shuffled(matrix, labels, rng), merge_identical=merge_identical)
    assert tree == fastnj.refine(fastnj.nj(matrix, labels), matrix, labels, negative="zero")
    copies = infer(stock.duplicates(rng, 80), merge_identical=merge_identical)
    assert len(copies.splits()) == 77


@pytest.mark.parametrize(
    ("sequences", "newick"),
    [
        (["ACGT"], "a;"),
        (["ACGT", "ACGA"], "(a:0.152,b:0.152);"),
        (["ACGT", "ACGT", "ACGA"], "(a:0,b:0,c:0.304);"),
        (["ACGT"] * 2, "(a:0,b:0);"),
        (["ACGT"] * 5, "(a:0,b:0,(c:0,(d:0,e:0):0):0);"),
        (["AAAAAAAA", "AAAAAAAC", "AAAAACCA", "AAAACCCA"], None),
        (["0011", "0011", "0110", "0100", "1100"], None),
    ],
)
def test_few_and_identical_sequences(sequences, newick):
    tree = infer(dict(zip("abcde", sequences, strict=False)), likelihood=False)
    assert tree.to_newick(3) == newick if newick else {"a", "b"} in tree.splits()


def test_sequences_with_nothing_known_are_named():
    sequences = {"a": "ACGT", "b": "ACGA", "c": "ACCA", "lost": "----"}
    with pytest.warns(InputWarning, match="no known residue: 'lost'"):
        assert infer(sequences).labels == ("a", "b", "c")
    for empty in ({"a": "--", "b": "NN"}, {"a": "--", "b": "--", "c": "--"}):
        with pytest.raises(InputError, match="no sequence has any known residue: 'a', 'b'"):
            infer(empty)


def test_options():
    alignment = family("dna", 30)[1]
    renamed = infer(alignment, [f"x{label}" for label in alignment])
    assert renamed.to_newick().replace("xt", "t") == infer(alignment).to_newick()
    assert min(node.length or 0 for node in infer(alignment, negative="zero").preorder()) == 0
    assert infer(alignment, model="count").total_length > 50 * infer(alignment).total_length
    with pytest.raises(InputError, match="'model' is for an alignment"):
        infer(RRNA, model="p")


@pytest.mark.parametrize("missing", ["drop", "error"])
def test_a_pair_that_only_weights_saturate_is_estimated(missing, monkeypatch):
    fills, fill = [], fastnj._data.matrix.missing.fill
    monkeypatch.setattr(
        "fastnj._data.matrix.missing.fill", lambda *given: fills.append(fill(*given))
    )
    true = simulate.random_tree(60, mean_length=0.06, seed=0)
    alignment = simulate.sequences(true, 300, seed=0)
    # One sequence differs at many sites where no others do, and such sites weigh the most.
    sequences = {label: alignment[label] + "A" * 450 for label in alignment}
    sequences["far"] = alignment["t3"] + "C" * 395 + "A" * 55
    fastnj.pairwise_distances(sequences, "jc", missing="error")
    assert len(infer(sequences, model="jc", missing=missing, likelihood=False).labels) == 61
    assert fills


def test_weighted_counts_are_not_cut_off_at_the_number_of_columns():
    true = simulate.random_tree(300, mean_length=0.02, seed=0)
    alignment = simulate.sequences(true, 500, seed=0)
    trees = [infer(alignment, model=model, likelihood=False) for model in ("count", "p")]
    assert trees[0].splits() == trees[1].splits()


def test_progress_runs_forward_and_an_interrupt_comes_out():
    calls = []
    infer(family("dna", 400)[1], progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (400, 400)

    def interrupt(done, total):
        if done > 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        infer(family("dna", 400)[1], progress=interrupt)


def test_a_job_beyond_the_budget_is_refused_before_it_starts():
    calls, alignment = [], family("dna", 2300)[1]
    for call in (infer, lambda *a, **k: fastnj.bootstrap(*a, method="infer", **k)):
        with pytest.raises(InputError, match=r"taxa need 2\d.\d MB of memory"):
            call(alignment, memory="10M", progress=lambda *call: calls.append(call))
    assert calls == []


def test_bootstrap_supports_the_tree_of_infer():
    true, alignment = family("protein", 25, fragments=0.2)
    tree = fastnj.bootstrap(alignment, 20, method="infer")
    reference.assert_same_tree(tree, infer(alignment))
    inner = [node for node in tree.preorder() if node.support is not None]
    support = {True: [], False: []}
    for node in inner:
        support[node.labels in true.splits()].append(node.support)
    assert np.mean(support[True]) > np.mean(support[False]) + 20
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert fastnj.bootstrap(alignment, 20, method="infer", executor=pool) == tree


def test_a_replicate_that_loses_a_fragment_goes_on():
    alignment = family("dna", 8, fragments=0)[1]
    sequences = {label: alignment[label] for label in alignment} | {"tiny": "A" + "-" * 199}
    with pytest.warns(InputWarning, match="(distance 0 from all|mostly unknown).*'tiny'") as caught:
        assert len(fastnj.bootstrap(sequences, 20, method="infer")) == 9
    assert len(caught) == 2


def test_the_commands(command, tmp_path):
    path = write_fasta(tmp_path / "family.fa", family("protein", 40, fragments=0.3)[1])
    done = command("infer", path)
    assert done.stdout == infer(path).to_newick() + "\n"
    assert "estimated" in done.stderr
    supported = command("infer", SIMULATED, "-b", 5, "--missing", "fill").stdout
    assert supported == fastnj.bootstrap(SIMULATED, 5, method="infer").to_newick() + "\n"
    command("batch", path, RRNA, "--method", "infer", "-o", tmp_path / "out", check=True)
    assert (tmp_path / "out" / "family.nwk").read_text() == done.stdout
    assert fastnj.read_newick(tmp_path / "out" / "5S_rRNA.nwk") == infer(RRNA)
