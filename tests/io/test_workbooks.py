"""Workbooks as spreadsheets leave them."""

import datetime
import io
import zipfile

import openpyxl
import pytest
from helpers import CASES
from openpyxl.styles import Font

import fastnj
from fastnj import InputError, InputWarning
from fastnj._io.metadata.reader import read_table
from fastnj._io.tables import write_sheet

PROFILES = [["name", "x", "y", "z"], ["a", 11, 12, 13], ["b", 11, 14, 15], ["c", 16, 14, 17]]
SQUARE = [[None, "a", "b", "c"], ["a", None, 0.5, 0.5], ["b", 0.5, None, 1e-5], ["c", 0.5, 1e-5]]


def workbook(rows, merged=(), **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    for each in merged:
        book.active.merge_cells(each)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def rewritten(file, *changes):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for change in changes:
                text = text.replace(*change)
            new.writestr(name, text)
    return io.BytesIO(out.getvalue())


def distances(file):
    return fastnj.pairwise_distances(file).to_condensed().tolist()


def test_empty_last_cells():
    assert fastnj.read_matrix(workbook(SQUARE)).to_condensed().tolist() == [0.5, 0.5, 1e-5]
    assert distances(workbook(PROFILES, D2=None)) == [1, 2, 2]
    assert distances(workbook([PROFILES[0][1:], *PROFILES[1:]], D2=None)) == [1, 2, 2]


def test_merged_cells_share_their_value_but_a_title_stays_one():
    assert distances(workbook([["Typing"], *PROFILES], ["A1:D1", "D3:D5"])) == [1, 2, 1]
    assert fastnj.read_matrix(workbook(SQUARE, ["C2:D2"]))["a", "c"] == 0.5
    table = read_table(workbook([["name", "host"], ["a", "cow"], ["b"]], ["B2:B3"]))
    assert [row.cells for row in table.rows] == [["a", "cow"], ["b", "cow"]]


def with_value(file, value, *changes):
    stored = f"<v>{value}</v>"
    return rewritten(file, ("<v />", stored), ("<v/>", stored), ("<v></v>", stored), *changes)


def test_formulas_give_their_stored_value():
    assert distances(with_value(workbook(PROFILES, D3="=D2"), 13)) == [1, 3, 2]
    computed = with_value(workbook(SQUARE, D3="=0*D2", C4=0), 0, (' fullCalcOnLoad="1"', ""))
    assert fastnj.read_matrix(computed)["b", "c"] == 0


@pytest.mark.parametrize("value", ["", 0], ids=["openpyxl", "XlsxWriter"])
def test_a_matrix_with_formulas_that_were_never_computed(value):
    def file():
        return with_value(workbook(SQUARE, D3="=D2", C4="=D3"), value)

    with pytest.raises(InputError, match="formulas in 'D3', 'C4' have no stored value.*--missing"):
        fastnj.read_matrix(file())
    with pytest.warns(InputWarning, match="dropped 1 of 3|count as empty"):
        assert len(fastnj.read_matrix(file(), missing="drop").labels) == 2


def test_profiles_with_a_formula_that_was_never_computed():
    with pytest.raises(InputError, match="formulas in 'D3' have no stored value.*--na"):
        distances(workbook(PROFILES, D3="=D2"))
    with pytest.warns(InputWarning, match="count as empty"):
        found = fastnj.pairwise_distances(workbook(PROFILES, D3="=D2"), na="")
    assert found.to_condensed().tolist() == [1, 3, 1]


def test_formulas_of_another_sheet_do_not_matter():
    book = openpyxl.load_workbook(workbook(SQUARE))
    hidden = book.create_sheet("Sums", 0)
    hidden["A1"], hidden["A2"], hidden.sheet_state = 1, "=A1", "hidden"
    book.active = 1
    book.save(file := io.BytesIO())
    assert fastnj.read_matrix(io.BytesIO(file.getvalue()))["a", "b"] == 0.5


def test_an_error_is_not_taken_for_an_empty_cell():
    (row,) = read_table(workbook([["name", "host"], ["a", "#REF!"]])).rows
    assert row.cells == ["a", "#REF!"]


def test_a_cell_that_is_too_long_is_not_cut():
    with pytest.raises(InputError, match=r"32,767 characters; write \.tsv"):
        write_sheet([["a" * 32_768]], io.BytesIO(), "Clusters")


def test_dates():
    square = [
        [None, *"abcd"],
        *([name, *(0.5 * (name != other) for other in "abcd")] for name in "abcd"),
    ]
    day = datetime.datetime(2024, 5, 1)
    with pytest.raises(InputError, match="'2024-05-01' is not a number.*spreadsheet"):
        fastnj.read_matrix(workbook(square, D3=day))
    with pytest.warns(InputWarning, match="'2024-05-01'; a spreadsheet"):
        distances(workbook(PROFILES, D3=day))
    values = [day, day.replace(hour=9), datetime.time(9), True, 0.1, 'x "y", z']
    (row,) = read_table(workbook([[*"abcdef"], values])).rows
    assert row.cells == ["2024-05-01", *map(str, values[1:])]


def test_strict_open_xml_with_shared_strings():
    changes = [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
        ("<t>a</t>", '<r><t>a_x0041_</t></r><r><t>z</t></r><rPh sb="0" eb="1"><t>no</t></rPh>'),
    ]
    assert fastnj.read_profiles(rewritten(workbook(PROFILES), *changes)).labels == ("aAz", "b", "c")


def test_formatted_cells_far_to_the_right_add_no_text():
    book = openpyxl.load_workbook(workbook(PROFILES))
    for row in range(1, 50):
        book.active.cell(row, 16_384).font = Font(bold=True)
    book.save(file := io.BytesIO())
    assert read_table(io.BytesIO(file.getvalue())).titles == PROFILES[0]


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ('<row r="2000000000"/></sheetData>', "too large"),
        ('<row><c r="ZZZZ9"/></row></sheetData>', "too large"),
        ('<row><c r="XFD1000000"><v>1</v></c></row></sheetData>', "too large.*limit"),
        (
            '<row r="1000000"><c r="D1000000"><v>1</v></c></row></sheetData><mergeCells>'
            + '<mergeCell ref="B2:D999999"/>' * 9
            + "</mergeCells>",
            "merged than the limit",
        ),
        ("<row></sheetData", "damaged"),
    ],
    ids=range(5),
)
def test_limits(new, words):
    with pytest.raises(InputError, match=words):
        distances(rewritten(CASES / "misread/profiles.xlsx", ("</sheetData>", new)))
