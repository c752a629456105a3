"""A format that fastnj does not read is called by its name."""

import gzip
from pathlib import Path

import pytest
from helpers import CASES
from hypothesis import given
from hypothesis import strategies as st

from fastnj._io.foreign import describe_foreign

FILES = [
    ("TNT file", "xread\n'a title'\n4 2\na 0101\nb 0011\n;\n"),
    ("TNT file", "mxram 200; nstates 8; xread 4 2\na 0101\nb 0011\n;\nproc /;\n"),
    ("TNT file", "tread 'trees'\n(0 (1 (2 3)));\nproc-;\n"),
    ("GenBank", "LOCUS       AB000001    8 bp    DNA\nORIGIN\n        1 acgtacgt\n//\n"),
    ("EMBL", "ID   X00001; SV 1; linear; mRNA; STD; PLN; 8 BP.\nXX\nSQ   Sequence 8 BP;\n//\n"),
    ("UniProt", "ID   CYC_HUMAN   Reviewed;   105 AA.\nAC   P99999;\n"),
    ("partition file", "GTR+G+FO, coi_1=1-657\\3\nLG+G4, rag = 658-900, 950-999\n"),
    ("partition file", "coi = 1-657\nrag = 658-900\n"),
    ("partition file", "charset coi = 1-657;\ncharset rag = 658-900;\n"),
    ("partition file", "#nexus\nbegin sets;\n\tcharset coi = 1-657;\nend;\n"),
    ("partition file", "alignment = a.phy;\n[data_blocks]\ncoi = 1-657;\n"),
    ("RevBayes", "Iteration\tPosterior\tLikelihood\tPrior\tpsi\n0\t-9.5\t-8\t-1.5\t(a,b,c);\n"),
    ("RevBayes", "Iteration\tReplicate_ID\tPosterior\tLikelihood\tPrior\n0\t0\t-9\t-8\t-1\n"),
    ("MrBayes", "[ID: 123]\nGen\tLnL\tLnPr\tTL\n0\t-9.5\t1.5\t0.4\n"),
    ("BEAST", "# BEAST v1.10\nstate\tjoint\tprior\tlikelihood\n0\t-9\t-1\t-8\n"),
    ("FASTQ", "@read1\nACGT\n+\nIIII\n"),
    ("FASTQ", "@long\n" + "ACGT" * 2000 + "\n+\n"),
    ("SAM", "@HD\tVN:1.6\n@SQ\tSN:chr\tLN:9\n"),
    ("GFF", "##gff-version 3\nchr\t.\tgene\t1\t9\t.\t+\t.\tID=a\n"),
    ("MAF", "##maf version=1\na\ns a.1 0 4 + 9 ACGT\n"),
    ("HMMER", "HMMER3/f [3.3 | Nov 2019]\nNAME  a\n"),
    ("Genepop", "Two ponds\nlocA\nlocB\nPop\na1 , 0101 0203\na2 , 0102 0303\n"),
    ("Arlequin", '[Profile]\nTitle="ponds"\n'),
    ("phyloXML", '<?xml version="1.0"?>\n<phyloxml></phyloxml>\n'),
    ("JSON", '{\n  "version": "v2", "tree": {}\n}\n'),
]
COMMANDS = [
    *(f"{verb} FILE" for verb in "infer nj upgma dist mst check parsimony edit consensus".split()),
    "clusters FILE --at 5",
    "add in_snps.nwk FILE",
    "refine FILE clean.fasta",
    "compare in_snps.nwk FILE",
    "plot FILE -o tree.svg",
    "batch FILE -o trees",
    "rapidnj FILE",
    "quicktree FILE",
    "fasttree -nt FILE",
]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("name", "words"), [("matrix.tnt", "TNT file"), ("partitions.txt", "partition file")]
)
def test_every_command_names_the_format(run, command, name, words):
    done = run(command.replace("FILE", name))
    assert done.returncode != 0
    assert words in done.stderr


@pytest.mark.parametrize(("words", "text"), FILES, ids=[words for words, _ in FILES])
def test_each_format_however_it_is_saved(run, words, text):
    for saved in (text.encode(), gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig"))):
        Path("data").write_bytes(saved)
        done = run("infer data")
        assert done.returncode == 1
        assert words in done.stderr


@pytest.mark.parametrize(
    "text",
    [
        ",xread,LOCUS\nxread,0,1\nLOCUS,1,0\n",
        "3\nxread 0 1 2\nb 1 0 3\nc 2 3 0\n",
        "xread 0 1\nb 1 0\n",
        "Sample\tstate\tprior\na\tTX\t1\n",
        "@a\n@b\n",
        "n = 1-3\n\ta\tb\na\t0\t1\nb\t1\t0\n",
        "#NEXUS\nbegin sets; end;\nbegin data; end;",
    ],
)
def test_look_alikes_are_not_foreign(text):
    assert describe_foreign(text.encode()) is None


def test_no_readable_case_is_foreign():
    paths = [path for folder in ("readable", "misread") for path in (CASES / folder).iterdir()]
    assert not [path.name for path in paths if describe_foreign(path.read_bytes()[:4096])]


@given(st.text("ACGT>;#=,-1 \t\n", max_size=300))
def test_nothing_that_starts_as_fasta_is_foreign(text):
    assert describe_foreign(f">{text}".encode()) is None
