"""What a command refuses, or warns of, before it builds anything."""

import os
import re
import shutil
import sys

import numpy as np
import pytest
from helpers import CASES, ROOT, RRNA, SIMULATED

import fastnj
from fastnj._cli import given_trees, parsimony, saved_trees
from fastnj._cli.main import main, make_parser
from fastnj._pipeline.recipe import Build

pytestmark = pytest.mark.filterwarnings("always::fastnj.InputWarning")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Return the status and the messages of a command, in a folder of small files."""
    monkeypatch.chdir(tmp_path)
    for path in [*CASES.glob("genotypes/tiny.*"), ROOT / "examples" / "samples.csv"]:
        shutil.copy(path, tmp_path)
    shutil.copy(SIMULATED, "a.fa")
    shutil.copy(RRNA, "d.phy")
    fastnj.nj(SIMULATED).write("t.nwk")
    fastnj.write_matrix(fastnj.read_matrix(RRNA), "d.npy")
    (tmp_path / "keep").write_text("A1\nA2\nB1\n")
    (tmp_path / "keep.npy.id").write_text("A1\nA2\nB1\n")
    (tmp_path / "other.csv").write_text("id,host\nx,cow\n")
    os.symlink("loop", "loop")

    def run(line):
        return main(line.split()), capfd.readouterr().err

    return run


@pytest.fixture
def no_building(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the build has started")

    for owner, name in [
        (Build, "follow_recipe"),
        (given_trees, "refine"),
        (parsimony, "branch_and_bound"),
        (saved_trees, "consensus"),
    ]:
        monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    "line",
    [
        "infer - -o a.fa",
        "infer a.fa --samples keep -o keep",
        "clusters a.fa --at 1 --samples keep -o keep",
        "dist a.fa --samples keep.npy.id -o keep.npy",
        "infer d.npy -o d.npy.id",
        "nj tiny.bed -o tiny.fam",
        "dist tiny.bed -o tiny.bim",
        "refine t.nwk a.fa -o t.nwk",
        "clusters a.fa --at 1 --metadata samples.csv -o samples.csv",
        "mst a.fa --plot t.svg --groups samples.csv -o samples.csv",
        "add t.nwk a.fa --plot t.svg --metadata samples.csv --report samples.csv",
        "nj a.fa --outgroup keep --log keep",
        "edit t.nwk --rename other.csv -o other.csv",
        "nj a.fa --metadata other.csv --metadata samples.csv --plot t.svg -o samples.csv",
    ],
)
def test_no_input_is_written_over(line, run, no_building, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "loop"}
    with open("a.fa") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        status, said = run(f"{line} --force")
    assert (status, "is the input, and would be lost" in said) == (1, True), said
    assert {path: path.read_bytes() for path in before} == before
    assert len(os.listdir()) == len(before) + 1


def test_nothing_is_added_to_the_input(run, monkeypatch):
    with open("a.fa", "a") as stdout:
        monkeypatch.setattr(sys, "stdout", stdout)
        assert "standard output is the input" in run("nj a.fa")[1]


@pytest.mark.parametrize(
    "command",
    ["infer a.fa", "nj a.fa -b 5", "refine t.nwk a.fa", "parsimony a.fa", "consensus t.nwk"],
)
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--outgroup A1,Z9", "no taxon 'Z9'"),
        ("--plot t.svg --highlight Z9", "no taxon 'Z9'"),
        ("--plot t.svg --subtree Z9", "no taxon 'Z9'"),
        ("--plot t.svg --metadata samples.csv --metadata other.csv", "no taxon of the tree"),
        ("--plot t.svg --groups other.csv", "none of the taxa"),
        ("--plot absent/t.svg", "No such file"),
        ("-o a.fa/t", "Not a directory"),
        ("-o new/", "Is a directory"),
        ("-o loop", "symbolic links"),
        ("-o " + "x" * 300, "too long"),
    ],
    ids=lambda text: text[:30],
)
def test_faults_are_found_before_the_build(command, flags, words, run, no_building):
    status, said = run(f"{command} {flags}")
    assert (status, words in said) == (1, True), said


@pytest.mark.parametrize("line", ["upgma d.phy", "nj a.fa --samples keep"])
def test_the_outgroup_must_be_among_the_taxa_that_are_used(line, run, no_building):
    assert "error: there is no taxon 'Outgroup'" in run(f"{line} --outgroup Outgroup")[1]


@pytest.mark.parametrize("flag", ["--groups other.csv", "--layout circular"])
def test_a_flag_for_a_picture_needs_one(flag, run, capfd):
    with pytest.raises(SystemExit):
        run(f"nj a.fa {flag} -o new")
    assert "is for a picture; add --plot" in capfd.readouterr().err
    assert not os.path.exists("new")


def test_lists_that_are_given_twice_are_joined(run):
    assert run("nj a.fa --samples keep --samples C1,C2 -o new")[0] == 0
    assert sorted(fastnj.read_newick("new").labels) == ["A1", "A2", "B1", "C1", "C2"]


def test_each_threshold_gives_the_column_that_it_gives_alone(run):
    def columns(flags):
        assert run(f"clusters a.fa {flags} -o new")[0] == 0
        return np.loadtxt("new", str, comments=None).T[1:].tolist()

    alone = columns("--at 0.2") + columns("--at 20")
    assert columns("--at 0.2,20") == columns("--at 0.2 --at 20") == alone
    assert all(1 < len(set(column[1:])) < 12 for column in alone)


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        ("quicktree -in m new", "3\na 0 1 NA\nb 1 0 1\nc NA 1 0\n", "missing"),
        ("rapidnj new", "3\na 0 NA 1\nb NA 0 1\nc 1 1 0\n", "missing"),
    ],
)
def test_advice_names_only_the_commands_own_flags(line, text, cause, run, tmp_path):
    (tmp_path / "new").write_text(text)
    parser = make_parser()._subparsers._group_actions[0].choices[line.split()[0]]
    said = run(line)[1]
    assert cause in said
    assert set(re.findall(r"--[a-z-]+", said)) <= parser._option_string_actions.keys()
    assert "(--" in run("nj new")[1]


def test_a_budget_that_the_process_has_used_up_is_explained(run):
    with open("new", "w") as file:
        file.writelines(f">s{at}\n{at:012b}\n" for at in range(3000))
    status, said = run("infer new --memory 20M")
    assert status == 1
    assert re.search(r"the budget of 21 MB is for the whole process, which needs [\d.]+ .B", said)
