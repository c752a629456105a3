"""Rows of gaps, and pairs of sequences that have no distance."""

import lzma

import numpy as np
import pytest
from helpers import as_dict, public, shuffled_sequences

import fastnj
from fastnj import InputError, InputWarning, Tree, simulate

pytestmark = pytest.mark.filterwarnings("ignore:(estimated|these sequences are mostly)")


def fragments(taxa, copies=0):
    """Return sequences of which a fifth have only one end, and some have copies."""
    tree = simulate.random_tree(taxa, mean_length=0.02, seed=2)
    rows = as_dict(simulate.sequences(tree, 300, seed=2))
    for place, name in enumerate(list(rows)[::5]):
        row = rows[name]
        rows[name] = row[:140].ljust(300, "-") if place % 2 else row[160:].rjust(300, "-")
    drawn = np.random.default_rng(0).choice(list(rows), copies)
    return rows | {f"copy{number}": rows[name] for number, name in enumerate(drawn)}


@pytest.mark.parametrize("verb", ["infer", "nj", "upgma", "dist", "infer -b 5", "infer --pieces"])
def test_a_row_of_gaps_is_left_out_and_named(run, verb):
    done = run(f"{verb} empty_row.fasta")
    assert done.stdout == run(f"{verb} clean.fasta").stdout != ""
    assert "warning: left out these sequences, which have no known residue: 'void'" in done.stderr


def test_a_row_of_gaps_can_be_kept_or_refused(run):
    assert "void" in run("nj empty_row.fasta --max-distance 3").stdout
    assert run("nj empty_row.fasta --missing error").returncode == 1


def test_a_given_tree_may_have_the_row_of_gaps(run):
    with_void = Tree.from_newick(run("nj empty_row.fasta --max-distance 3 --negative zero").stdout)
    without = with_void.subset(set(with_void.labels) - {"void"})
    value = fastnj.analysis.log_likelihood
    assert value(with_void, "empty_row.fasta", "jc") == pytest.approx(
        value(without, "clean.fasta", "jc")
    )
    for likelihood in (True, False):
        with pytest.warns(InputWarning, match="void"):
            found = fastnj.refine(with_void, "empty_row.fasta", likelihood=likelihood)
        assert found.splits() == fastnj.infer("clean.fasta").splits()


def test_a_disjoint_pair_is_estimated(run):
    assert "estimated 1 of 28" in run("nj disjoint.fasta").stderr
    found, whole = (fastnj.pairwise_distances(f"{name}.fasta") for name in ("disjoint", "clean"))
    assert found.to_condensed() == pytest.approx(whole.to_condensed(), abs=0.1)
    with pytest.warns(InputWarning, match="1 pair was given the maximum distance, 7"):
        assert fastnj.pairwise_distances("disjoint.fasta", max_distance=7).to_condensed().max() == 7


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma, fastnj.bionj])
def test_copies_that_share_a_row_get_the_estimates_of_the_whole_matrix(method):
    rows = fragments(60, copies=90)
    with pytest.warns(InputWarning, match="maximum distance"):
        square = np.array(fastnj.pairwise_distances(rows, max_distance=7))
    square[square == 7] = np.nan
    wanted = method(square, list(rows), missing="fill").to_newick()
    assert method(shuffled_sequences(rows, np.random.default_rng(1))).to_newick() == wanted


@pytest.mark.filterwarnings("ignore:the budget")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_on_disk_the_estimates_are_the_same(dtype, monkeypatch):
    rows, made = fragments(150, copies=20), []
    real = fastnj._runtime.disk.DiskMatrix.mapped
    monkeypatch.setattr(
        "fastnj._runtime.disk.DiskMatrix.mapped", lambda disk: made.append(disk) or real(disk)
    )
    assert fastnj.nj(rows, memory="1M", dtype=dtype) == fastnj.nj(rows, dtype=dtype)
    assert len(made) == 1


def two_genes(taxa):
    rows = simulate.sequences(simulate.random_tree(taxa, mean_length=0.02, seed=1), 400, seed=1)
    return {
        name: row[:200].ljust(400, "-") if place % 2 else row[200:].rjust(400, "-")
        for place, (name, row) in enumerate(as_dict(rows).items())
    }


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma, fastnj.pairwise_distances])
def test_groups_that_share_no_site_are_refused_unless_they_are_given_a_distance(method):
    with pytest.raises(InputError, match="2 groups.*--max-distance"):
        method(two_genes(12))
    with pytest.warns(InputWarning, match="36 pairs were given the maximum"):
        assert len(method(two_genes(12), max_distance=2)) == 12


def test_pieces_refuse_groups_that_share_no_site():
    rows = two_genes(4400)
    with pytest.raises(InputError, match="groups that share no site"):
        fastnj.infer(rows, pieces=True)
    rows["bridge"] = "".join(map(max, *list(rows.values())[:2]))
    assert len(fastnj.infer(rows, pieces=True, likelihood=False)) == 4401


def test_a_sequence_that_is_saturated_with_all_others_is_far_from_them():
    rows = {"a": "AC" * 9, "b": "AC" * 8 + "AT", "c": "AC" * 8 + "GC", "far": "CA" * 9}
    with pytest.warns(InputWarning, match="known for 'far', so those pairs got the maximum"):
        assert fastnj.pairwise_distances(rows)["a", "far"] == 10


def test_an_overlap_of_many_sites_counts_whatever_its_share():
    tree = Tree.from_newick("((A:0.01,B:0.01):0.08,C:0.1,(D:0.13,E:0.13):0.06);")
    rows = as_dict(simulate.sequences(tree, 10_000, seed=1))
    rows |= {"A": rows["A"][:5150].ljust(10_000, "-"), "B": rows["B"][4850:].rjust(10_000, "-")}
    plain = fastnj.pairwise_distances(rows, "jc")["A", "B"]
    assert fastnj.pairwise_distances(rows, "robust", missing="error")["A", "B"] == pytest.approx(
        plain
    )


def test_the_turtles_without_third_positions_keep_the_crocodilians_together():
    with lzma.open(public("genes/turtle.fasta.xz")) as file:
        rows = as_dict(fastnj.read_alignment(file))
    rows = {name: "".join(map("".join, zip(row[::3], row[1::3]))) for name, row in rows.items()}  # noqa: B905
    assert {"alligator", "caiman"} in fastnj.infer(rows).splits()
