"""fastnj edit, the rooting flags of batch, and lists of names in files."""

import os
import re
from pathlib import Path

import dendropy
import numpy as np
import pytest
from helpers import ROOT, SIMULATED

import fastnj
from fastnj import Tree, simulate
from fastnj._cli.main import main

pytestmark = pytest.mark.filterwarnings("always::fastnj.InputWarning")

TREE = "(((A:1,B:2)95:1,C:1)40:2,(D:1,E:3)80:1,F:9);"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command beside some files, and return its status, its lines and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(line, **files):
        for name, text in ({"t": TREE} | files).items():
            Path(name).write_bytes(text.encode())
        status = main(line.split())
        out, err = capfd.readouterr()
        return status, out.splitlines(), err

    return run


@pytest.mark.parametrize(
    ("flags", "result"),
    [
        ("", TREE),
        ("--outgroup D,E", "((D:1,E:3)80:0.5,(((A:1,B:2)95:1,C:1)40:2,F:9)80:0.5);"),
        ("--outgroup F --drop F", "(((A:1,B:2)95:1,C:1)40:2,(D:1,E:3)80:1);"),
        ("--outgroup A,C --drop B", "((A:2,C:1)40:1,((D:1,E:3)80:1,F:9)40:1);"),
        ("--keep A,D --keep F --midpoint", "(F:6.5,(A:4,D:2):2.5);"),
        ("--collapse-support 80", "((A:1,B:2)95:3,C:3,(D:1,E:3)80:1,F:9);"),
        ("--collapse-length 1", "((A:2,B:3,C:1)40:2,D:2,E:4,F:9);"),
        ("--ladderize", "(F:9,(D:1,E:3)80:1,(C:1,(A:1,B:2)95:1)40:2);"),
        ("--rename new --keep A,B,C", "((B:1,A:2)95:1,'Sea cow':1);"),
    ],
)
def test_each_step(run, flags, result):
    assert run(f"edit t {flags}", new="old,new\nA,B\nB,A\nC,Sea cow\nZ,Y\n") == (0, [result], "")


def clades(text):
    """Return the depth and the label of each node, by its taxa, as DendroPy reads them."""
    tree = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True)
    tree.calc_node_root_distances()
    return {
        frozenset(leaf.taxon.label for leaf in node.leaf_iter()): (node.root_distance, node.label)
        for node in tree
    }


@pytest.mark.parametrize("seed", range(5))
def test_collapse_keeps_every_depth_and_the_support_of_what_stays(run, seed):
    rng, text = np.random.default_rng(seed), simulate.random_tree(60, seed=seed).to_newick()
    text = re.sub(r"\):", lambda _: f"){rng.integers(101)}/{rng.integers(101)}:", text)
    before = clades(run("edit t --midpoint", t=text)[1][0])
    after = clades(run("edit t --midpoint --collapse-support 70", t=text)[1][0])
    assert after == {
        taxa: (pytest.approx(depth), label)
        for taxa, (depth, label) in before.items()
        if not label or int(label.split("/")[1]) >= 70
    }
    assert len(after) < len(before)


@pytest.mark.parametrize(
    ("text", "result"),
    [("((A,B)9,C,D);", "(A,B,C,D);"), ("((A:1,B)9,(C,D:1)9:2,E);", "(A:1,B,C:2,D:3,E);")],
)
def test_depths_are_kept_where_lengths_are_missing(text, result):
    assert Tree.from_newick(text).collapse(support=70, keep_depths=True).to_newick() == result


def test_gene_trees_are_rooted_on_the_outgroups_that_they_have(run):
    trees = ["(A,B,(X,Y));", "(A,B,(C,Y));", "(A,B,C);", "(A,X,(B,Y));", "(B,C,A);"]
    status, lines, said = run(
        "edit t --outgroup X,Y,Z --ignore-absent --unrootable keep", t="\n".join(trees)
    )
    assert (status, lines) == (0, ["((X,Y),(A,B));", "(Y,((A,B),C));", *trees[2:]])
    assert "tree 3, tree 5: not rooted, since none of the outgroup is there" in said
    assert "tree 4: not rooted, since no branch parts" in said


def test_a_gene_tree_that_cannot_be_rooted_is_refused_or_dropped(run):
    trees = "(A,B,(X,Y));(A,X,(B,Y));"
    status, lines, said = run("edit t --outgroup X,Y", t=trees)
    assert (status, lines, "tree 2" in said, "--unrootable" in said) == (1, [], True, True)
    assert run("edit t --outgroup X,Y --unrootable drop", t=trees)[:2] == (0, ["((X,Y),(A,B));"])


def test_a_listed_taxon_that_no_tree_has_is_refused_unless_it_is_to_be_ignored(run):
    status, _, said = run("edit t t --drop A,Z")
    assert (status, "--ignore-absent" in said) == (1, True)
    assert run("edit t t --drop A,Z --ignore-absent") == run("edit t t --drop A")


def test_a_tree_with_no_taxa_left_is_reported(run):
    status, lines, said = run("edit t u --keep A,B", u="(C,D,E);")
    assert (status, lines) == (0, ["(A:1,B:2);"])
    assert "u: left out" in said


@pytest.mark.parametrize(
    ("flags", "files", "message"),
    [
        ("--outgroup A,Z", {}, "no taxon 'Z'"),
        ("--outgroup A,D", {}, "no branch parts"),
        ("--drop A,Z", {}, "no taxon 'Z'"),
        ("--drop A,B,C,D,E,F", {}, "leave no taxa"),
        ("--keep n", {"n": "\n"}, "n: this file has no names"),
        ("--keep out", {}, "out is the input"),
        ("--rename n", {"n": "A,B\n"}, "repeated: 'B'"),
        ("--rename n", {"n": "A,x\nB,y\nA,z\n"}, "line 3: 'A' has two new names"),
        ("--rename n", {"n": "A,x,y\nB,v,w\n"}, "expected two cells"),
        ("--rename n", {"n": "x,A\ny,B\n"}, "no taxon of the tree is named in the first column"),
        ("--collapse-support 70", {"t": "((A,B),C,D);"}, "no support values"),
        ("--midpoint", {"t": TREE + "(A,B,C);"}, "tree 2: this needs branch lengths"),
        ("--plot p.svg", {"t": TREE * 2}, "--plot draws one tree, and there are 2"),
        ("", {"t": ""}, "tree"),
    ],
)
def test_what_is_refused_leaves_the_output_as_it_was(run, flags, files, message):
    status, _, said = run(f"edit t -o out {flags}", out="A\n", **files)
    assert (status, Path("out").read_text()) == (1, "A\n")
    assert message in said


@pytest.mark.parametrize("flag", ["--keep", "--drop", "--outgroup"])
def test_a_list_can_be_a_file(run, flag):
    assert run(f"edit t {flag} n", n="\ufeffD\r\n\r\nE\r\n") == run(f"edit t {flag} D,E")


@pytest.mark.parametrize("flag", ["--highlight", "--subtree", "--outgroup"])
def test_so_can_those_of_a_picture(run, flag):
    assert run(f"plot t -o a.svg {flag} n", n="D\nE\n") == (0, [], "")
    run(f"plot t -o b.svg {flag} D,E")
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()


def test_a_taxon_comes_before_a_file_of_its_name(run):
    assert run("edit t --keep A --keep ./B", A="F\n", B="C\n")[1] == ["(A:2,C:1);"]


def test_a_pipe_of_names_serves_both_the_early_check_and_the_tree(run):
    read, write = os.pipe()
    os.write(write, b"Outgroup\n")
    os.close(write)
    lines = run(f"nj s --outgroup /dev/fd/{read}", s=SIMULATED.read_text())[1]
    os.close(read)
    assert lines == [fastnj.nj(SIMULATED).root_at_outgroup("Outgroup").to_newick()]


@pytest.mark.parametrize("flags", ["--midpoint", "--outgroup Outgroup --quote-labels"])
def test_batch_roots_and_rounds_as_edit_does(run, flags):
    genes = (ROOT / "examples" / "genes.sto").read_text()
    run("batch g -o plain", g=genes)
    assert run(f"batch g -o rooted {flags} --precision 3")[0] == 0
    lines = [path.read_text().strip() for path in sorted(Path("rooted").glob("*.nwk"))]
    assert lines == run(f"edit plain {flags} --precision 3")[1]
    assert [Tree.from_newick(line).is_rooted for line in lines] == [True] * 5
