"""The fit that a tree carries, and the alignments of other libraries."""

import math
import pickle

import pytest
from helpers import CASES, SIMULATED, as_dict

import fastnj
from fastnj import simulate

CLEAN = CASES / "defaults" / "clean.fasta"
PROTEIN = simulate.sequences(
    simulate.random_tree(8, mean_length=0.2, seed=1), 200, model="lg", seed=1
)


@pytest.mark.parametrize(
    ("data", "name", "text"),
    [
        (CLEAN, "gtr", "GTR+F+G4"),
        (CLEAN, "Tim2E+r3", "TIM2e+R3"),
        (CLEAN, "k80+i", "K2P+I"),
        (CLEAN, "tn93+e", "TN+F+E"),
        (CLEAN, "HKY+G8+I+F", "HKY+F+I+G8"),
        (CLEAN, "jc", "JC+G4"),
        (CLEAN, "kimura", "K2P+G4"),
        (PROTEIN, "lg", "LG+G4"),
        (PROTEIN, "q.PFAM+I+R", "Q.pfam+I+R4"),
        (PROTEIN, "wag+f", "WAG+F+G4"),
    ],
)
def test_the_model_prints_as_it_can_be_given_back(data, name, text):
    tree = fastnj.infer(data, model=name)
    assert str(tree.fit.model) == text
    assert fastnj.infer(data, model=text).fit == tree.fit
    assert math.fsum(tree.fit.frequencies.values()) == pytest.approx(1, abs=1e-5)


def test_counted_frequencies_of_protein_are_used():
    tree = fastnj.infer(PROTEIN, model="LG+F")
    residues = "".join(as_dict(PROTEIN).values())
    assert tree.fit.frequencies["W"] == pytest.approx(residues.count("W") / len(residues))
    values = [
        fastnj.analysis.log_likelihood(tree, PROTEIN, name, tree.fit.gamma_shape)
        for name in ("LG+F", "LG")
    ]
    assert tree.fit.log_likelihood == pytest.approx(values[0], abs=0.01)
    assert values[0] > values[1] + 1


def test_it_lasts_as_long_as_the_tree_is_the_same():
    tree = fastnj.infer(SIMULATED)
    same = [
        tree.root_at_midpoint(),
        tree.root_at_outgroup("Outgroup").unroot().ladderize(),
        tree.relabel({"A1": "first"}),
        pickle.loads(pickle.dumps(tree)),
        fastnj.bootstrap(SIMULATED, 2, method="infer"),
        fastnj.build_trees([SIMULATED])["simulated"],
    ]
    assert [other.fit for other in same] == [tree.fit] * len(same)
    assert tree.subset(tree.labels[1:]).fit is tree.collapse(0.01).fit is None
    assert fastnj.nj(SIMULATED).fit is fastnj.infer(SIMULATED, likelihood=False).fit is None
    assert (
        fastnj.refine(tree, SIMULATED, likelihood=True).fit.log_likelihood
        >= tree.fit.log_likelihood - 0.01
    )


def read_by(library):
    if library == "dendropy":
        matrix = pytest.importorskip(library).DnaCharacterMatrix
        return matrix.get(path=CLEAN, schema="fasta")
    if library == "skbio":
        skbio = pytest.importorskip(library)
        return skbio.TabularMSA.read(str(CLEAN), constructor=skbio.DNA)
    return pytest.importorskip(library).read(CLEAN, "fasta")


@pytest.mark.parametrize("library", ["dendropy", "skbio", "Bio.AlignIO", "Bio.Align"])
def test_the_alignments_of_other_libraries_are_taken(library):
    theirs, tree = read_by(library), fastnj.nj(CLEAN)
    for call in [
        fastnj.infer,
        lambda data: fastnj.bootstrap(data, 2),
        lambda data: fastnj.pairwise_distances(data).to_condensed().tolist(),
        lambda data: fastnj.refine(tree, data, likelihood=True),
        lambda data: fastnj.add(tree.subset(tree.labels[1:]), data),
        lambda data: fastnj.threshold_clusters(data, 50),
        lambda data: fastnj.parsimony.score(tree, data),
        lambda data: fastnj.analysis.log_likelihood(tree, data, "jc"),
    ]:
        assert call(theirs) == call(CLEAN)
