"""From a file of several matrices to a consensus, and the comparison of trees."""

import io

import numpy as np
import pytest
import stock

import fastnj


def matrices(count=3):
    return [stock.noisy(np.random.default_rng(seed), 8) for seed in range(count)]


def phylip(square, form):
    rows = [
        [f"t{at}", *(row[:at] if form == "lower" else row)]
        for at, row in enumerate(square.tolist())
    ]
    wrapped = "\n ".join if form == "wrapped" else "\t".join
    return f"\n  {len(rows)}\n" + "".join(wrapped(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("form", ["square", "lower", "wrapped"])
def test_batch_and_consensus(form, command, tmp_path):
    (tmp_path / "boot.phy").write_text("".join(phylip(square, form) for square in matrices()))
    trees = [fastnj.infer(square, stock.names(8)) for square in matrices()]
    assert "fastnj batch" in command("nj", "boot.phy", cwd=tmp_path).stderr
    assert "3 written" in command("batch", "boot.phy", "-o", "trees", cwd=tmp_path).stderr
    assert [fastnj.read_newick(tmp_path / f"trees/boot_{n}.nwk") for n in (1, 2, 3)] == trees
    done = command("consensus", "trees", cwd=tmp_path)
    assert done.stdout == fastnj.consensus(trees).to_newick() + "\n"
    done = command("consensus", "trees", "--onto", "trees/boot_2.nwk", cwd=tmp_path)
    assert done.stdout == trees[1].with_support(trees).to_newick() + "\n"


def test_a_wrapped_row_of_whole_numbers_starts_no_matrix(tmp_path):
    text = phylip((matrices()[0] * 5).round().astype(int), "wrapped")
    (tmp_path / "one.phy").write_text(text)
    assert list(fastnj.build_trees([tmp_path / "one.phy"])) == ["one"]


def test_a_batch_of_phylip_alignments(tmp_path):
    texts = ["3 4\na AAAA\nb AAAC\nc AACC\n", "3 4\na AAAA\nb AACC\nc ACCC\n"]
    (tmp_path / "boot.phy").write_text("".join(texts))
    trees = fastnj.build_trees([tmp_path / "boot.phy"], model="p")
    assert list(trees.values()) == [fastnj.infer(io.StringIO(text), model="p") for text in texts]


def test_consensus_of_standard_input(command):
    text = "((A,B),C,(D,E));((A,C),B,(D,E));((A,B),C,(D,E));"
    assert command("consensus", "-", input=text).stdout == "(A,B,(C,(D,E)100)66.67);\n"
    assert command("consensus", "-", "--threshold", 1, input=text).stdout == "(A,B,C,(D,E)100);\n"
    assert command("consensus", "-", "--threshold", 0.2, input=text).returncode == 2


@pytest.mark.parametrize(("length", "differing"), [(0, 2), (0.015, 1), (0.02, 0)])
def test_compare_can_collapse(length, differing, command, tmp_path):
    (tmp_path / "a").write_text("((A:1,B:1):0.01,(C:1,D:1):0.01);")
    (tmp_path / "b").write_text("((A:1,C:1):0.01,B:1,D:1);")
    done = command("compare", "a", "b", "--collapse", length, cwd=tmp_path)
    assert done.stdout.startswith(f"Robinson-Foulds\t{differing}\n")
