"""New samples on a tree: they go to the right places, and nothing else changes."""

import numpy as np
import pytest
from helpers import every_way, shuffled_sequences, write_fasta

import fastnj
from fastnj import Tree, simulate
from fastnj._api.add import add_and_report
from fastnj._pipeline import placement
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run

pytestmark = pytest.mark.filterwarnings("ignore:(estimated|these are far)")

TRUE = simulate.random_tree(400, mean_length=0.04, uneven=True, seed=1)
DNA = simulate.sequences(TRUE, 500, gamma=1, kappa=3, fragments=0.05, seed=1)
OLD = TRUE.labels[40:]


def described(tree):
    """Return each clade with its length and support, and the order of the leaves."""
    nodes = list(tree.preorder())
    clades = {frozenset(node.labels): (node.length or 0, node.support or 0) for node in nodes[1:]}
    return clades, [node.name for node in nodes if not node.children]


def assert_unchanged(old, tree):
    (before, order), (after, new_order) = described(old), described(tree.subset(old.labels))
    assert (before.keys(), order) == (after.keys(), new_order)
    assert np.array([*map(after.get, before)]) == pytest.approx(
        np.array([*before.values()]), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(12))
def test_additive_distances_give_the_true_tree_back(seed):
    rng = np.random.default_rng(seed)
    true = simulate.random_tree(int(rng.integers(5, 40)), seed=seed)
    kept = rng.permutation(true.labels)[: max(3, int(rng.integers(len(true))))].tolist()
    old = true.subset(kept)
    old = [old.unroot(), old.root_at_midpoint(), old.root_at_outgroup(kept[0])][seed % 3]
    tree = fastnj.add(old, true.distances())
    assert_unchanged(old, tree)
    found = tree.distances().subset(true.labels).to_condensed()
    assert found == pytest.approx(true.distances().to_condensed(), abs=1e-9)


@pytest.mark.parametrize("likelihood", [None, False])
def test_nearly_as_accurate_as_a_rebuild(likelihood):
    old = fastnj.infer(DNA, samples=OLD, local_support=True).root_at_midpoint().ladderize()
    tree = fastnj.add(old, DNA, likelihood=likelihood)
    assert_unchanged(old, tree)
    rebuilt = fastnj.infer(DNA, likelihood=likelihood)
    lost = [fastnj.robinson_foulds(each, TRUE) / 800 for each in (tree, rebuilt)]
    assert lost[0] < lost[1] + 0.015
    assert tree.total_length == pytest.approx(TRUE.total_length, rel=0.1)


@pytest.mark.parametrize("old_taxa", [360, 100])
@pytest.mark.parametrize("kind", ["alignment", "matrix"])
def test_a_large_tree_needs_only_small_triangles(kind, old_taxa, monkeypatch):
    data = DNA if kind == "alignment" else TRUE.distances()
    old = TRUE.subset(TRUE.labels[-old_taxa:]).root_at_midpoint()
    whole = fastnj.add(old, data, likelihood=False)
    sizes, real = [], Run.triangle
    monkeypatch.setattr(placement, "MOST_TAXA_AT_ONCE", 100)
    monkeypatch.setattr(placement, "PIECE_TIPS", 60)
    monkeypatch.setattr(Run, "triangle", lambda *given: sizes.append(given[1]) or real(*given))
    tree = fastnj.add(old, data, likelihood=False)
    assert_unchanged(old, tree)
    assert max(sizes) <= 120
    lost = [fastnj.robinson_foulds(each, TRUE) / 800 for each in (tree, whole)]
    assert lost[0] < lost[1] + 0.02
    assert tree.total_length == pytest.approx(whole.total_length, rel=0.03)
    sequences = {label: DNA[label] for label in reversed(DNA.labels)}
    again = sequences if kind == "alignment" else data.subset(list(sequences))
    assert fastnj.add(old, again, likelihood=False, threads=1).to_newick() == tree.to_newick()


@pytest.mark.parametrize("likelihood", [None, False])
def test_a_wrong_tree_with_multifurcations_and_no_lengths_stays_as_it_is(likelihood):
    old = Tree.from_newick("((t1,t90,t200,t7)80,(t3,t300)inner,t50,(t120,(t9,t10)));")
    tree = fastnj.add(old, DNA, likelihood=likelihood, samples=[*old.labels, *TRUE.labels[330:]])
    assert tree.subset(old.labels) == old
    assert len(tree) == 80
    assert ":" not in tree.to_newick()


def test_new_taxa_that_belong_together_form_a_clade():
    clade = next(
        node for node in TRUE.preorder() if 10 < len(node.labels) < 30 and node.length > 0.03
    )
    tree = fastnj.add(TRUE.subset(set(TRUE.labels) - set(clade.labels)), DNA)
    assert set(clade.labels) in tree.splits()


@pytest.mark.parametrize("likelihood", [None, False])
def test_one_input_one_tree(likelihood):
    old, sequences = TRUE.subset(OLD), {label: DNA[label] for label in DNA}
    found = every_way(
        lambda threads, rng: fastnj.add(
            old, shuffled_sequences(sequences, rng), likelihood=likelihood, threads=threads
        )
    )
    assert len(found) == 1


def test_the_old_taxa_are_searched_a_block_at_a_time(monkeypatch):
    old, options = TRUE.subset(OLD), Options(likelihood=False)
    expected = add_and_report(old, DNA, None, options)
    monkeypatch.setattr("fastnj._distance.neighbors.OTHERS_AT_ONCE", 90)
    assert add_and_report(old, DNA, None, options) == expected


def test_refusals():
    with pytest.raises(fastnj.InputError, match="but lack 'x'"):
        fastnj.add(Tree.from_newick("(t1,t2,x);"), DNA)
    with pytest.raises(fastnj.InputError, match="fewer than three"):
        fastnj.add(Tree.from_newick("(t1,t2);"), DNA)
    sequences = {"a": "ACGT", "b": "ACGA", "c": "ACCA", "d": "ACCA", "blank": "----"}
    with pytest.warns(fastnj.InputWarning, match="left out.*'blank'"):
        assert set(fastnj.add(Tree.from_newick("(a,b,c);"), sequences).labels) == set("abcd")
    with pytest.warns(fastnj.InputWarning, match="no taxon that the tree lacks"):
        assert fastnj.add(TRUE, DNA) == TRUE


def test_the_command_reports_and_warns(command, tmp_path):
    stranger = "".join(np.random.default_rng(0).choice(list("ACGT"), 500))
    whole = next(label for label in OLD if "-" not in DNA[label])
    sequences = {label: DNA[label] for label in OLD} | {"=copy": DNA[whole], "stranger": stranger}
    TRUE.subset(OLD).write(tmp_path / "old.nwk")
    path, report = write_fasta(tmp_path / "all.fa", sequences), tmp_path / "new.tsv"
    done = command("add", tmp_path / "old.nwk", path, "--report", report)
    tree = Tree.from_newick(done.stdout)
    assert "their places are unsure: 'stranger'\n" in done.stderr
    titles, copy, far = (line.split("\t") for line in report.read_text().splitlines())
    assert titles == ["taxon", "nearest", "distance", "length"]
    assert copy[2:] == ["0", "0"]
    assert tree.distance("=copy", whole) == 0
    matrix = fastnj.pairwise_distances(sequences, "robust", missing="fill")
    # The tree's lengths allow for uneven rates, and so are longer than these distances.
    assert 1 < float(far[2]) / matrix["stranger", far[1]] < 1.4
    assert float(far[3]) == pytest.approx(tree.leaf("stranger").length, rel=1e-5)
