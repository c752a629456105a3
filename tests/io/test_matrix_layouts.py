"""Matrices as programs print them and people lay them out, each against the numbers put in."""

import io
import itertools
import unicodedata
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import stock
from helpers import CASES, run_r
from hypothesis import given
from hypothesis import strategies as st
from matrix_texts import HALVES, assert_holds, example, halves, lines, read, texts

import fastnj
from fastnj import InputError, InputWarning


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("taxa", [4, 7, 8, 40])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("mark", " \t,")
def test_a_count_before_rows_without_names(half, taxa, whole, header, mark):
    square, names = example(taxa, whole), stock.names(taxa) if header else range(taxa)
    text = lines([[taxa], *[names] * header, *halves(square, half)], mark)
    assert_holds(read(text), names, square)


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("taxa", [4, 7, 40])
@pytest.mark.parametrize("form", ["{}.5", "{}"])
def test_phylip_whose_names_are_numbers(half, taxa, form):
    square, names = example(taxa), [form.format(3 * index + 1) for index in range(taxa)]
    rows = [[name, *row] for name, row in zip(names, halves(square, half), strict=True)]
    assert_holds(read(lines([[taxa], *rows])), names, square)


@pytest.mark.parametrize("sides", ["top", "left", "both", "corner"])
def test_a_square_whose_names_look_like_distances(sides):
    square, names = example(9), [f"1.{index}" for index in range(1, 10)]
    rows = [[name] * (sides != "top") + row for name, row in zip(names, texts(square), strict=True)]
    top = {"left": [], "corner": [["", *names]]}.get(sides, [names])
    assert_holds(read(lines(top + rows, ",")), names, square)


@pytest.mark.parametrize("half", ["square", "lower", "lower with diagonal"])
@pytest.mark.parametrize("labels", ["region name", "name region", "number name", "x y name"])
@pytest.mark.parametrize("mark", ",\t")
def test_several_columns_of_labels(half, labels, mark):
    square, names, titles = example(8, whole=half == "square"), stock.names(8), labels.split()
    rows = [
        [{"name": names[at], "number": at + 1}.get(title, "NS"[at % 2]) for title in titles] + row
        for at, row in enumerate(halves(square, half))
    ]
    assert_holds(read(lines([titles + names, *rows], mark)), names, square)


@pytest.mark.parametrize("number", ["{}", "{}.", "[{}]"])
def test_a_journal_numbers_its_rows_and_columns(number):
    square, names = example(8), [f"P. alba {letter}" for letter in "abcdefgh"]
    rows = [
        [number.format(at + 1), names[at], *row] for at, row in enumerate(halves(square, "lower"))
    ]
    assert_holds(read(lines([["", "", *range(1, 8)], *rows], "\t")), names, square)


def test_what_r_prints(tmp_path):
    cases = list(itertools.product([3, 7, 30], ["t%d", "%d", "E. coli %d", "Pan %dx"]))
    forms = ["as.dist(m)", "as.dist(m), diag=TRUE", "as.dist(m), diag=TRUE, upper=TRUE"]
    forms += ["as.dist(m), upper=TRUE", "m", "as.data.frame(m)", "unname(m)"]
    code = []
    for taxa, pattern in cases:
        np.savetxt(tmp_path / str(taxa), example(taxa))
        code.append(f"m <- as.matrix(read.table('{tmp_path}/{taxa}'))")
        code.append(f"rownames(m) <- colnames(m) <- sprintf('{pattern}', 1:{taxa})")
        code += [f"print({form}); cat('====\\n')" for form in forms]
    (tmp_path / "code.R").write_text("\n".join(code))
    printed = iter(run_r("stats", f"source('{tmp_path}/code.R')").split("====\n"))
    for (taxa, pattern), form in itertools.product(cases, forms):
        names = [("%d" if "unname" in form else pattern) % (at + 1) for at in range(taxa)]
        assert_holds(read(next(printed)), names, example(taxa))


def mega(square, half, stated, width):
    text = f"#mega\n!Title x;\n!Format DataType=Distance {stated} NTaxs={len(square)};\n"
    text += lines([f"[{at + 1:2}] #t{at}"] for at in range(len(square)))
    for left in range(0, len(square), width):
        columns = range(len(square))[left : left + width]
        text += lines([["\n[ ", *(column + 1 for column in columns), "]"]])
        for at, row in enumerate(texts(square)):
            filled = range(len(square))[HALVES[half](at)]
            text += lines(
                [[f"[{at + 1:2}]", *(row[c] if c in filled else "[0.01]" for c in columns)]]
            )
    return text


@pytest.mark.parametrize("width", [3, 5, 100])
@pytest.mark.parametrize(
    ("half", "stated"),
    [
        ("lower", ""),
        ("upper", ""),
        ("lower", "DataFormat=LowerLeft"),
        ("upper", "DataFormat=UpperRight"),
    ],
)
def test_mega_in_blocks_of_columns(half, stated, width):
    assert_holds(read(mega(example(12), half, stated, width)), stock.names(12), example(12))


def test_mega_that_contradicts_itself():
    with pytest.raises(InputError, match="states the half 'lower', but its lines are of 'upper'"):
        read(mega(example(6), "upper", "DataFormat=LowerLeft", 100))


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("has_labels", [False, True])
def test_nexus_that_does_not_state_its_shape(half, has_labels):
    square, names = example(9), stock.names(9)
    rows = [
        [name] * has_labels + row for name, row in zip(names, halves(square, half), strict=True)
    ]
    text = f"#NEXUS\nbegin taxa; taxlabels {' '.join(names)}; end;\nbegin distances;\n"
    text += f"format {'' if has_labels else 'no labels'};\nmatrix\n{lines(rows)};end;"
    assert_holds(read(text), names, square)


def test_nexus_with_both_characters_and_distances():
    text = "#NEXUS\nbegin data; dimensions ntax=3 nchar=2; matrix a AA b AC c CC; end;\n"
    text += "begin distances; matrix a 0 b 5 0 c 7 8 0; end;"
    assert fastnj.nj(io.StringIO(text)).total_length == 10
    assert fastnj.nj(io.StringIO(text), model="count").total_length == 2
    assert fastnj.read_alignment(io.StringIO(text))["b"] == "AC"


@pytest.mark.parametrize("half", ["square", "lower with diagonal", "upper with diagonal"])
@pytest.mark.parametrize("sign", ["*", "***", "x", "---"])
@pytest.mark.parametrize("top", ["count", "header"])
def test_a_mark_on_the_diagonal(half, sign, top):
    square, names = example(8), stock.names(8)
    rows = [
        [name, *(sign if cell == "0" else cell for cell in row)]
        for name, row in zip(names, halves(square, half), strict=True)
    ]
    assert_holds(read(lines([[8] if top == "count" else ["", *names], *rows], "\t")), names, square)


def test_identities_are_not_taken_for_distances_silently():
    for name in ("identity_marked_diagonal.tsv", "identity_zero_diagonal.csv"):
        with pytest.raises(InputError, match="identities.*--similarity"):
            fastnj.read_matrix(CASES / "harder" / name)
        found = fastnj.read_matrix(CASES / "harder" / name, similarity=True)
        assert found["Ana", "Bor"] == pytest.approx(0.2395)


@pytest.mark.parametrize("cell", ["{}%", "{} %", "{}\xa0%"])
def test_percent_signs(cell):
    rows = [["", "a", "b"], ["a", "0", cell.format("1,5")], ["b", cell.format("1,5"), "0"]]
    assert read(lines(rows, ";"))["a", "b"] == 1.5


@pytest.mark.parametrize("half", ["lower", "upper"])
@pytest.mark.parametrize("other", ["0.001", "<0.001", "**", "ns", ""])
@pytest.mark.parametrize("diagonal", ["0", "0.31", "-"])
@pytest.mark.parametrize("memory", [None, 1])
@pytest.mark.filterwarnings("ignore:the budget")
def test_one_half_of_a_square(half, other, diagonal, memory):
    square, names = example(8), stock.names(8)
    rows = [
        [names[at]]
        + [
            diagonal if c == at else v if (c < at) == (half == "lower") else other
            for c, v in enumerate(row)
        ]
        for at, row in enumerate(texts(square))
    ]
    text = lines([["", *names], *rows], ",")
    assert fastnj.nj(io.StringIO(text), triangle=half, memory=memory) == fastnj.nj(square, names)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("half", "keep"), [("lower", np.tril), ("upper", np.triu)])
def test_one_half_of_an_array(half, keep, order, tmp_path):
    square = example(70)
    mixed = np.asarray(keep(square) + keep(square * 0 + 0.5).T, order=order)
    np.save(tmp_path / "m.npy", mixed)
    for data in (mixed, pd.DataFrame(mixed), tmp_path / "m.npy"):
        assert fastnj.nj(data, triangle=half) == fastnj.nj(square)


def test_options_that_do_not_suit_the_file():
    with pytest.raises(InputError, match="upper triangle was asked for"):
        read("3\na\nb 1\nc 2 3", triangle="upper")
    with pytest.raises(InputError, match="no halves"):
        read("a b 1\na c 2\nb c 3", triangle="upper")
    with pytest.raises(InputError, match="is for a list of pairs"):
        read("3\na\nb 1\nc 2 3", column=2)
    with pytest.raises(InputError, match="no column 'z'; the columns are 'x', 'y', 'd'"):
        read("x y d\na b 1\na c 2\nb c 3", column="z")


def pairs_of(square, names, rng):
    cells = [
        (names[a], names[b], f"{square[a, b]:.4f}") for a in range(len(names)) for b in range(a)
    ]
    return [cells[index] for index in rng.permutation(len(cells))]


@given(
    rng=stock.generators,
    naming=st.sampled_from(["t{}", "{}", "E. coli {}", "A 1 {}", "1.{}"]),
    order=st.sampled_from(["a b d", "d a b", "a b n d", "a b d n", "a b s d"]),
    has_header=st.booleans(),
    mark=st.sampled_from(",\t;"),
)
def test_the_columns_of_pairs(rng, naming, order, has_header, mark):
    square, names = example(7), [naming.format(at + 1) for at in range(7)]
    cells = [
        {"a": a, "b": b, "d": d, "n": 900, "s": "ok"} for a, b, d in pairs_of(square, names, rng)
    ]
    titles = [{"d": "value"}.get(key, key) for key in order.split()]
    text = lines(
        [titles] * has_header + [[row[key] for key in order.split()] for row in cells], mark
    )
    place = titles.index("value") + 1
    assert_holds(read(text, column="value" if has_header else place), names, square)
    if "n" in order:
        with pytest.raises(InputError, match="could hold the distances; column="):
            read(text)
    elif (naming, order) != ("1.{}", "d a b"):
        assert_holds(read(text), names, square)


def test_plink_names_a_family_before_each_sample():
    text = "FID1 IID1 FID2 IID2 DIST\nf a f b 1\nf a g c 2\nf b g c 3\n"
    assert_holds(read(text), "abc", np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]))


@given(rng=stock.generators, symmetrize=st.booleans())
def test_pairs_with_one_half_zeros(rng, symmetrize):
    square, names = example(6), stock.names(6)
    cells = pairs_of(square, names, rng)
    cells += [(b, a, 0) for a, b, _ in cells]
    text = lines(cells[index] for index in rng.permutation(len(cells)))
    assert_holds(read(text, symmetrize=symmetrize), names, square)


def test_pairs_with_one_zero_are_averaged():
    assert read("a b 2\nb a 0\na c 3\nc a 3\nb c 4\nc b 4", symmetrize=True)["a", "b"] == 1


def test_both_unicode_forms_are_one_name():
    one, two = "Céu", unicodedata.normalize("NFD", "Céu")
    assert read(f"{two},a,1\nb,{one},2\na,b,3").labels == (one, "a", "b")
    assert read(f",{one},a\n{two},0,1\na,1,0").labels == (one, "a")
    assert read(f",{two},a\n{two},0,1\na,1,0").labels == (two, "a")


@pytest.mark.parametrize("form", ["table", "pairs", "array"])
def test_infinity_can_count_as_missing(form):
    square, names = example(6), stock.names(6)
    frame = pd.DataFrame(square, names, names)
    frame.loc["t2", ["t0", "t1"]] = frame.loc[["t0", "t1"], "t2"] = np.inf

    def build(**options):
        text = (frame.stack() if form == "pairs" else frame).to_csv()
        return fastnj.nj(frame if form == "array" else io.StringIO(text), **options)

    with pytest.raises(InputError, match="not a finite number.*--missing drop"):
        build()
    with pytest.warns(InputWarning, match="dropped 1 of 6"):
        assert build(missing="drop") == fastnj.nj(frame.drop(index="t2", columns="t2"))
    with pytest.warns(InputWarning, match="estimated 2"):
        assert len(build(missing="fill")) == 6
    frame.loc["t4", "t5"] = frame.loc["t5", "t4"] = -np.inf
    with pytest.raises(InputError, match="-inf, not a finite number$"):
        build(missing="drop")


def test_negative_distances_can_be_set_to_zero():
    with pytest.warns(InputWarning, match="lowest of them -0.5"):
        tree = fastnj.nj([-0.5, 3, 4, -0.1, 5, 6], negative_distances="zero")
    assert tree == fastnj.nj([0, 3, 4, 0, 5, 6])


@given(rng=stock.generators, failed=st.sets(st.integers(0, 11), max_size=3))
def test_failed_samples_are_named(rng, failed):
    kinds = rng.integers(0, 5, 12)  # so that many are copies
    square = (example(5) * 10)[np.ix_(kinds, kinds)]
    square[list(failed)] = square[:, list(failed)] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fastnj.nj(square, list("abcdefghijkl"))
    names = ", ".join(repr("abcdefghijkl"[taxon]) for taxon in sorted(failed))
    assert [f": {names};" in str(each.message) for each in caught] == [True] * bool(failed)


def test_a_failed_sequence_is_named():
    sequences = {"a": "AAAAA", "b": "ACCCC", "c": "AGGCC", "d": "ATTTC", "failed": "ANNNN"}
    with pytest.warns(InputWarning, match="distance 0 from all.*'failed'"):
        fastnj.nj(sequences, model="count")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "id,x,y,z\n" + lines([f"s{at}", 1.5, at, 2] for at in range(9)).replace(" ", ","),
            "9 rows of 3",
        ),
        (lines([[1.5, 2.5, 3.5, 4.5, 5.5, 6.5]] * 3), "not square: it has 3 rows of 6"),
        ("sample,country,year\na,UK,2001\nb,FR,2002\nc,UK,2001\nd,DE,2003", "no distance matrix"),
        (lines([q, r, 0.5] for q in "ab" for r in "xyz"), "only compares 2 taxa with 3 others"),
        ("(\nA:0.1,\nB:0.2,\n(\nC:0.3,\nD:0.1)\n:0.5);", "Newick tree"),
        ("[&R] ((1:1,2:1):1,3:2);", "Newick tree"),
        ("#NEXUS\nbegin trees; tree a = (A,B,C); end;", "NEXUS tree"),
    ],
)
def test_what_is_no_matrix_is_called_by_its_name(text, words):
    with pytest.raises(InputError, match=words) as caught:
        fastnj.nj(io.StringIO(text))
    assert "drop" not in str(caught.value)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([[0], [1, 0], [2, 3, 0]], "row 1 of 3 has 1 values; fill a triangle"),
        ([[0, 1, 2], [1, 0], [2, 3, 0]], "row 2 of 3 has 2 values$"),
        (pd.DataFrame({"a": list("xxy"), "b": list("yzz"), "d": [1, 2, 3]}), "long form.*pivot"),
        (pd.DataFrame({"id": list("xy"), "x": [0, 1], "y": [1, 0]}), r"set_index\('id'\)"),
    ],
)
def test_values_that_are_no_matrix(value, words):
    with pytest.raises(InputError, match=words):
        fastnj.nj(value)


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "shift_jis", "utf-16"])
def test_an_old_code_page(encoding, command):
    matrix, tree = "3\nмышь\nкот 1\nC 2 3".encode(encoding), "(мышь,кот);".encode(encoding)
    assert fastnj.read_matrix(io.BytesIO(matrix), encoding=encoding).labels == ("мышь", "кот", "C")
    assert fastnj.read_newick(io.BytesIO(tree), encoding=encoding).labels == ("мышь", "кот")
    done = command("nj", "-", "--encoding", encoding, input=">кот\nAA\n>b\nAA".encode(encoding))
    assert (done.stdout.decode(), done.stderr) == ("(b:0,кот:0);\n", b"")


def test_a_wrong_encoding():
    for name in ("none such", "hex"):
        with pytest.raises(ValueError, match="encoding must be"):
            read("2\na\nb 1", encoding=name)
    with pytest.raises(InputError, match="not in the encoding ascii.*--encoding"):
        read("2\né\nb 1", encoding="ascii")


def test_a_workbook_is_read(tmp_path):
    square, names = example(6), ["a,b", 'say "x"', "7", "É", "e f", "g"]
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        pd.DataFrame(square, names, names).to_excel(book, sheet_name="D", startrow=2, startcol=1)
        pd.DataFrame(["a note"]).to_excel(book, sheet_name="Notes")
    with pytest.warns(InputWarning, match="only the sheet 'D' was read, and not 'Notes'"):
        assert_holds(fastnj.read_matrix(tmp_path / "d.xlsx"), names, square)


def test_a_workbook_is_written(tmp_path):
    matrix = fastnj.DistanceMatrix([0.1 + 0.2, 1e-7, 3], ["=1+1", "007", "b"])
    fastnj.write_matrix(matrix, tmp_path / "d.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "d.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [
        ("=1+1", "s"),
        (0, "n"),
        (0.1 + 0.2, "n"),
        (1e-7, "n"),
    ]
    again = fastnj.read_matrix(tmp_path / "d.xlsx")
    assert (again.labels, again.to_condensed().tolist()) == (matrix.labels, [0.1 + 0.2, 1e-7, 3])
    for name, options in [("d.xls", {}), ("e.xlsx", {"format": "csv"})]:
        with pytest.raises(InputError, match="suffix"):
            fastnj.write_matrix(matrix, tmp_path / name, **options)


def test_a_faulty_table_with_two_labels_is_no_list_of_pairs():
    text = (CASES / "harder/two_label_columns.csv").read_text().replace("S,Bor", "S,Boris")
    with pytest.raises(InputError, match="'Boris' has no column"):
        read(text)


def test_a_printout_copied_from_a_web_page():
    text = (CASES / "harder/r_print_dist.txt").read_text()
    assert read(text.replace(" ", "\xa0")).labels == read(text).labels
