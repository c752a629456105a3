"""Files that could pass for another layout or for profiles, each against the numbers put in."""

import gzip
import io
import itertools

import numpy as np
import pytest
import stock
from matrix_texts import assert_holds, example, halves, lines, read, texts

import fastnj
from fastnj import InputError, simulate

SIZES = [4, 5, 7, 12, 30]


def marked(square, mark):
    return [[*row[:at], mark, *row[at + 1 :]] for at, row in enumerate(texts(square))]


def padded(rows, width):
    return [[*row, *[""] * (width - len(row))] for row in rows]


@pytest.mark.parametrize("taxa", SIZES)
@pytest.mark.parametrize("mark", ["", "*", "-", "x", "NA"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("are_numbers", [False, True])
def test_a_first_row_that_starts_with_a_mark_is_no_header(taxa, mark, whole, are_numbers):
    square, names = example(taxa, whole), range(1, taxa + 1) if are_numbers else stock.names(taxa)
    assert_holds(read(lines([names, *marked(square, mark)], ",")), names, square)


@pytest.mark.parametrize("top", [[], [[7]]])
@pytest.mark.parametrize("mark", ["*", "-", "NA"])
def test_bare_rows_with_a_mark_on_the_diagonal(top, mark):
    square = example(7) / 100
    assert_holds(read(lines(top + marked(square.round(4), mark))), range(7), square.round(4))


def test_whole_numbers_after_a_corner_are_names():
    square, names = example(5, True), [101, 108, 115, 122, 129]
    rows = [[name, *row] for name, row in zip(names, marked(square, "-"), strict=True)]
    assert_holds(read(lines([["-", *names], *rows], ",")), names, square)


@pytest.mark.parametrize("taxa", SIZES)
def test_a_header_over_a_lower_triangle_with_its_empty_cells(taxa):
    square, names = example(taxa), stock.names(taxa)
    assert_holds(read(lines([names, *padded(halves(square, "lower"), taxa)], ",")), names, square)


@pytest.mark.parametrize("taxa", SIZES)
def test_a_count_and_numbered_columns_over_an_upper_triangle(taxa):
    square, names = example(taxa, True), range(1, taxa + 1)
    assert_holds(read(lines([[taxa], names, *halves(square, "upper")])), names, square)


@pytest.mark.parametrize("taxa", [*SIZES, 60])
@pytest.mark.parametrize("half", ["lower", "lower with diagonal"])
@pytest.mark.parametrize("is_padded", [False, True])
def test_a_triangle_of_counts_with_no_header_is_no_profiles(taxa, half, is_padded):
    square, names = example(taxa, True), stock.names(taxa)
    rows = [[name, *row] for name, row in zip(names, halves(square, half), strict=True)]
    assert_holds(read(lines(padded(rows, (taxa + 1) * is_padded), ",")), names, square)


@pytest.mark.parametrize("mark", ["NA", "-1", "X", "*"])
def test_a_square_of_counts_with_a_mark_is_no_profiles(mark):
    square, names = example(6, True), stock.names(6)
    assert_holds(read(lines([names, *marked(square, mark)], "\t")), names, square)


@pytest.mark.filterwarnings("ignore:the distances were taken from")
@pytest.mark.parametrize("taxa", [4, 30])
@pytest.mark.parametrize("are_numbers", [False, True])
@pytest.mark.parametrize("titles", ["a b snps sites", " Var1 Var2 value", "s1 s2 snps sites gaps"])
def test_pairs_with_columns_of_counts_are_no_profiles(taxa, are_numbers, titles):
    square, names = example(taxa, True), range(1, taxa + 1) if are_numbers else stock.names(taxa)
    header = titles.split(" ")
    rows = [
        [*[at] * (not header[0]), names[i], names[j], int(square[i, j]), 9000, 3][: len(header)]
        for at, (i, j) in enumerate(itertools.combinations(range(taxa), 2), 1)
    ]
    assert_holds(read(lines([header, *rows], ",")), names, square)


def test_a_chosen_column_is_one_of_pairs():
    square, cells = example(25, True), itertools.combinations(range(25), 2)
    rows = [[100 + j, 100 + i, int(square[i, j]), 9000, 3] for i, j in cells]
    text = lines([["query", "reference", "snps", "sites", "gaps"], *rows], ",")
    assert_holds(read(text, column="snps"), range(100, 125), square)
    assert len(fastnj.nj(io.StringIO(text), column="snps").labels) == 25


def test_names_that_are_numbers_in_printouts():
    square, names = np.array([[0, 5, 6], [5, 0, 7], [6, 7, 0]]), [101, 108, 115]
    assert_holds(read("    101 108\n108   5    \n115   6   7\n"), names, square)
    rows = [["N", name, *row] for name, row in zip(names, square, strict=True)]
    assert_holds(read(lines([["region", "pop", *names], *rows], ",")), names, square)
    rows = [[f"{at + 1}:", names[at], *(100.0 - square[at])] for at in range(3)]
    assert_holds(read("# Identity Matrix\n" + lines(rows), similarity=True), names, square / 100)


def test_pairs_with_zero_mirrors_and_one_absent():
    text = "A,B,0\nB,A,4\nA,C,0\nC,A,6\nC,B,8\n"
    assert_holds(read(text), "ABC", np.array([[0, 4, 6], [4, 0, 8], [6, 8, 0]]))


@pytest.mark.parametrize("top", [1, 100])
@pytest.mark.parametrize("seed", range(5))
def test_low_identities_with_a_zero_diagonal(top, seed):
    paths = simulate.random_tree(24, seed=seed).distances()
    square = (0.9 * paths.to_square() / paths.to_square().max()).round(3)
    names, identities = paths.labels, top * (1 - square - np.eye(24))

    def table(values):
        return lines([[24], *([name, *row] for name, row in zip(names, values, strict=True))])

    with pytest.raises(InputError, match="look like.* identities"):
        read(table(identities))
    assert_holds(read(table(identities), similarity=True), names, square)
    assert_holds(read(table(square)), names, square)
    with pytest.raises(InputError, match="not similarities"):
        read(table(square), similarity=True)


def test_a_failed_sample_among_shares():
    with pytest.raises(InputError, match="distance 0 from all.*'A'"):
        read(",A,B,C,D\nA,0,0,0,0\nB,0,0,0.4,1\nC,0,0.4,0,0.6\nD,0,1,0.6,0\n")


def test_stars_in_one_half_name_the_cure():
    with pytest.raises(InputError, match=r"is not a number.*--triangle"):
        read(",A,B,C\nA,-,***,NS\nB,0.1,-,<0.001\nC,0.2,0.3,-\n")


def test_a_small_long_table_is_no_matrix_to_cure():
    with pytest.raises(InputError, match="no distance matrix: no three"):
        read("id,group,value\nA,x,1.5\nB,x,2.5\nC,x,3.5\n")


def test_several_matrices_after_a_comment(tmp_path):
    (path := tmp_path / "two.phy").write_text("# replicates\n" + "3\nA\nB 1\nC 2 3\n" * 2)
    assert len(dict(fastnj.build_trees([path]))) == 2


def test_a_compressed_workbook(tmp_path):
    matrix = fastnj.DistanceMatrix(example(4), stock.names(4))
    fastnj.write_matrix(matrix, path := tmp_path / "d.xlsx.gz")
    unpacked = io.BytesIO(gzip.decompress(path.read_bytes()))
    assert_holds(fastnj.read_matrix(unpacked), stock.names(4), example(4))


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "O", "about 0", "０"])
@pytest.mark.parametrize("corner", [[], [""], ["snp-dists 0.8.2"]])
@pytest.mark.parametrize("whole", [False, True])
def test_a_faulty_first_cell_does_not_make_its_row_the_header(cell, corner, whole):
    names, rows = stock.names(7), texts(example(7, whole))
    rows[0][0] = cell
    named = [[name, *row] for name, row in zip(names, rows, strict=True)]
    with pytest.raises(InputError, match=r"line 2: .*(not a number|inf)"):
        read(lines([[*corner, *names], *named], "\t"))


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "O"])
@pytest.mark.parametrize("half", ["square", "lower with diagonal", "upper with diagonal"])
@pytest.mark.parametrize("place", range(12))
def test_a_faulty_cell_among_bare_numbers_is_never_silent(cell, half, place):
    rows = halves(example(7) / example(7).max() / 2, half)
    row, column = [
        (at, place_in_row) for at, cells in enumerate(rows) for place_in_row in range(len(cells))
    ][place]
    rows[row][column] = cell
    with pytest.raises(InputError, match=r"number|inf|missing|taxa|values|names"):
        read(lines(rows, ","))
