"""Files as programs and people write them, each with a command and what must happen.

Where a row of the table allows several outcomes, the one that we give is among them.
"""

import csv
import io

import numpy as np
import pytest
import reference
from helpers import CASES

import fastnj
from fastnj._cli.main import main

FOLDER = CASES / "misread"
TABLE = [line.split("\t")[:3] for line in (CASES / "misread.tsv").read_text("utf-8").splitlines()]
LAYOUTS = [line.split("\t") for line in (CASES / "harder.tsv").read_text().splitlines()[1:]]


def expected(name):
    return [
        *csv.reader(io.StringIO((FOLDER / f"{name}.expected.tsv").read_text("utf-8")), "excel-tab")
    ]


def has_distances(text, verb, name):
    (_, *labels), *rows = expected(name)
    found = fastnj.read_matrix(io.StringIO(text)) if verb == "dist" else None
    found = found or fastnj.Tree.from_newick(text).distances()
    if set(found.labels) != set(labels):
        return False
    square = [[found[first, second] for second in labels] for first in labels]
    return np.allclose(square, np.array([row[1:] for row in rows], float), 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("name", "command", "expect"), [row for row in TABLE[1:] if "read_trees" not in row[1]]
)
@pytest.mark.filterwarnings("always::fastnj.InputWarning")
def test_samples_and_sequences(name, command, expect, capfd):
    verb, *flags = command.split()
    status = main([verb, str(FOLDER / name), *flags])
    out, said = capfd.readouterr()
    said = said.replace(str(FOLDER / name), "").lower()

    def holds(kind, *words):
        if kind == "distances":
            return status == 0 and has_distances(out, verb, *words)
        if kind == "quiet":
            return status == 0 and "warning" not in said
        is_said = any(word.lower() in said for word in words)
        return is_said and (status == 1 if kind == "refuse" else status == 0 and "warning" in said)

    assert any(holds(*outcome.split()) for outcome in expect.split("|")), said


@pytest.mark.parametrize(
    ("name", "command", "expect"), [row for row in TABLE[1:] if "read_trees" in row[1]]
)
def test_support_and_labels_of_trees(name, command, expect):
    (tree,), (kind, answers) = fastnj.read_trees(FOLDER / name), expect.split()
    if "--outgroup" in command:
        tree = tree.root_at_outgroup(command.split()[-1:])
    if kind == "labels":
        tree = fastnj.Tree.from_newick(tree.to_newick())
    nodes = [tree.root]
    for node in nodes:
        nodes += node.children
    for taxa, right in expected(answers):
        sides = set(taxa.split(",")), set(tree.labels) - set(taxa.split(","))
        found = [node for node in nodes if set(node.labels) in sides]
        if kind == "labels":
            assert {node.name for node in found} - {None} == {right}
        else:
            (support,) = {node.support for node in found} - {None}
            assert support in [float(value) for value in right.split("/")]


@pytest.mark.parametrize(("name", "flags", "expect"), LAYOUTS, ids=[row[0] for row in LAYOUTS])
@pytest.mark.filterwarnings("always::fastnj.InputWarning")
def test_layouts_of_matrices_and_alignments(name, flags, expect, capfd):
    status = main(["nj", str(CASES / "harder" / name), *flags.split()])
    out, said = capfd.readouterr()
    verb, _, word = expect.partition(" ")
    assert status == (verb == "refuse"), said
    if verb in ("refuse", "warn"):
        assert word in said
    elif verb != "any":
        clean = fastnj.nj(
            CASES / "harder" / ("clean.fasta" if "alignment" in expect else "clean.phy")
        )
        tree = fastnj.Tree.from_newick(out)
        if verb in ("matrix", "alignment"):
            reference.assert_same_tree(tree, clean)
        ours, right = (sorted(each.distances().to_condensed()) for each in (tree, clean))
        assert ours == pytest.approx([value * (100 if verb == "percent" else 1) for value in right])
