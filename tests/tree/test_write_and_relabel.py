import dendropy
import pandas as pd
import pytest
from helpers import run_r

import fastnj
from fastnj import InputError, InputWarning, Tree

TREE = Tree.from_newick("(('a b':1,c_d:2)95:0.5,('2':3,'1':1e-07)61.5:2,é:4);")
TABLE = pd.DataFrame(
    {"Place name": ["Côte d'Ivoire; north", "x=y", None, "(b)", "z"], "age": [1.5, 2, 3, None, 5]},
    TREE.labels,
)


def test_in():
    assert "a b" in TREE
    assert 2 in TREE
    assert "95" not in TREE
    assert "a" in Tree.from_newick("(a,a,b);")


def test_relabel():
    tree = Tree.from_newick("((A:1,B:2)90:1,1:3);")
    assert tree.relabel({"A": "B", "B": "A", 1: 5, "Z": "Y"}).to_newick() == "((B:1,A:2)90:1,5:3);"
    assert tree.relabel(pd.Series({"A": "x", "B": None}, dtype="string")).labels == ("x", "B", "1")
    assert tree.relabel({}) == tree
    assert tree.labels == ("A", "B", "1")
    for mapping, message in [
        ({"A": "B"}, "repeated: 'B'"),
        ({"a": "x"}, "none of the names"),
        (pd.Series(["x", "y"], ["A", "A"]), "two new names"),
    ]:
        with pytest.raises(InputError, match=message):
            tree.relabel(mapping)


@pytest.mark.parametrize("name", ["t.nwk", "t.nex", "t.NEXUS.gz"])
@pytest.mark.parametrize(
    "tree", [TREE, Tree.from_newick("(('it''s [x];':1,'a,b':2)95/100:1,('end;',d)clade);")]
)
def test_a_written_tree_reads_back(tmp_path, name, tree):
    tree.write(tmp_path / name)
    assert fastnj.read_newick(tmp_path / name) == tree


def test_dendropy_reads_the_metadata(tmp_path):
    TREE.write(tmp_path / "t.nex", metadata=TABLE)
    assert fastnj.read_newick(tmp_path / "t.nex") == TREE
    read = dendropy.Tree.get(path=tmp_path / "t.nex", schema="nexus")
    assert [
        (leaf.taxon.label, leaf.edge.length, leaf.annotations.values_as_dict())
        for leaf in read.leaf_nodes()
    ] == [
        ("a b", 1, {"Place_name": "Côte d'Ivoire; north", "age": "1.5"}),
        ("c_d", 2, {"Place_name": "x=y", "age": "2"}),
        ("2", 3, {"age": "3"}),
        ("1", 1e-7, {"Place_name": "(b)"}),
        ("é", 4, {"Place_name": "z", "age": "5"}),
    ]
    assert [node.label for node in read.internal_nodes()] == [None, "95", "61.5"]
    assert not read.is_rooted


def test_ape_reads_the_tree(tmp_path):
    tree = TREE.relabel({"é": "e"}).ladderize()
    tree.write(tmp_path / "t.nex", metadata=TABLE.rename({"é": "e"}))
    printed = run_r(
        "ape",
        f"""t <- read.nexus("{tmp_path / "t.nex"}")
        cat(cophenetic(t)["a b", c("c_d", "2", "e")], t$node.label[-1])""",
    )
    assert list(map(float, printed.split())) == [3, 6.5, 5.5, 95, 61.5]


def test_metadata_cannot_end_its_comment(tmp_path):
    table = pd.DataFrame({"a]": ['x"]:9,[', "Paris, France", "", "", ""], "n": 1}, TREE.labels)
    with pytest.warns(InputWarning, match="were replaced in"):
        TREE.write(tmp_path / "t.nex", metadata=table)
    assert fastnj.read_newick(tmp_path / "t.nex") == TREE
    assert '2[&n=1,a="Paris, France"]:2' in (tmp_path / "t.nex").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "metadata"), [("t.nwk", TABLE), ("t.svg", None), ("t.xlsx", None)]
)
def test_a_name_that_promises_something_else(tmp_path, name, metadata):
    with pytest.raises(InputError, match="Newick"):
        TREE.write(tmp_path / name, metadata=metadata)
    assert list(tmp_path.iterdir()) == []
