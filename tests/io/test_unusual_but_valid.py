"""Standard characters, what may stand around data, names with accents, and limits."""

import gzip
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from helpers import CASES

import fastnj
from fastnj import InputError, InputWarning
from fastnj._io import source
from fastnj._io.metadata import reader as metadata

FOLDER = CASES / "misread"
SQUARE = pd.read_csv(FOLDER / "matrix.tsv", sep="\t", index_col=0)
PHYLIP = (FOLDER / "alignment.phy").read_text()
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def nexus(format, *rows):
    matrix = "\n".join(f"t{at} {row}" for at, row in enumerate(rows))
    size = f"dimensions ntax={len(rows)} nchar={len(rows[0])}"
    return io.StringIO(f"#NEXUS\nbegin data; {size}; format {format}; matrix\n{matrix}\n; end;")


@pytest.mark.parametrize(
    ("format", "rows", "right"),
    [
        ("datatype=standard", ["0129", "0{01}(23)8"], 1),
        ("", ["0123", "0132"], 2),
        ('datatype=standard symbols="WXYZ+"', ["WXY+", "wxZW"], 2),
        ('datatype=standard symbols="012" missing=N', ["0122", "N1n0"], 1),
        ('datatype=standard symbols="012" equate="R={01} T=2"', ["0122", "R1TT"], 0),
        ("datatype=standard respectcase", ["aAbB", "aaBB"], 2),
        ("datatype = mixed ( DNA : 1-2 4, protein:3, standard:5-. )", ["UAWA7", "TRYC8"], 3),
        ("datatype=mixed(restriction:1-2,standard:3-4)", ["0102", "1101"], 2),
    ],
)
def test_standard_and_mixed_characters(format, rows, right):
    assert fastnj.read_alignment(nexus(format, *rows)).alphabet == "standard"
    assert fastnj.pairwise_distances(nexus(format, *rows), "count")["t0", "t1"] == right


@pytest.mark.parametrize(
    ("format", "row", "alphabet"),
    [
        ("datatype=standard", "0101", "binary"),
        ('datatype=standard symbols="ACGT"', "ACGT", "dna"),
        ("datatype=mixed(dna:1-2,rna:3-4)", "ACGU", "dna"),
        ("datatype=dna", "RYKM", "dna"),
    ],
)
def test_characters_that_have_models(format, row, alphabet):
    assert fastnj.read_alignment(nexus(format, row, row)).alphabet == alphabet


def test_standard_characters_in_every_method():
    path, as_dna = FOLDER / "standard_digits.nex", FOLDER / "characters_as_dna.nex"
    matrix = fastnj.pairwise_distances(as_dna, "p")
    assert fastnj.infer(path).splits() == fastnj.infer(matrix).splits()
    assert fastnj.bootstrap(path, 5) == fastnj.bootstrap(as_dna, 5, model="p")
    best = fastnj.parsimony.branch_and_bound(path)
    assert best.score == fastnj.parsimony.branch_and_bound(as_dna).score
    far = {"a": "0V", "b": "0V", "c": "UG", "d": "UG"}
    assert fastnj.parsimony.search(fastnj.Alignment(far, alphabet="standard")).total_length == 2
    with pytest.raises(InputError, match="not for standard characters; use one of count, p"):
        fastnj.nj(path, model="kimura")
    with pytest.raises(InputError, match="each character once"):
        fastnj.nj(nexus("datatype=mixed(dna:1-2,standard:2-3)", "AC01", "AC01"))


@pytest.mark.parametrize(
    "more", ["1\n(Ana,Bor,Cyr);\n", "7 1\n(Ana:0.1,Bor,Cyr);\n", "\nFrom the paper of last year\n"]
)
@pytest.mark.parametrize("is_interleaved", [False, True])
def test_what_follows_phylip(more, is_interleaved):
    first, *rows = PHYLIP.splitlines()
    blocks = [first, *(row[:30] for row in rows), "", *(row[30:] for row in rows), ""]
    with pytest.warns(InputWarning, match="after the sequences"):
        found = fastnj.read_alignment(
            io.StringIO(("\n".join(blocks) if is_interleaved else PHYLIP) + more)
        )
    assert [found[name] for name in found] == [row.split()[1] for row in rows]


@pytest.mark.parametrize("more", [PHYLIP.splitlines()[1], "Hal\nACGTACGTACGT", "ACG\n" * 7])
def test_sequences_beyond_the_header_of_phylip_are_no_remark(more):
    with pytest.raises(InputError, match="that the header states"):
        fastnj.read_alignment(io.StringIO(PHYLIP + more))


def test_the_nul_of_mmseqs():
    assert fastnj.read_alignment(io.BytesIO(b">a\nMKV\n>b\nMKL\n\0"))["b"] == "MKL"
    with pytest.raises(InputError, match="several alignments"):
        fastnj.read_alignment(io.BytesIO(b">a\nMKV\n>b\nMKL\n\0" * 2))


@pytest.mark.parametrize("name", ["matrix.tsv", "profiles.tsv", "bases.fasta", "pairs.genome"])
@pytest.mark.parametrize("comment", ["# k = 3, 4, 5", "##run=1", "#made today", "#"])
@quiet
def test_any_number_of_comments(name, comment):
    text = f"{comment}\n" * 500 + (FOLDER / name).read_text()
    assert fastnj.nj(io.StringIO(text)) == fastnj.nj(FOLDER / name)


def test_lines_keep_their_numbers_under_comments():
    with pytest.raises(InputError, match="line 43: 'x' is not a number"):
        fastnj.nj(io.StringIO("# a\n" * 40 + ",a,b,c\na,0,1,2\nb,x,0,3\nc,2,3,0\n"))
    assert metadata.read_table(io.StringIO("# a\n" * 400 + "n,h\na,b\n")).rows[0].number == 402


@pytest.mark.parametrize("scale", [1, 1e4])
def test_noise_on_a_diagonal(scale):
    noisy = scale * (SQUARE + np.eye(7) * 5.1e-5)
    for data in (noisy, io.StringIO(noisy.to_csv()), io.StringIO(noisy.to_csv(header=False))):
        assert fastnj.nj(data).total_length == pytest.approx(scale * fastnj.nj(SQUARE).total_length)
    with pytest.raises(InputError, match="diagonal must be 0"):
        fastnj.nj(scale * (SQUARE + np.eye(7) * 5.1e-3))


@pytest.mark.parametrize(("name", "how"), [("Total", "sum"), ("Sum", "sum"), ("mean", "mean")])
@pytest.mark.parametrize("has_column", [False, True])
def test_a_total_is_no_taxon(name, how, has_column):
    table = SQUARE.assign(**{name: SQUARE.agg(how)}) if has_column else SQUARE.copy()
    table.loc[name] = SQUARE.agg(how)
    with pytest.warns(InputWarning, match=f"'{name}'"):
        assert fastnj.nj(io.StringIO(table.to_csv())) == fastnj.nj(SQUARE)


def test_a_taxon_may_have_such_a_name():
    def tree(name):
        return fastnj.nj(io.StringIO(SQUARE.to_csv().replace("Gil", name)))

    assert "Sum" in tree("Sum").labels
    with pytest.raises(InputError, match="named 'Total', but does not sum up"):
        assert "Total" in tree("Total").labels


@pytest.mark.parametrize("forms", [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_in_the_other_unicode_form(forms):
    name, other = (unicodedata.normalize(form, "Zoé") for form in forms)
    sequences = {name: "AAAA", "b": "AAAC", "c": "AACC", "d": "ACCC"}
    matrix = fastnj.pairwise_distances(sequences, "p")
    tree, respelled = fastnj.nj(matrix), fastnj.nj(matrix.to_square(), [other, *"bcd"])
    assert matrix[other, "b"] == 0.25
    assert tree.root_at_outgroup([other]) == tree.root_at_outgroup([name])
    assert name in tree.subset([other, "b", "c"]).labels
    assert fastnj.pairwise_distances(sequences, "p", samples=[other, "b"]).labels == (name, "b")
    assert fastnj.robinson_foulds(tree, respelled) == 0
    assert fastnj.refine(respelled, matrix).total_length == pytest.approx(0.75)
    assert fastnj.parsimony.score(respelled, sequences) == 3


@pytest.mark.parametrize(
    ("start", "line", "words"),
    [
        (">a\n", "ACGT\n", "a sequence is over the limit"),
        ("# STOCKHOLM 1.0\n", "a ACGT\n", "a sequence is over the limit"),
        ("!!NA_MULTIPLE_ALIGNMENT\nName: a Len: 4\n//\n", "a ACGT\n", "a sequence is over"),
        ("2 8\na ACGT\n", "ACGT\n", "held whole.*over the limit"),
        ("#NEXUS\nbegin data; matrix a\n", "ACGT\n", "held whole.*over the limit"),
        ("#mega\n!Format DataType=DNA;\n#a\n", "ACGT\n", "held whole.*over the limit"),
        ("", ">a\nA\n", "more sequences or rows than the limit of 900"),
        ("id,x,y,z\n", "a,3,4,5\n", "more sequences or rows than the limit of 900"),
    ],
)
def test_limits_of_compressed_files(start, line, words, monkeypatch):
    for name, limit in [
        ("LONGEST_UNPACKED_SEQUENCE", 99),
        ("LARGEST_UNPACKED", 99),
        ("MOST_ROWS", 900),
    ]:
        monkeypatch.setattr(source, name, limit)
    with pytest.raises(InputError, match=words):
        fastnj.nj(
            io.BytesIO(gzip.compress((start + line * 1000).encode())),
            **({"table": "profiles"} if "," in line else {}),
        )


def test_limits_of_lines(monkeypatch):
    monkeypatch.setattr(source, "MOST_UNPACKED_LINES", 150)
    monkeypatch.setattr(source, "MOST_COMMENTS", 150)
    for text in (b"# STOCKHOLM 1.0\n" + b"a A\n" * 300, b"# a\n" * 300):
        with pytest.raises(InputError, match="limit of 150 lines"):
            fastnj.nj(io.BytesIO(gzip.compress(text)))


def test_reading_stops_before_the_memory_is_full(monkeypatch):
    monkeypatch.setattr(source, "ROOM_STEP", 1000)
    monkeypatch.setattr(source, "available_memory", lambda: 1500)
    with pytest.raises(InputError, match="memory is full"):
        fastnj.read_alignment(io.StringIO(">a\nACGT\n" * 100))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n" * 1000, "more lines than the limit of 900"),
        ("a," * 100_001, "limit of 100,000"),
        ("a,b\nc," + "x" * 200_000, "line 2: a cell is longer than the limit of 131,072"),
    ],
    ids=range(3),
)
def test_limits_of_metadata(text, words, monkeypatch):
    monkeypatch.setattr(metadata, "MOST_ROWS", 900)
    with pytest.raises(InputError, match=words):
        metadata.read_table(io.StringIO(text))
