"""Files as programs and people write them, each with what the command must make of it."""

import pytest
import reference
from helpers import CASES

import fastnj
from fastnj._cli.main import main

HARDER = CASES / "harder"
TABLE = [line.split("\t") for line in (CASES / "harder.tsv").read_text().splitlines()[1:]]


@pytest.mark.parametrize(("name", "flags", "expect"), TABLE, ids=[row[0] for row in TABLE])
@pytest.mark.filterwarnings("always::fastnj.InputWarning")
def test_case(name, flags, expect, capfd):
    status = main(["nj", str(HARDER / name), *flags.split()])
    out, said = capfd.readouterr()
    verb, _, word = expect.partition(" ")
    assert status == (verb == "refuse"), said
    if verb in ("refuse", "warn"):
        assert word in said
    elif verb != "any":
        clean = fastnj.nj(HARDER / ("clean.fasta" if "alignment" in expect else "clean.phy"))
        tree = fastnj.Tree.from_newick(out)
        if verb in ("matrix", "alignment"):
            reference.assert_same_tree(tree, clean)
        ours, right = (sorted(each.distances().to_condensed()) for each in (tree, clean))
        assert ours == pytest.approx([value * (100 if verb == "percent" else 1) for value in right])
