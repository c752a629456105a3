import bz2
import gzip
import io
import itertools
import lzma
import re
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import stock
from helpers import CASES, PFAM_MATRICES, public
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import squareform

import fastnj
from fastnj import InputError, InputWarning
from fastnj._io import source
from fastnj._io.matrix import pairs

READABLE = sorted(path for path in (CASES / "readable").iterdir() if path.suffix != ".id")
FAULTS = [line.split("\t") for line in (CASES / "faulty.tsv").read_text().splitlines()[1:]]


def plainly(path):
    rows = [line.split() for line in path.read_text().splitlines()[1:]]
    return tuple(row[0] for row in rows), np.array([row[1:] for row in rows], float)


LABELS, SQUARE = plainly(CASES / "readable" / "phylip_square.phy")


def read(text, **options):
    return fastnj.read_matrix(
        io.BytesIO(text.encode() if isinstance(text, str) else text), **options
    )


def assert_holds(matrix, labels, square):
    assert sorted(matrix.labels) == sorted(labels)
    order = [matrix.labels.index(label) for label in labels]
    assert np.array_equal(matrix.to_square()[np.ix_(order, order)], square)


@pytest.mark.parametrize("path", READABLE, ids=lambda path: path.name)
def test_readable_cases_wherever_a_buffer_ends(path, monkeypatch):
    assert len(READABLE) == 36
    for size in (1 << 18, 1, 2, 3, 7, 61):
        monkeypatch.setattr(source, "READ_SIZE", size)
        monkeypatch.setattr(pairs, "BATCH", size)
        assert_holds(fastnj.read_matrix(path), LABELS, SQUARE)
    assert fastnj.nj(path) == fastnj.nj(SQUARE, LABELS)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "name", ["phylip_wrapped.phy", "pandas.csv", "mash_dist.tsv", "distances.nex"]
)
def test_encodings(name, encoding, compress):
    text = (CASES / "readable" / name).read_text().replace("Mus", "Müs€")
    named = None if encoding.startswith("utf-8") else encoding
    for line_end in ("\n", "\r\n", "\r"):
        matrix = read(compress(text.replace("\n", line_end).encode(encoding)), encoding=named)
        assert_holds(matrix, (*LABELS[:-1], "Müs€"), SQUARE)


@pytest.mark.parametrize("name", ["excel_bom.csv", "phylip_square.phy.xz", "pairs_once.csv"])
def test_from_a_pipe(command, name):
    done = command("nj", "-", input=(CASES / "readable" / name).read_bytes())
    assert done.stdout.decode() == fastnj.nj(SQUARE, LABELS).to_newick() + "\n"


@given(
    rng=stock.generators,
    taxa=st.sampled_from([3, 4, 7, 40]),
    half=st.sampled_from(["both", "lower", "upper"]),
    diagonal=st.booleans(),
    frame=st.sampled_from(["count", "corner", "header", "header alone", "rows", "nothing"]),
    delimiter=st.sampled_from([" ", "\t", ",", ";"]),
    naming=st.sampled_from(["t{}", "{}", "a_name_over_ten_letters_{}.1"]),
    title=st.sampled_from(["", "# made for a test that we often run\n", "Distances\n\n"]),
)
@pytest.mark.parametrize("round_number", range(4))
def test_every_layout(round_number, rng, taxa, half, diagonal, frame, delimiter, naming, title):
    square = stock.noisy(np.random.default_rng([round_number, rng.integers(99)]), taxa)
    names = [naming.format(index + 1) for index in range(taxa)]
    spans = {
        "both": lambda row: slice(None),
        "lower": lambda row: slice(row + diagonal),
        "upper": lambda row: slice(row + (not diagonal), None),
    }
    rows = [
        [f"{value!r}" for value in row[spans[half](i)]] for i, row in enumerate(square.tolist())
    ]
    if frame not in ("header alone", "nothing"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    top = {"count": [[str(taxa)]], "corner": [["id", *names]], "rows": [], "nothing": []}
    text = title + "\n".join(delimiter.join(row) for row in top.get(frame, [names]) + rows)
    try:
        matrix = read(text)
    except InputError as error:
        assert naming == "{}", error
        assert frame in ("rows", "header alone"), error
        assert "format='table'" in str(error)
        matrix = read(text, format="table")
    assert_holds(matrix, [str(i) for i in range(taxa)] if frame == "nothing" else names, square)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (
            "3\nH. sapiens0.0 1.5 2.5\nStrain 12 1.5 0.0 3.5\nabcdefghij2.5 3.5 0.0",
            "H. sapiens|Strain 12|abcdefghij",
        ),
        ("3\nA         \nStrain 12  1.5\nStrain 13  2.5\n 3.5", "A|Strain 12|Strain 13"),
        (
            "3\nHomo sapiens sapiens\nPan paniscus 1.5\nC 2.5 3.5",
            "Homo sapiens sapiens|Pan paniscus|C",
        ),
        ("\t3\nisolate 1\nisolate 2\t1.5\nisolate 3\t2.5\t3.5", "isolate 1|isolate 2|isolate 3"),
        ("3\n         1\n         2 1.5\n         3 2.5 3.5", "1|2|3"),
        ("3\nA 0 1.5\n2.5\nB 1.5 0\n3.5\nC 2.5 3.5\n 0", "A|B|C"),
        (
            ',"a,b","say ""x""",NA\n"a,b",0,"1,5","2,5"\n"say ""x""",,0,"3,5"\nNA,,,0',
            'a,b|say "x"|NA',
        ),
        ('"","X1","a.b","c"\n"1",0,1.5,2.5\n"a-b",1.5,0,3.5\n"c",2.5,3.5,0', "1|a-b|c"),
        ("sep=;\n;A;B;C\nA;0;NA;NA\n;;;\nB;1,5;0;NA\nC;2,5;3,5;0\nSource: our lab;;;", "A|B|C"),
        (",0,1,2\n0,0,1.5,2.5\n1,1.5,0,3.5\n2,2.5,3.5,0", "0|1|2"),
        (",,A,B,C,note\n,a,0,1.5,2.5,ok\n,b,1.5,0,3.5,\n,c,2.5,3.5,0,ok", "a|b|c"),
        ("\ts 1\ts 2\ts 3\ns 1\t0\ns 2\t1.5\t0\ns 3\t2.5\t3.5\t0", "s 1|s 2|s 3"),
        ("A,B,C,\n2.5,3.5,0,C\n1.5,0,3.5,B\n0,1.5,2.5,A", "A|B|C"),
        ("A\tB\tC\tname\n0\t1.5\t2.5\tA\n1.5\t0\t3.5\tB\n2.5\t3.5\t0\tC", "A|B|C"),
        ("0,1,2\n0,1.5,2.5\n1.5,0,3.5\n2.5,3.5,0", "0|1|2"),
        ("# A B C\n0 1.5 2.5\n1.5 0 3.5\n2.5 3.5 0", "A|B|C"),
        ("0 0 0\n1.5 0 0\n2.5 3.5 0", "0|1|2"),
        ("1 2 1.5\n1 3 2.5\n2 3 3.5", "1|2|3"),
        (",a,b,p,distance\n0,A,B,0.1,1.5\n1,A,C,0.1,2.5\n2,C,B,0.1,3.5", "A|B|C"),
        (
            "#nexus\nbegin distances; dimensions ntax=3; format nodiagonal;\n"
            "matrix 'a ''b''' B 1.5 [a note] C\n2.5 3.5; end;",
            "a 'b'|B|C",
        ),
        (
            "#NEXUS begin taxa; taxlabels A B C; end; begin distances;\n"
            "format labels=no triangle=upper; matrix 0 1.5 2.5 0 3.5 0; end;",
            "A|B|C",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the distances were taken from")
def test_particular_layouts(text, labels):
    assert_holds(read(text), labels.split("|"), squareform([1.5, 2.5, 3.5]))


def test_rows_and_pairs_in_any_order():
    rng = np.random.default_rng(0)
    square, names = stock.noisy(rng, 100), stock.names(100)
    frame = pd.DataFrame(square, names, names)
    for order in (rng.permutation(100), [*range(70), 71, 70, *range(72, 100)]):
        assert_holds(read(frame.iloc[order].to_csv()), names, square)
    assert_holds(read(frame.stack().sample(frac=1, random_state=0).to_csv()), names, square)


def test_a_list_of_pairs_grows_past_the_change_of_precision(monkeypatch):
    monkeypatch.setattr("fastnj._runtime.storage.MOST_TAXA_IN_DOUBLE", 150)
    monkeypatch.setattr(pairs, "BATCH", 500)
    square = stock.noisy(np.random.default_rng(0), 400).astype("f4")
    text = "".join(f"t{i} t{j} {square[i, j]!s}\n" for i in range(400) for j in range(i))
    assert_holds(read(text), stock.names(400), square)


def test_plink_names(tmp_path):
    (tmp_path / "p.dist.gz").write_bytes(gzip.compress(b"3\n4\t5\n"))
    (tmp_path / "p.dist.id").write_text("F1\ta\nF2\ta\nF2\tb\n")
    assert_holds(
        fastnj.read_matrix(tmp_path / "p.dist.gz"), ["F1_a", "F2_a", "F2_b"], squareform([3, 4, 5])
    )
    (tmp_path / "p.dist.id").write_text("F1\ta\nF2\ta\nF2\tb\nF2\tc\n")
    with pytest.raises(InputError, match="4 taxa"):
        fastnj.read_matrix(tmp_path / "p.dist.gz")


def saved(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


@pytest.mark.parametrize("array", [SQUARE, SQUARE.T.astype(">f4"), squareform(SQUARE)])
def test_numpy_files(array):
    expected = fastnj.DistanceMatrix(array).to_square()
    assert np.array_equal(read(gzip.compress(saved(array))).to_square(), expected)


@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_pfam_matrices(name):
    assert_holds(
        fastnj.read_matrix(public(f"matrices/{name}")), *plainly(public(f"matrices/{name}"))
    )


def test_public_files():
    table = pd.read_csv(public("matrices/pyseer_mash_dist.tsv"), sep="\t", header=None)
    table = table.pivot(index=0, columns=1, values=2)
    assert_holds(fastnj.read_matrix(public("matrices/pyseer_mash_dist.tsv")), table.index, table)
    assert len(fastnj.read_matrix(public("matrices/mosquitoes.npy"))) == 181
    sizes = {}
    for folder in ("phylip_dm", "lsmat", "mega", "nexus_distances"):
        for path in public(f"formats/{folder}").iterdir():
            try:
                sizes[path.name] = len(fastnj.read_matrix(path))
            except InputError:
                sizes[path.name] = 0
    assert {name.removeprefix("phylip_dm_invalid_") for name in sizes if not sizes[name]} == {
        *(f"invalid_{number}.txt" for number in (1, 2, 4, 5)),
        *(f"too_{end}.dist" for end in ("few_columns_sq", "few_rows", "many_columns", "many_rows")),
        *(f"{end}.dist" for end in ("header_too_long", "no_dists", "no_header", "zero_header")),
        "wrong_number_dists_lt.dist",
        "lsmat_2x2_asym.txt",
        "ncl_distances.nex",  # holds ten matrices
    }
    assert (sizes["bioperl_phylipdist-36.out"], sizes["Distance_Data.meg"]) == (39, 6)
    assert (
        "Squir Monk"
        in fastnj.read_matrix(public("formats/phylip_dm/distmat_lower_multiline.dist")).labels
    )


def test_every_nexus_layout():
    start, *blocks = public("formats/nexus_distances/ncl_distances.nex").read_text().split("[!")
    assert len(blocks) == 10
    for block in blocks[:4] + blocks[5:9]:  # the two square ones are not symmetric
        square = read(f"{start}[{block}").to_square()
        half = np.triu_indices(8, 1) if re.search("upper|both", block) else np.tril_indices(8, -1)
        assert square[half].tolist() == list(range(1, 29))


@pytest.mark.parametrize(("name", "word"), FAULTS)
def test_faulty_cases(name, word):
    with pytest.raises(InputError) as caught:
        fastnj.read_matrix(CASES / "faulty" / name)
    place, cause = str(caught.value).split(": ", 1)
    assert name in place
    assert word in cause
    assert "\n" not in cause
    assert "line" in place or name == "empty.phy"


def workbook():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return file.getvalue()


TEXT = (CASES / "readable" / "pandas.csv").read_bytes()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(TEXT)[:-20], "cut short"),
        (bz2.compress(TEXT)[:-20], "cut short"),
        (lzma.compress(TEXT)[:-20], "cut short"),
        (gzip.compress(TEXT)[:-8] + bytes(8), "damaged"),
        (TEXT.decode().encode("utf-16")[:-1], "--encoding"),
        (bytes(range(256)), "binary"),
        (workbook(), "damaged.*save as CSV"),
        ("((A:1,B:2):3,C:4);", "Newick"),
        (">a\nACGT\n", "alignment"),
        ("Dear all,\nhere it is.\n", "not a matrix"),
        (saved(np.array([None]), allow_pickle=True), "real numbers"),
        (saved(SQUARE)[:-8], "cut short"),
        (saved(SQUARE)[:30], "not a valid NumPy"),
        ("A B 1\nA C 2\nA D 2\nB C 1\nC D 1\n", "'B' and 'D' is missing"),
        ("A B 1\nA C 2\nB C 1\nB A 3\n", "line 4.*'B' and 'A' is both 1 and 3"),
        ("A B 1.00\nB A 1.01\nA C 2\nB C 1\nA B 1.00\n", "line 5.*twice already"),
        ("A B 1\nA C 2\nB C x\nB D 3\nC D 3\n", "line 3.*'B C x'"),
        (TEXT.replace(b"\nHomo", b"\nHomer"), "line 4.*'Homer' has no column"),
        (TEXT.replace(b"\nMus", b"\nHomo"), "line 10.*'Homo' has no column"),
        (TEXT.replace(b"a,0,0.1924", b"a,0,O.1924"), "line 2.*'O.1924'.*'Gorilla'"),
        (TEXT.replace(b",Mus\n", b"\n"), "line 2.*9 values.*8"),
        (TEXT + TEXT, "line 12.*more after"),
        (",A,B,C,D,E\nA\nB,1\nC,2,3\nE,4,5,6\nD,7,8,9,1", "order"),
        ("A 0.1 0.2 O.3\nB 0.4 0.5\nC 0.6\nD", "'O.3'"),
        ("2\nA 0 1\nB 1 0\n2\nA 0 1\nB 1 0", "line 4.*several matrices.*batch"),
        ("1 2 3\n4 5\n6\n", "format='table'.*format='plink'"),
        ("1\n2 0.5\n3 0.25 0.75\n", "format='table'.*format='plink'"),
        ("\tA\tB\tC\nA\t0\nB\t1,234\t0\nC\t980\t2,001\t0", "thousands.*decimal"),
        ("\tA\tB\tC\nA\t0\nB\t1,234\t0\nC\t980.5\t2,001\t0", "points and commas"),
        ("#mega\n!Format DataType=Nucleotide;\n#a\nACGT", "an alignment"),
        ("#nexus\nbegin distances; dimensions ntax=2; matrix\nA 0\nB 1", "cut short"),
        ("#nexus\nbegin distances; dimensions ntax=2; matrix\nA 0\nB 1x 0;", "line 4.*'1x'"),
        (f"2\nA\n{'B' * 10_001} 1", "limit of 10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(data, words):
    with pytest.raises(InputError, match=f"^input.*{words}"):
        read(data)


def test_the_options_that_messages_name():
    text = "1\n2 0.5\n3 0.25 0.75\n"
    assert read(text, format="table").to_condensed().tolist() == [0.5, 0.25, 0.75]
    assert len(read(text, format="plink")) == 4
    assert read(";A;B\nA;0;1,234\nB;1,234;0", decimal=",")["A", "B"] == 1.234
    assert (
        fastnj.read_matrix(CASES / "faulty" / "asymmetric.phy", symmetrize=True)["s9", "Homo"]
        == (0.9 + 0.2497) / 2
    )
    converted = fastnj.read_matrix(CASES / "faulty" / "similarities.phy", similarity=True)
    assert converted.to_square() == pytest.approx(SQUARE)
    assert fastnj.nj(100 - 100 * SQUARE, similarity=True).total_length == pytest.approx(
        fastnj.nj(SQUARE).total_length
    )
    with pytest.raises(InputError, match="not similarities"):
        read(TEXT, similarity=True)


def test_percent_identities_without_a_diagonal():
    text = "3\nA\nB 98.5\nC 0.00 80.0"
    with pytest.raises(InputError, match="percent identities"):
        read(text)
    matrix = read(text, similarity=True, face_value=True)
    assert matrix.to_condensed() == pytest.approx([0.015, 1, 0.2])


@pytest.mark.parametrize("mark", ["NaN", "NA", "?", "", "-1.0"])
def test_missing_cells(mark):
    frame = pd.DataFrame(SQUARE, LABELS, LABELS)
    for other in ("Homo", "Mus", "Gorilla"):
        frame.loc["s9", other] = frame.loc[other, "s9"] = np.nan
    text = frame.to_csv(na_rep=mark)
    with pytest.raises(InputError, match=r"line 2.*missing.*most are of 's9' \(3\).*drop"):
        read(text)
    with pytest.warns(InputWarning, match="dropped 1 of 9 taxa.*: 's9'$"):
        matrix = read(text, missing="drop")
    assert_holds(matrix, frame.index.drop("s9"), frame.drop(index="s9", columns="s9"))


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
@given(stock.generators)
def test_few_taxa_are_dropped_whatever_their_order(rng):
    square, names = stock.noisy(rng, 9), stock.names(9)
    square[stock.symmetric(rng.random((9, 9)) < 0.2) > 0] = np.nan
    subsets = (s for size in range(9, 0, -1) for s in itertools.combinations(range(9), size))
    most = len(next(s for s in subsets if not np.isnan(square[np.ix_(s, s)]).any()))
    tree = fastnj.nj(square, names, missing="drop")
    assert len(tree) >= most - 1
    assert tree == fastnj.nj(square[::-1, ::-1], names[::-1], missing="drop")


def test_repeated_names_get_a_suffix():
    with pytest.warns(InputWarning, match="'Escherichi'"):
        assert read("2\nEscherichi 0 1\nEscherichi 1 0").labels == ("Escherichi", "Escherichi_2")


@pytest.mark.parametrize(
    ("make", "words", "megabytes"),
    [
        (lambda: "2000000000\nA 0 1\n", "limit is 1,000,000", 2),
        (lambda: gzip.compress(b"1" * 10**6) * 2000, "line is longer", 80),
        (lambda: gzip.compress(b"#NEXUS\n") + gzip.compress(b"1" * 10**6) * 2000, "longer", 80),
        (lambda: "".join(f"a{i} b{i} 1\n" for i in range(50_000)), "most pairs are missing", 30),
    ],
)
def test_limits(make, words, megabytes):
    data = make()
    tracemalloc.start()
    with pytest.raises(InputError, match=words):
        read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < megabytes * 1e6


@pytest.mark.parametrize(
    ("a", "b"), [("0.1234", "0.1235"), ("123.456", "123.457"), ("0.23", "0.24")]
)
def test_a_last_digit_is_rounding(a, b):
    matrix = read(f"3\nA 0 {a} 0.00\nB {b} 0 0.05\nC 0.00 0.05 0")
    assert matrix["A", "B"] == pytest.approx((float(a) + float(b)) / 2)


@pytest.mark.parametrize(("a", "b"), [("0.1234", "0.1237"), ("3", "4"), ("0.1", "0.2")])
def test_more_than_a_last_digit_is_not(a, b):
    with pytest.raises(InputError, match=f"line 3.*not symmetric.*{a} and {b}"):
        read(f"2\nA 0 {a}\nB {b} 0")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",A,B,C\nA,0,1%,2%\nB,1%,0,0.3\nC,2%,0.3,0\n", "only some.*percent sign"),
        (",A,B,C\nA,-,,\nB,0.1*,-,\nC,0.2*,0.3*,-\n", "is not a number"),
        (",A,B,C\nA,,,\nB,0.1±0.01,,\nC,0.2±0.01,0.3±0.01,\n", "is not a number"),
        (",A,B,C,D\nA,0,1,2,4\nB,1,0,3,5\nC,2,3,0,6\nDx,4,5,6,0\n", "'Dx' has no column"),
        (",A,B,C,D\nA,0,1,2,4\nB,1,0,3,5\nC,2,3,0,6\n", "not square: it has 3 rows of 4"),
        (",001,002,003\n1,0,1,2\n2,1,0,3\n3,2,3,0\n", "has no column"),
        ("A\tB\t0.1\t0\t5/9\nA\tC\t0.2\t0\t5/9\nB\tC\t0.", "line 3.*further columns"),
        ("1\n0.9 1\n0.8 0.7 1\n", "similarities"),
    ],
)
def test_a_damaged_file_is_not_taken_for_another_kind(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_bare_triangle_of_similarities_keeps_its_diagonal():
    matrix = read("1\n0.75 1\n0.5 0.25 1\n", similarity=True)
    assert matrix.to_square()[2].tolist() == [0.5, 0.75, 0]


def test_a_numpy_header_cannot_claim_gigabytes():
    tracemalloc.start()
    with pytest.raises(InputError, match="not a valid NumPy file"):
        read(b"\x93NUMPY\x02\x00\x00\x00\x00\xa0{")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8


@pytest.mark.parametrize("mark", ",\t")
@pytest.mark.parametrize("name", ["1", "7", "653617897"])
def test_a_lone_numbered_taxon_is_not_a_count(mark, name):
    assert read(f"{mark}{name}\n{name}{mark}0\n").labels == (name,)


@pytest.mark.parametrize("words", [3, 8, 15])
@pytest.mark.parametrize("has_diagonal", [False, True])
def test_a_comment_is_no_header_of_a_larger_triangle(words, has_diagonal):
    square = stock.noisy(np.random.default_rng(0), 20)
    rows = [" ".join(map(str, row[: at + has_diagonal])) for at, row in enumerate(square.tolist())]
    text = "\n".join(["#" + "".join(f" word{at}" for at in range(words)), *rows])
    assert np.array_equal(fastnj.read_matrix(io.StringIO(text)).to_square(), square)
