"""Names stay text in all that we write."""

import csv
import io
import warnings

import dendropy
import numpy as np
import pytest
import stock
from Bio import Phylo
from helpers import run_r
from hypothesis import given
from hypothesis import strategies as st

import fastnj

ODD = ["a b", "a_b", 'say "x"', "(x):y;z,[w]", "Ångström 漢", "=1+1", "-5", "@a", "'=b", "12", "#1"]
NAMES = [*ODD, "it's"]
MATRIX = fastnj.DistanceMatrix(stock.noisy(np.random.default_rng(0), len(NAMES)), NAMES)


@pytest.mark.parametrize("quote", [False, True])
def test_newick_in_biopython_and_dendropy(quote):
    text = fastnj.nj(MATRIX).to_newick(quote_labels=quote)
    theirs = {leaf.name for leaf in Phylo.read(io.StringIO(text), "newick").get_terminals()}
    # Biopython loses a quote mark at the very start of a label.
    assert theirs - {"=b", "'=b"} == set(NAMES) - {"'=b"}
    tree = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=not quote)
    assert {taxon.label for taxon in tree.taxon_namespace} == set(NAMES)


def test_newick_in_ape(tmp_path):
    names = [name for name in NAMES if "'" not in name]
    tree = fastnj.nj(stock.noisy(np.random.default_rng(0), len(names)), names)
    (tmp_path / "t").write_text(tree.to_newick() + "\n", encoding="utf-8")
    printed = run_r("ape", f'writeLines(read.tree("{tmp_path / "t"}")$tip.label, useBytes=TRUE)')
    assert {name.strip("'") for name in printed.splitlines()} == set(names)  # ape keeps the quotes


@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_tables_keep_their_rows_and_hold_no_formulas(format, delimiter, tmp_path):
    fastnj.write_matrix(MATRIX, tmp_path / "m", format=format)
    with open(tmp_path / "m", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    assert {len(row) for row in rows} == {len(NAMES) + 1}
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)
    assert fastnj.read_matrix(tmp_path / "m").labels == MATRIX.labels


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize("name", ["-ve", "=x", ">a", "'=b", "#NEXUS", "#mega", "(a,b)", "_x0041_"])
def test_a_first_name_is_not_taken_for_the_mark_of_a_format(name, suffix, tmp_path):
    matrix = fastnj.DistanceMatrix([3, 4, 5], [name, "b", "c"])
    fastnj.write_matrix(matrix, tmp_path / f"m.{suffix}")
    assert fastnj.nj(tmp_path / f"m.{suffix}") == fastnj.nj(matrix)


def test_a_sheet_drops_the_blanks_around_a_name_with_a_warning(tmp_path):
    with pytest.warns(fastnj.InputWarning, match="' a '"):
        fastnj.write_matrix(fastnj.DistanceMatrix([3], [" a ", "b"]), tmp_path / "m.xlsx")
    assert fastnj.read_matrix(tmp_path / "m.xlsx").labels == ("a", "b")


def test_phylip_names_are_one_word(tmp_path):
    with pytest.warns(fastnj.InputWarning) as caught:
        fastnj.write_matrix(MATRIX, tmp_path / "m")
    assert "'a b'" in str(caught[0].message)
    rows = (tmp_path / "m").read_text(encoding="utf-8").splitlines()[1:]
    assert {len(row.split()) for row in rows} == {len(NAMES) + 1}


@pytest.mark.parametrize("format", ["phylip", "lower", "tsv", "csv", "npy"])
@given(
    data=st.data(),
    square=stock.matrices(most=40),
    suffix=st.sampled_from(["", ".gz", ".bz2", ".xz"]),
)
@pytest.mark.filterwarnings("ignore:at distance 0")
def test_all_that_we_write_reads_back(format, data, square, suffix, tmp_path_factory):
    name = (
        st.sampled_from(NAMES) | st.text("aé1.,;'\"=# \t\n>", max_size=5) | st.integers().map(str)
    )
    labels = data.draw(st.lists(name, min_size=len(square), max_size=len(square), unique=True))
    path = tmp_path_factory.mktemp("written") / f"m{suffix}"
    with warnings.catch_warnings(record=True) as changes:
        warnings.simplefilter("always")
        fastnj.write_matrix(fastnj.DistanceMatrix(square, labels), path, format=format)
    matrix = fastnj.read_matrix(path, dtype=square.dtype, similarity=False, face_value=True)
    assert np.array_equal(matrix.to_square(), square)
    assert changes or matrix.labels == tuple(labels)
