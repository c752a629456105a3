"""Alignments and trees in the formats that have a syntax of their own."""

import io

import dendropy
import numpy as np
import pandas as pd
import pytest
import reference
from Bio import AlignIO
from helpers import CASES, SIMULATED

import fastnj
from fastnj import Alignment, InputError, InputWarning


def read(text, **options):
    alignment = fastnj.read_alignment(io.StringIO(text), **options)
    return {name: alignment[name] for name in alignment}


def nexus(form, matrix, after="", size="ntax=2 nchar=6"):
    taxa = "begin taxa; taxlabels a 'b c'; end;"
    block = f"begin characters; dimensions {size};\nformat {form};\nmatrix\n{matrix}\n;end;"
    return f"#NEXUS\n{taxa}\n{block}\n{after}"


@pytest.mark.parametrize(
    ("form", "matrix"),
    [
        ('datatype="DNA"', "a ACG-RT 'b c' AC?TYT"),
        ("datatype=dna", "a AC\nG-{AG}T [x]\n'b c'\nAC?T(C T)T"),
        ("datatype=dna gap=. missing=0 matchchar=:", "a acg.rt\n'b c' ::0ty:"),
        ("interleave=yes", "a ACG\n'b c' AC?\n\nb_c TYT\na -RT"),
        ("interleave nolabels", "ACG\nAC?\n-RT\nTYT"),
        ("labels=no", "ACG-RT AC?TYT"),
        ("datatype=dna", "1 ACG-RT\n2 AC?TYT"),
        ("transpose matchchar=.", "s1 A.\ns2 C C\ns3 G?\ns4 -T\ns5 RY\ns6 TT"),
    ],
)
def test_forms_of_a_nexus_matrix(form, matrix):
    assert read(nexus(form, matrix)) == {"a": "ACG-RT", "b c": "AC?TYT"}


@pytest.mark.parametrize(
    ("commands", "left"),
    [
        ("exset * x = 1 - 2 6", "GTR"),
        ("exset *x = 2-.\\2", "AGR"),
        ("exset x = 1-5", "ACGTRY"),
        ("exset * x = 1; exset * y = 2", "AGTRY"),
        ("exset * x (vector) = 110 001", "GTR"),
        ("charset End = 5-6; charset more = end 1; exset * x = more", "CGT"),
        ("eliminate 1-3", "TRY"),
    ],
)
def test_excluded_sites(commands, left):
    text = nexus("datatype=dna", "a ACGTRY 'b c' AAAAAA", f"begin assumptions; {commands}; end;")
    assert read(text)["a"] == left


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nexus("", "a ACGTRY 'b c' AAAAA"), "'b c'.* has 5 states, not 6"),
        (nexus("", "a ACGTRY"), "1 rows, but states 2"),
        (nexus("", "a ACGTRY b AAAAAA")[:-8], "cut short"),
        (nexus("", "a A b A", size="ntax=2"), "needs NTAX, NCHAR"),
        (nexus("datatype=continuous", "a 1.5 b 2.5"), "measurements"),
        (nexus("interleave", "a ACG\nb ACG\nz AAA\nb AAA"), "'z' is not in"),
        (nexus("", "a ACGTRY b AAAAAA", "begin sets; exset * x = 7; end;"), "not among the 6"),
        (nexus("", "a ACGTRY b AAAAAA", "begin sets; exset * x = y; end;"), "no CHARSET"),
        ("#mega\n!Format DataType=DNA;\n#a ACGT\n#b ACG\n#c ACGT", "'b' has 3 columns"),
        ((CASES / "harder/alignment.msf").read_text()[:-9], "cut short: 'Gil' has 112 of its 120"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_nexus_as_two_libraries_write_it():
    expected = read(SIMULATED.read_text())
    alignment = AlignIO.read(SIMULATED, "fasta")
    for row in alignment:
        row.annotations["molecule_type"] = "DNA"
    assert read(format(alignment, "nexus")) == expected
    matrix = dendropy.DnaCharacterMatrix.get(path=SIMULATED, schema="fasta")
    assert read(matrix.as_string("nexus")) == expected


@pytest.mark.parametrize(
    "text",
    [
        "#MEGA\n!Title a; \n!Format\n DataType=Nucleotide Identical=. Indel=*;\n!Gene=x;\n"
        "#a_{Group_1} ACG\n#b_{Group_2} ..T [3]\n!Domain=y;\n#a * RT\n#b T..\n!Label _ab;",
        '#mega\nTITLE: old 1\n#a "a note"\nACG\n-RT\n#b\nACTTRT\n',
        "PileUp\n\n MSF: 6 Type: N Check: 0 ..\n Name: a oo Len: 6\n Name: b oo Len: 6\n//\n"
        "  1   3\na AC G\nb AC T\n\n  4\na ~RT\nb TRT\n",
        "# STOCKHOLM 1.0\na ACG_RT\nb ACTTRT\n//\n# made by a script\n",
    ],
)
def test_other_formats(text):
    assert read(text) == {"a": "ACG-RT", "b": "ACTTRT"}


def test_insertions_in_rows_of_equal_length():
    text = ">a\nAggCGTACGT\n>b\nACGTACGccT\n"
    with pytest.warns(InputWarning, match="insertions"):
        assert read(text) == {"a": "ACGTACGT", "b": "ACGTACGT"}
    assert read(">a\nAgCGTACGT\n>b\nAGCGTACGa\n") == {"a": "AGCGTACGT", "b": "AGCGTACGA"}
    assert read(">a\nAgC.T\n>b\nA.CaT\n") == {"a": "AGC-T", "b": "A-CAT"}


def test_whole_names():
    text = ">Pan one\nAC\n> Pan two \nAG\n"
    assert list(read(text, whole_names=True)) == ["Pan one", "Pan two"]
    assert list(read(">Pan one\nAC\n>Homo two\nAG\n", whole_names=True)) == ["Pan one", "Homo two"]


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
def test_a_sequence_given_as_a_list(kind):
    assert Alignment({"a": kind([1.0, np.nan, 0.0])})["a"] == "1?0"
    assert Alignment({"a": kind([True, False])})["a"] == "10"
    assert Alignment({"a": kind(["A", None, "C"])})["a"] == "A?C"
    with pytest.raises(InputError, match="has 0.5, which is no letter"):
        Alignment({"a": kind([1, 0.5])})


def test_the_default_model_suits_the_alphabet():
    assert fastnj.pairwise_distances({"a": "0011", "b": "0111"})["a", "b"] == 0.25
    assert fastnj.nj(SIMULATED) == fastnj.nj(fastnj.pairwise_distances(SIMULATED, "kimura"))


def test_rna_ancestors_have_no_t():
    tree = fastnj.Tree.from_newick("(a,b,c);")
    found = fastnj.parsimony.ancestral_states(tree, {"a": "UC", "b": "UG", "c": "AG"})
    assert found.sequences[found.tree.root.name] == "UG"


@pytest.mark.parametrize(
    "text",
    [
        "begin trees; translate 1 A, 7 'B; b',\n 30 C, x D;\n"
        "tree * 'a=b' [&lnP=-1] = [&U] ((1[&rate={1,2}]:1,7:2)90:3,30:4,x:5); end;",
        "begin taxa; taxlabels A 'B; b' C D; end; begin trees; tree t=((1:1,2:2)90:3,3:4,4:5);",
        "[it's a note] BEGIN TREES; UTREE t = ((A:1,'B; b':2)90:3,C:4,D:5); END;",
    ],
)
def test_nexus_trees(text):
    tree = fastnj.read_newick(io.StringIO(f"#NEXUS\n{text}"))
    assert tree.to_newick() == "((A:1,'B; b':2)90:3,C:4,D:5);"


def test_nexus_trees_as_dendropy_writes_them():
    trees = [fastnj.simulate.random_tree(12, seed=seed) for seed in range(3)]
    theirs = dendropy.TreeList.get(data="".join(t.to_newick() for t in trees), schema="newick")
    text = theirs.as_string("nexus", translate_tree_taxa=True)
    for found, tree in zip(fastnj.read_trees(io.StringIO(text)), trees, strict=True):
        reference.assert_same_tree(found, tree)


def test_support_as_raxml_writes_it():
    tree = fastnj.Tree.from_newick("[1]((A:1[7],B:1):2[95],[3](C:1,D:1)80:2[5],(E,F):1[x]);")
    assert tree.to_newick() == "((A:1,B:1)95:2,(C:1,D:1)80:2,(E,F):1);"


@pytest.mark.parametrize(
    "commands",
    [
        "exset * bad (CHARACTERS = x) = 1-2;",
        "exset * bad (CHARACTERS = 'my data' VECTOR) = 110000;",
        "charset 'my set' = 1-2; charset 'my other' = 3-6; exset * bad = 'my set';",
    ],
)
def test_exclusions_with_qualifiers_and_quotes(commands):
    text = nexus("datatype=dna", 'a ACGTAC\n"b c" ACGTTT', f"begin assumptions; {commands} end;")
    assert read(text) == {"a": "GTAC", "b c": "GTTT"}


@pytest.mark.parametrize(
    ("names", "rows", "words"),
    [("ABB", "ABB", "'B' is repeated"), ("AB", "ABAB", "'A' has 8 columns.*states 4")],
)
def test_an_msf_that_contradicts_its_header(names, rows, words):
    text = "PileUp\n MSF: 4 Type: N Check: 1 ..\n"
    text += "".join(f" Name: {name} Len: 4\n" for name in names) + "//\n"
    with pytest.raises(InputError, match=words):
        read(text + "".join(f"{name} ACGT\n" for name in rows))


def test_a_key_that_translate_lacks():
    text = "#NEXUS\nbegin trees; translate 1 A, 2 B, 4 C; tree t = (1,2,3); end;"
    with pytest.raises(InputError, match="no name for '3'"):
        fastnj.read_trees(io.StringIO(text))


def test_phylip_of_0_and_1_whose_names_start_with_a_digit():
    assert read("2 5\n1a 01010\n2b 01110\n") == {"1a": "01010", "2b": "01110"}


def test_nan_in_an_array_of_letters():
    assert Alignment({"a": np.array(["A", np.nan, "G"]), "b": "ACG"})["a"] == "A?G"
