import bz2
import gzip
import io
import lzma
import pickle
import sys

import pytest
import skbio
from Bio import Align, AlignIO, SeqIO
from helpers import SIMULATED, public

import fastnj
from fastnj import Alignment, InputError, InputWarning

EXPECTED = {"one": "ACGU-RACGTAC", "two": "AC-TN?ACGTAA"}
FASTA = ">one first > second\nacgu.R\nACGTAC\n>two\nAC~TN? ACGTAA\n"
FORMS = {
    "fasta": FASTA,
    "untidy fasta": "\ufeff\n" + FASTA.replace("\n", "\r\n").replace(">two", "\n> two"),
    "commented fasta": "; made by hand\n" + FASTA.rstrip(),
    "a3m": "#A3M\n>ss_pred\nCCCCCCHHHHHH\n>one\nACGU-RACGTAC\n>two\nAC-TggN?ACGTAAt\n",
    "stockholm": "# STOCKHOLM 1.0\n#=GF ID x\none ACGU.R\n#=GR one SS ......\ntwo AC-TN?\n\n"
    "one ACGTAC\ntwo ACGTAA\n#=GC RF xxxxxx\n//\n",
    "tight stockholm": "# STOCKHOLM 1.0\none ACGU.R\ntwo AC-TN?\none ACGTAC\ntwo ACGTAA\n//",
    "strict phylip": " 2 12\none       ACGU-RACGT AC\ntwo       AC-TN?ACGT AA\n",
    "relaxed phylip": "\n2 12\n\none ACGU.RACGTAC\ntwo AC.TN?ACGTAA\n",
    "interleaved phylip": "2 12 I\none ACGU-R\ntwo AC-TN?\n\nACGTAC\nACGTAA\n",
    "sequential phylip": "2 12\none ACGU-R\nACGTAC\ntwo AC-TN?\nACGTAA\n",
    "clustal": "CLUSTAL O(1.2.4) multiple sequence alignment\n\n\none   ACGU-RACGTAC\n"
    "two   AC-TN?ACGTAA\n      **    ***** \n",
    "nexus": "#NEXUS\nbegin data;\ndimensions ntax=2 nchar=12;\n"
    'format datatype=rna missing=? gap=- symbols="T";\n'
    "matrix\none ACGU-RACGUAC\ntwo AC-UN?ACGUAA\n;\nend;\n",
}


def read(text, **options):
    return fastnj.read_alignment(io.BytesIO(text.encode()), **options)


def as_dict(alignment):
    return {name: alignment[name] for name in alignment}


def as_dna(sequences):
    return {name: sequences[name].replace("U", "T") for name in sequences}


@pytest.mark.parametrize("form", FORMS)
def test_formats(form):
    assert as_dna(read(FORMS[form])) == as_dna(EXPECTED)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_known_by_content(module):
    assert as_dict(fastnj.read_alignment(io.BytesIO(module.compress(FASTA.encode())))) == EXPECTED


def test_text_files_and_standard_input(command):
    assert as_dict(fastnj.read_alignment(io.StringIO(FASTA))) == EXPECTED
    done = command("nj", "-", "--model", "p", input=gzip.compress(SIMULATED.read_bytes()))
    assert done.stdout.decode() == fastnj.nj(SIMULATED, model="p").to_newick() + "\n"


@pytest.mark.parametrize(
    ("pattern", "form"),
    [
        ("fasta/*", "fasta"),
        ("a2m/*", "fasta"),
        ("clustal/[hkmo]*", "clustal"),
        ("stockholm/[cpr]*", "stockholm"),
        ("phylip/[hir]*.phy", "phylip"),
        ("phylip/seq*", "phylip-sequential"),
    ],
)
def test_public_files_against_biopython(pattern, form):
    paths = sorted(public("formats").glob(pattern))
    assert paths
    for path in paths:
        theirs = {
            row.id: str(row.seq).upper().replace(".", "-") for row in AlignIO.read(path, form)
        }
        assert as_dict(fastnj.read_alignment(path)) == theirs, path


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_every_public_file_is_read_or_refused_clearly():
    refused = set()
    for folder in ("clustal", "stockholm", "phylip"):
        for path in public(f"formats/{folder}").iterdir():
            try:
                fastnj.read_alignment(path)
            except InputError:
                refused.add(path.name)
    assert {"phylip_invalid_seq_too_short", "stockholm_missing_footer"} <= refused
    assert {"phylip_invalid_too_many_seqs", "stockholm_multiple_msa"} <= refused
    assert not any("." in name or "whitespace_in" in name for name in refused)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (">a\n>b\n", "empty"),
        (">a\nACGT\n>b\nACG\n>c\nACGT\n", "'b' has 3 columns.*must be aligned"),
        (">a\nacgt\n>b\nacg\n", "must be aligned"),
        (">a\nac-gt\n>b\na-cg\n", "must be aligned"),
        (">a\nACGT\n>\nACGT\n", "line 3.*no name"),
        (">a\nACGT\n>b\nAC%T\n", "'b' has '%' in column 3"),
        (FORMS["stockholm"] * 2, "several alignments"),
        (FORMS["strict phylip"] * 2, "several alignments"),
        (FORMS["clustal"] * 2, "several alignments"),
        (FORMS["stockholm"][:-3], "cut short"),
        (FORMS["stockholm"][:-3] + FORMS["stockholm"], "new alignment starts on line 10"),
        ("1 4\na ACGT\nb ACGT\n", "1 sequences"),
        ("2 5\na ACGT\nb ACGT\n", "5 columns"),
        ("2000000000 4\na ACGT\n", "2000000000 sequences"),
        ("2\nA\nB 1\n", "looks like a distance matrix"),
        ("A,B\n0,1\n", "not a FASTA"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    "text",
    [">a\nA\n>a_2\nC\n>a\nG\n", "# STOCKHOLM 1.0\na A\na_2 C\na G\n//", "3 1\na A\na_2 C\na G"],
)
def test_repeated_names_get_a_suffix(text):
    with pytest.warns(InputWarning, match="repeated.*'a'"):
        assert as_dict(read(text)) == {"a": "A", "a_2": "C", "a_3": "G"}


def test_dots_in_phylip_are_not_guessed_silently():
    with pytest.warns(InputWarning, match="residue of the first"):
        assert read("2 4\na ACGT\nb ..C.\n")["b"] == "ACCT"
    with pytest.warns(InputWarning, match="as gaps"):
        assert read("2 4\na ACGT\nb AC.T\n")["b"] == "AC-T"


@pytest.mark.parametrize(
    ("sequences", "alphabet"),
    [
        (["ACGR", "ACGT"], "dna"),
        (["NNNNNNNNAC", "NNNNNNNN-U"], "dna"),
        (["ACGTACGT", "MKLVEFPQ"], "protein"),
        (["MKVAAGR*", "MKVSAGR*"], "protein"),
    ],
)
def test_the_whole_alignment_decides_the_alphabet(sequences, alphabet):
    assert Alignment(dict(enumerate(sequences))).alphabet == alphabet
    assert Alignment(dict(enumerate(sequences)), alphabet="protein").alphabet == "protein"


def test_foreign_letters_are_not_dropped_silently():
    with pytest.warns(InputWarning, match="not dna.*'E', 'L'"):
        read(">a\nACGLE\n", alphabet="dna")


def test_other_libraries_and_pickles():
    ours = fastnj.read_alignment(SIMULATED)
    for theirs in [
        AlignIO.read(SIMULATED, "fasta"),
        Align.read(SIMULATED, "fasta"),
        skbio.TabularMSA.read(str(SIMULATED), constructor=skbio.DNA),
        pickle.loads(pickle.dumps(ours)),
    ]:
        assert as_dict(Alignment(theirs)) == as_dict(ours)
        assert fastnj.nj(theirs) == fastnj.nj(ours)


def test_common_codes_for_two_bases_are_refused_after_pickling():
    ours = Alignment({"a": "ACGTRRYYAC" * 5, "b": "ACGTAGCTAC" * 5, "c": "ACGTGRCYAC" * 5})
    with pytest.raises(InputError, match="codes for two bases"):
        fastnj.nj(pickle.loads(pickle.dumps(ours)))


def test_without_biopython(monkeypatch):
    monkeypatch.setitem(sys.modules, "Bio.AlignIO.ClustalIO", None)
    with pytest.raises(ImportError, match="pip install biopython"):
        read(FORMS["clustal"])


def nexus(form, *rows):
    size = f"ntax={len(rows)} nchar={len(rows[0])}"
    matrix = "".join(f"t{number} {row}\n" for number, row in enumerate(rows))
    return f"#NEXUS\nbegin data;\ndimensions {size};\nformat {form};\nmatrix\n{matrix};\nend;\n"


def test_nexus_declares_protein():
    assert read(nexus("datatype=protein", "GCCSDARCAWRC", "GCCSNARCAYRC")).alphabet == "protein"


@pytest.mark.parametrize("kind", ['standard symbols="01"', "standard", "restriction"])
def test_nexus_of_zeros_and_ones(kind):
    alignment = read(nexus(f"datatype={kind} missing=? gap=-", "01?0", "11-0"))
    assert (alignment.alphabet, as_dict(alignment)) == ("binary", {"t0": "01?0", "t1": "11-0"})


def test_dots_in_fasta_are_not_guessed_silently():
    with pytest.warns(InputWarning, match="read as the residue of the first"):
        assert read(">A\nACGTAC\n>B\n...A..\n")["B"] == "ACGAAC"
    assert read(">A\nAcgtaC\n>B\nA....C\n")["B"][1] in "-."  # A2M
    assert read(">A\n0101\n>B\n...0\n>C\n..1.\n")["B"][0] in "-."


def test_a_cut_fasta_file_does_not_pass_for_a3m_silently():
    with pytest.warns(InputWarning, match="A3M"):
        read(">A\nACGTacgt\n>B\nACGAac")


def test_a_list_of_biopython_records():
    assert fastnj.nj(list(SeqIO.parse(SIMULATED, "fasta"))) == fastnj.nj(SIMULATED)
