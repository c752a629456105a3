"""New branches, and the report, have the unit of the tree that they are added to."""

import re
from pathlib import Path

import numpy as np
import pytest

import fastnj
from fastnj import Tree, simulate
from fastnj._api.add import add_and_report
from fastnj._pipeline import placement
from fastnj._runtime.options import Options

pytestmark = pytest.mark.filterwarnings("ignore:these are far")

TRUE = simulate.random_tree(120, mean_length=0.002, seed=2)
DNA = simulate.sequences(TRUE, 10_000, seed=2)
NEW, OLD = TRUE.labels[:20], TRUE.labels[20:]
LETTERS = np.array([list(DNA[name].encode()) for name in TRUE.labels])
VARIABLE = LETTERS[:, (LETTERS[0] != LETTERS).any(axis=0)]
DATA = {
    "alignment": DNA,
    "snps": {n: bytes(row.tolist()).decode() for n, row in zip(TRUE.labels, VARIABLE, strict=True)},
    "profiles": fastnj.Profiles(VARIABLE, TRUE.labels),
    "genotypes": fastnj.Genotypes(2 * (VARIABLE[0] != VARIABLE).T, TRUE.labels),
    "matrix": TRUE.distances(),
}


def scaled(tree, factor):
    text = re.sub(r":([^,();]+)", lambda found: f":{float(found[1]) * factor}", tree.to_newick())
    return Tree.from_newick(text)


def assert_in_unit(factor, kind, **options):
    old, true = scaled(TRUE.subset(OLD), factor), scaled(TRUE, factor)
    tree, records = add_and_report(old, DATA[kind], None, Options(**options))
    gained = tree.total_length - old.total_length
    assert gained == pytest.approx(true.total_length - old.total_length, rel=0.15)
    expected = sum(true.distance(new.label, new.nearest) for new in records)
    assert sum(new.distance for new in records) == pytest.approx(expected, rel=0.12)
    assert [new.length for new in records] == [tree.leaf(new.label).length for new in records]


@pytest.mark.parametrize("factor", [1e-3, 1, 1e4])
@pytest.mark.parametrize("kind", DATA)
def test_every_kind_of_input(kind, factor):
    assert_in_unit(factor, kind)


@pytest.mark.parametrize("kind", ["alignment", "snps"])
@pytest.mark.parametrize(
    "options", [{"likelihood": False}, {"model": "count"}, {"model": "count", "likelihood": False}]
)
def test_every_way_of_placing(kind, options):
    assert_in_unit(50, kind, **options)


def test_a_tree_that_is_measured_in_pieces(monkeypatch):
    monkeypatch.setattr(placement, "MOST_TAXA_AT_ONCE", 50)
    monkeypatch.setattr(placement, "PIECE_TIPS", 12)
    assert_in_unit(1e4, "alignment", likelihood=False)


def test_counts_stay_whole_on_a_tree_of_the_same_counts():
    old = fastnj.infer(DATA["profiles"], samples=OLD)
    matrix = fastnj.pairwise_distances(DATA["profiles"])
    _, records = add_and_report(old, DATA["profiles"], None, Options())
    assert [new.distance for new in records] == [matrix[new[:2]] for new in records]


def test_a_tree_of_identical_samples():
    sequences = dict.fromkeys("abc", "ACGT" * 50) | {"new": "TTT" + ("ACGT" * 50)[3:]}
    tree = fastnj.add(Tree.from_newick("(a:0,b:0,c:0);"), sequences, model="count")
    assert tree.leaf("new").length == pytest.approx(3, rel=0.1)
    with pytest.warns(fastnj.InputWarning, match="new lengths in its unit are unknown"):
        tree = fastnj.add(Tree.from_newick("(a:1,b:2,c:3);"), sequences)
    assert tree.leaf("new").length is None


@pytest.mark.parametrize("flags", ["", "--no-likelihood", "-m count"])
def test_the_command_on_a_tree_in_snps(run, flags):
    done = run(f"add in_snps.nwk outbreak.fasta --report new.tsv {flags}")
    assert Tree.from_newick(done.stdout).distance("Ana", "Bor") == pytest.approx(162, rel=0.02)
    name, nearest, distance, _ = Path("new.tsv").read_text().splitlines()[1].split("\t")
    assert (name, nearest, float(distance)) == ("Ana", "Dun", pytest.approx(33, rel=0.02))


def test_the_command_on_a_dated_tree(run):
    tree = Tree.from_newick(run("add dated.nwk clean.fasta").stdout)
    assert tree.leaf("Ana").length == pytest.approx(19, rel=0.1)
