"""What users stored with a release still opens, and its trees keep their bytes."""

import json
import pickle

import pytest
import released_trees
from helpers import CASES, ROOT, opens_stored_pickles, run_python

import fastnj

RELEASED = ROOT / "tests" / "project" / "released"
RELEASES = ["0.1.0", "0.2.0"]


@pytest.mark.parametrize("release", RELEASES)
@opens_stored_pickles
def test_pickles_of_values_still_open(release):
    tree, matrix, alignment = pickle.loads((CASES / f"pickles/{release}.pickle").read_bytes())
    assert tree.to_newick() == "((A:1,B:2)90:3,(C:4,D:5)inner:6,E:7);"
    assert (matrix.labels, matrix.dtype, matrix["B", "C"]) == (("A", "B", "C"), "float32", 3)
    assert (alignment["b"], alignment.alphabet) == ("AC-T", "protein")


@opens_stored_pickles
def test_pickles_of_samples_still_open():
    stored = pickle.loads((CASES / "pickles/0.2.0-samples.pickle").read_bytes())
    for genotypes, profiles in (stored, pickle.loads(pickle.dumps(stored))):
        assert genotypes.labels == profiles.labels == ("a", "b", "c")
        assert fastnj.pairwise_distances(genotypes).to_condensed().tolist() == [2 / 3, 0.75, 2 / 3]
        assert fastnj.pairwise_distances(profiles).to_condensed().tolist() == [1, 2, 2]
        assert profiles.loci == ("0", "1", "2")


def test_trees_keep_the_bytes_of_the_release():
    assert dict(released_trees.digests()) == json.loads((RELEASED / "trees/0.2.0.json").read_text())


@pytest.mark.parametrize("release", RELEASES)
@opens_stored_pickles
def test_pickles_of_results_still_open(release):
    found = pickle.loads((CASES / f"pickles/{release}-results.pickle").read_bytes())
    assert found["node"].parent.labels == ("A", "B")
    assert {"A", "B"} in found["splits"]
    assert found["steps"][0].pair == ("A", "B")
    assert found["ties"].distances == (0, 0)
    assert found["check"].witness.excess == 3
    assert found["compatible"].conflict is None
    assert (found["exact"].score, found["ancestors"].tree.total_length) == (2, 2)
    assert isinstance(found["perfect"], fastnj.parsimony.PerfectPhylogeny)


@opens_stored_pickles
def test_every_value_and_result_of_the_last_release_opens_in_a_new_process():
    printed = run_python(
        """
        import pickle, sys
        found = pickle.load(open(sys.argv[1], "rb"))
        found = pickle.loads(pickle.dumps(found))
        print(found["tree"].to_newick(), found["tree"].fit, found["node"].parent.labels)
        print(found["spanning"].edges, found["matrix"]["B", "C"], found["alignment"]["b"])
        print(found["genotypes"].shape, found["profiles"].loci, {"A", "B"} in found["splits"])
        print(found["exact"].score, found["steps"][0].pair, bool(found["compatible"]))
        print(*(type(found[name]).__name__ for name in ("witness_error", "conflict", "error")))
        """,
        CASES / "pickles/0.3.0-results.pickle",
    )
    assert printed.splitlines() == [
        "((A:1,B:2)90:3,(C:4,D:5)inner:6,E:7); None ('A', 'B')",
        "[('A', 'B', 3.0), ('B', 'C', 6.0), ('C', 'D', 6.0)] 6.0 AC-T",
        "(3, 2) ('0', '1') True",
        "6 ('A', 'B') True",
        "WitnessError ConflictError InputError",
    ]


def test_a_public_class_is_pickled_by_its_public_name():
    for module in (fastnj, fastnj.analysis, fastnj.parsimony):
        kinds = [getattr(module, name) for name in module.__all__ if name[0].isupper()]
        assert {kind.__module__ for kind in kinds} == {module.__name__}
