"""Clustal, PIR, XMFA, PHYLIP and NEXUS as their programs write them."""

import io
import random
from contextlib import suppress

import pytest
from helpers import CASES

import fastnj
from fastnj import InputError
from fastnj._runtime.errors import collecting_warnings

ROWS = {"Ana": "ACGTACGTACGTAC", "Bor": "ACGTACGAACGT-C", "Cyr": "ACCTACGTTCGTAC"}
PLAIN = "".join(f"{name}  {text}\n" for name, text in ROWS.items())
UNDER_NAMES = "".join(f"{name}\n{text[:10]}  10\n{text[10:]}\n" for name, text in ROWS.items())
MAUVE = (
    "#FormatVersion Mauve1\n#Sequence1File\t/data/a.fa\n#Sequence2File\tC:\\data\\b.gbk\n"
    "> 1:1-4 + /data/a.fa\nACGT\n> 2:9-11 - C:\\data\\b.gbk\nAC-T\n= score=9\n> 2:1-2 + b\nGG\n=\n"
)
PARSNP = (
    "#FormatVersion Parsnp v1.1\n#SequenceCount 2\n"
    "##SequenceIndex 1\n##SequenceFile a.fna.ref\n##SequenceHeader >x\n##SequenceLength 9bp\n"
    "##SequenceIndex 2\n##SequenceFile b.fna\n##SequenceHeader >y\n##SequenceLength 9bp\n"
    ">1:1-4 + cluster1 s1:p1\nACGT\n>2:1-3 + cluster1 s1:p1\nAC-T\n=\n"
    ">1:0-0 + cluster2 s1:p7\n--\n>2:7-8 + cluster2 s1:p7\nGG\n=\n"
)
PIR = ">P1;a\n\nMKV-L*\n>P1;b\nthe second\nMK\nVIL\n*\n"


def read(text, **options):
    with collecting_warnings():
        alignment = fastnj.read_alignment(io.StringIO(text), **options)
    return {name: alignment[name] for name in alignment}


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("t_coffee.aln", "clean.fasta"),
        ("alignment.pir", "clean.fasta"),
        ("comment_first.nex", "clean.fasta"),
        ("core.xmfa", "clean.fasta"),
        ("frameshift.fasta", "unknown.fasta"),
    ],
)
def test_a_file_gives_the_tree_of_its_fasta(run, name, plain):
    done = run(f"infer {name}")
    assert (done.returncode, done.stdout) == (0, run(f"infer {plain}").stdout)


def test_phylip_of_digits(run):
    assert "--alphabet standard" in run("infer states.phy").stderr
    assert len(fastnj.Tree.from_newick(run("infer states.phy --alphabet standard").stdout)) == 8
    assert read("2 4\n1 0123\n2 0?21\n", alphabet="standard") == {"1": "0123", "2": "0?21"}


def test_a_wrong_count_in_phylip(run):
    done = run("infer too_few.phy")
    assert done.returncode
    assert "there are 8 sequences" in done.stderr
    for text in ("2 14\n" + UNDER_NAMES, "5 14\n" + PLAIN):
        with pytest.raises(InputError, match="there are 3 sequences"):
            read(text)


@pytest.mark.parametrize(
    "text",
    [
        "3 14\n" + UNDER_NAMES,
        "3 14 GC\n" + PLAIN,
        "3 14 G\nG 2\n1111111\n2222222\n" + UNDER_NAMES,
        "3 14 I\nAna\nBor\nCyr\n\n1\n" + "\n".join(ROWS.values()),
        f"3 14\n{PLAIN}\nFor two genes, use this header:\n3 14 G\nG 2 7 7\n",
        f"3 14\n{PLAIN}\n  2 14\n\n-----------------\nThe first two are from the paper.\n",
        f"3 14\n{PLAIN}// end of file\n3 14\n{PLAIN}",
    ],
)
def test_the_files_of_paml(text):
    assert read(text) == ROWS


def test_names_with_blanks_in_phylip():
    text = "2 4\nHomo sapiens two  ACGT\nPan paniscus  ACGA\n"
    assert read(text) == {"Homo sapiens two": "ACGT", "Pan paniscus": "ACGA"}


def test_a_damaged_second_alignment_is_no_remark():
    with pytest.raises(InputError, match="that the header states"):
        read(f"3 14\n{PLAIN}3 14\n{PLAIN[:-4]}")


def test_the_header_settles_the_layout_of_phylip():
    body = "\nA AC\nC GT\nG AC\nT GT\n"
    with pytest.raises(InputError, match="add I or S"):
        read("2 5" + body)
    assert read("2 5 I" + body) == {"A": "ACGAC", "C": "GTTGT"}
    assert read("2 5 S" + body) == {"A": "ACCGT", "G": "ACTGT"}


@pytest.mark.parametrize("text", [MAUVE, PARSNP, ">a\nACGT\n>b\nAC-T\n=\n>b\nGG\n=\n"])
def test_the_blocks_of_xmfa_are_joined(text):
    assert read(text) == read(text, whole_names=True) == {"a": "ACGT--", "b": "AC-TGG"}
    with pytest.raises(InputError, match="cut short"):
        read(text[:-2])


def test_pir_is_told_from_fasta():
    assert read(PIR) == {"a": "MKV-L", "b": "MKVIL"}
    assert read(">P1;size=3\nAC\n>F1;size=2\nAG\n") == {"P1;size=3": "AC", "F1;size=2": "AG"}


def test_a_comment_before_nexus_trees_and_distances():
    start = "[Ana's file,\nof last year]\n#NEXUS\n"
    (tree,) = fastnj.read_trees(io.StringIO(start + "begin trees; tree t = (a,b,c); end;"))
    matrix = "begin distances; dimensions ntax=3; matrix a 0\nb 1 0\nc 2 2 0; end;"
    assert {*tree.labels} == {*fastnj.read_matrix(io.StringIO(start + matrix)).labels} == {*"abc"}


def with_commands(commands):
    matrix = "a AACC-A\n'b c' AACTGC\nHIV-1 ATGTGG\nd AAGTGN"
    data = f"begin data; dimensions ntax=4 nchar=6; format datatype=dna; matrix {matrix}; end;"
    return f"#NEXUS\n{data}\nbegin paup; {commands}; end;"


@pytest.mark.parametrize(
    ("commands", "left"),
    [
        ("exclude 1-3", "TGC"),
        ("charset third = 3-.\\3; EXCLUDE Third 1", "ATG"),
        ("exclude all; include 2 4", "AT"),
        ("exclude 1; exclude 6 / only", "AACTG"),
        ("include 3-4 /only", "CT"),
        ("exset * x = 1-2; include 1", "ACTGC"),
        ("codonposset * p = 1: 1-.\\3, 2: 2-.\\3, 3: 3-.\\3; exclude pos3", "AATG"),
        ("exclude gapped", "AACTC"),
        ("exclude missambig", "AACT"),
        ("exclude constant", "ACTC"),
        ("exclude uninf", "C"),
    ],
)
def test_nexus_excludes_sites(commands, left):
    assert read(with_commands(commands))["b c"] == left


@pytest.mark.parametrize(
    ("commands", "left"),
    [
        ("delete 'b c' HIV-1", ["a", "d"]),
        ("delete B_c 4", ["a", "HIV-1"]),
        ("taxset out = 1-3; delete out; restore a", ["a", "d"]),
    ],
)
def test_nexus_deletes_taxa(commands, left):
    assert [*read(with_commands(commands))] == left


@pytest.mark.parametrize("command", ["exclude intron", "delete intron"])
def test_an_unknown_set_is_refused(command):
    with pytest.raises(InputError, match="'intron'"):
        read(with_commands(command))


@pytest.mark.parametrize(
    "text",
    [
        MAUVE,
        PARSNP,
        PIR,
        "3 14 G\nG 2\n11111112222222\n" + UNDER_NAMES + "3 14\nremark",
        with_commands("taxset x = 1-2; delete x; restore a; exclude uninf; include 1-2 /only"),
        (CASES / "defaults" / "t_coffee.aln").read_text(),
    ],
    ids=["mauve", "parsnp", "pir", "paml", "nexus", "clustal"],
)
def test_a_damaged_file_is_read_or_refused(text):
    rng = random.Random(0)
    for _ in range(300):
        at = rng.randrange(len(text))
        damaged = (
            text[:at]
            + rng.choice(["", *"\n =>*;-0é", "\n\x0c\n"])
            + text[at + rng.choice([0, 1, 9, 999]) :]
        )
        with suppress(InputError):
            assert len({*map(len, read(damaged).values())}) == 1


@pytest.mark.parametrize("before", ["", f"CLUSTAL W\n\n{PLAIN}\n"])
@pytest.mark.parametrize("after", ["", "\n", "\n\n \n"])
def test_a_clustal_title_without_sequences_is_refused(before, after):
    with pytest.raises(InputError, match="a Clustal title has no sequences"):
        fastnj.read_alignment(io.StringIO(f"{before}CLUSTAL W{after}"))
