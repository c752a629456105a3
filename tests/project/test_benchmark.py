"""The benchmark must not pass a wrong tree, nor leave a program running."""

import itertools
import os
import sys
import time
from types import SimpleNamespace

import pytest

from benchmarks import jplace, libraries, releases, report
from benchmarks.cases import AGAINST_FIRST, Result, true_splits_found, verdict
from benchmarks.inputs import Input
from benchmarks.programs import Library, NotRunError, run
from fastnj import Tree


@pytest.mark.parametrize(
    ("text", "is_tie_free", "expected"),
    [
        ("(C:1,D:1,(A:1,B:1):1);", True, "same splits"),
        ("((A:1,C:1):1,B:1,D:1);", True, "WRONG"),
        ("((A:1,C:1):1,B:1,D:1);", False, "length within"),
        ("((A:1,B:1):2,C:1,D:1);", False, "WRONG"),
        ("((A:1,B:1):1,C:1,E:1);", False, "WRONG"),
    ],
)
def test_verdicts(text, is_tie_free, expected):
    reference = Tree.from_newick("((A:1,B:1):1,C:1,D:1);")
    assert verdict(reference, Tree.from_newick(text), is_tie_free).startswith(expected)


def test_true_splits_are_counted_against_the_tree_beside_the_alignment(tmp_path):
    (tmp_path / "set.nwk").write_text("((A,B),(C,D),E,F);")
    given, tree = Input("", str(tmp_path / "set_fragments.fasta.xz")), "((A,B),(C,E),(D,F));"
    assert true_splits_found(Tree.from_newick(tree), given, tmp_path) == {"True splits": "50.0%"}


def test_placed_samples_are_grafted_on_their_branches():
    placed = [{"p": [[0, at]], "n": [name]} for name, at in [("x", 1), ("y", 2), ("z", -1)]]
    tree = "((A:1{0},B:1e-3{1})0.9:1{2},C:1{3},D:1{4});"
    read = {"fields": ["likelihood", "edge_num"], "placements": placed, "tree": tree}
    assert jplace.grafted(read) == "(((A,(B,x)),y),C,D,z);"


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
def test_the_time_limit_ends_the_children_of_a_command(tmp_path):
    with pytest.raises(NotRunError, match="over"):
        run(["sh", "-c", f"(sleep 1; touch {tmp_path}/late) & wait"], os.devnull, 0.2, 0)
    time.sleep(1.2)
    assert not (tmp_path / "late").exists()


def test_each_kind_of_finding_has_its_own_column():
    ours = Result("fastnj", "fastnj", times=[2], peak=5e6, findings={"True splits": "90.0%"})
    peer = Result("peer", "peer", times=[3], peak=7e6, findings={"Parsimony score": "12"})
    slow = Result("slow", "slow", not_run="over 60 s")
    assert report.table([report.Outcome("DNA", 1000, [ours, peer, slow])]).splitlines() == [
        "| Input | Taxa | Program | Seconds | Ratio | MB | True splits | Parsimony score |",
        "|---|--:|---|--:|--:|--:|--:|--:|",
        "| DNA | 1,000 | fastnj | 2 | 1.0 | 5 | 90.0% |  |",
        "|  |  | peer | 3 | 1.5 | 7 |  | 12 |",
        "|  |  | slow | over 60 s |  |  |  |  |",
    ]


def test_the_accuracy_table_has_true_splits_and_support(tmp_path):
    (tmp_path / "set.nwk").write_text("((A,B),(C,D),E,F);")
    tree = Tree.from_newick("((A,B)99,(C,E)96,(D,F)50);")
    findings = true_splits_found(tree, Input("", str(tmp_path / "set.fasta")), tmp_path)
    result = Result("fastnj", "fastnj", times=[2], findings=findings)
    lines = report.accuracy_table([report.Outcome("set", 6, [result])]).splitlines()
    assert lines[2] == "| set | 50.0 (2.0 s) |"
    assert lines[-1] == "| fastnj | 66.7% | 50.0% | 100.0% |"


def test_a_wrong_tree_fails_the_benchmark():
    tree, other = Tree.from_newick("(A:1,B:1,C:1);"), Tree.from_newick("(A:1,B:1,D:1);")
    assert Result("", "", findings={AGAINST_FIRST: verdict(tree, other, True)}).is_wrong
    assert not Result("", "", findings={AGAINST_FIRST: verdict(tree, tree, True)}).is_wrong


def test_a_release_is_compared_turn_by_turn():
    now = Result("now", "fastnj", times=[1, 3, 8])
    older = Result("0.2.0", "fastnj", times=[2, 1, 16], findings={AGAINST_FIRST: "same text"})
    text = report.releases_table([report.Outcome("nj", 5, [now, older])])
    assert text.splitlines()[-1] == "| nj | 5 | 3 | 0.50 | same text |"


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
def test_a_release_is_run_from_its_own_folder(tmp_path, monkeypatch):
    (tmp_path / "fastnj").mkdir()
    (tmp_path / "fastnj" / "__init__.py").write_text(
        "__version__, InputWarning = '0.1.0', UserWarning\n"
        "class Tree:\n    def to_newick(self): return '(old);'\n"
        "def nj(path, likelihood=True): return None if likelihood else Tree()\n"
    )
    assert releases.version_in(tmp_path) == "0.1.0"
    with pytest.raises(SystemExit, match="no build"):
        releases.version_in(tmp_path / "fastnj")
    monkeypatch.chdir(releases.ROOT)
    old = Library(
        "0.1.0", "fastnj", "from_file", {"function": "nj"}, form="original", release=tmp_path
    )
    with old.prepared(Input("", "unread"), tmp_path, tmp_path / "tree") as timing:
        timing(60)
    assert (tmp_path / "tree").read_text() == "(old);"


def test_a_quick_call_is_repeated_only_until_its_turn_is_over(monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(libraries, "time", SimpleNamespace(perf_counter=lambda: next(clock) / 1024))
    times, result = libraries.repeated(lambda: "tree", 1)
    assert result == "tree"
    assert set(times) == {1 / 1024}
    assert 1024 <= next(clock) <= 1028  # what passes between the calls counts too
    assert len(libraries.repeated(lambda: "tree", 0)[0]) == 1
