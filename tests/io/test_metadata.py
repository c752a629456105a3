import csv
import gzip
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fastnj import InputError, InputWarning, Tree
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import join_tables, match_groups, match_table, table_of_frame

TAXA = ("a", "é", "007")
PLAIN = "name,host\na,cow\né,pig\n007,hen\n"
HOSTS = ["cow", "pig", "hen"]


def table(content, **options):
    return read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def column(given, title="host", taxa=TAXA, **options):
    found = join_tables([given], taxa, **options)
    return found.cells(found.table.column(title), taxa)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.replace(",", mark) for mark in [",", "\t", ";", "|", "   ", " , "]),
        PLAIN.encode("utf-8-sig"),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r", "\n\n", ",,\n", "\n,\n"]),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("é", "e\u0301"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Samples of 2024\n\n" + PLAIN,
        "Samples of 2024,\n,\n" + PLAIN,
        "# by me, on Monday, in haste\n" + PLAIN,
        PLAIN + "a,cow\nzebra,one\nzebra,two\n",
        PLAIN.replace("name", ""),
        "#SampleID\thost\n#q2:types\tcategorical\na\tcow\né\tpig\n007\then\n",
        '  "name","host" \n "a","cow"  \n   \n"é","pig" \n"007","hen" ',
        '"host" "n"\n"a" "cow" 1\n"é" "pig" 2\n"007" "hen" 3\n',
        "host;mass;name\ncow;1,5;a\npig;2,5;é\nhen;0,5;007\n",
        'name,note,host\na,"one, ""two""\nthree",cow\né,,pig\n007,5" tube,hen\n',
        'name\thost\tnote\na\tcow\t"big" one, old\né\tpig\n007\then\n',
    ],
)
def test_tables_as_people_save_them(content):
    assert column(table(content)) == HOSTS


def test_a_workbook_and_a_code_page():
    book = openpyxl.Workbook()
    for line in ["Samples", "", *PLAIN.splitlines()]:
        book.active.append(line.split(","))
    book.save(file := io.BytesIO())
    assert column(table(file.getvalue())) == HOSTS
    assert column(table("name,host\na,корова\n".encode("cp1251"), encoding="cp1251"))[0] == "корова"


CELLS = st.text('ab ,;|"é\n#', max_size=6).map(str.strip)


@given(st.lists(CELLS, min_size=3, max_size=3), st.sampled_from(",;\t"))
@example(["a \nb", "a\n b", 'a" \n \n"b'], ",")
def test_any_cell_that_the_csv_module_writes_is_read_back(cells, delimiter):
    rows = [("name", "host", "n"), *zip(TAXA, cells, "123", strict=True)]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    assert column(table(text.getvalue())) == cells


@pytest.mark.parametrize("start", ["", "zebra,cow\n"])
def test_a_table_without_a_header(start):
    found = match_table(table(start + PLAIN.partition("\n")[2]), TAXA)
    assert (found.table.titles, found.cells(1, TAXA)) == (["1", "2"], HOSTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a\né\n", "a column of taxa and at least one more"),
        (PLAIN + "a,sow\n", "line 5: the rows of 'a' conflict.* 'sow' where line 2 has 'cow'"),
        (PLAIN + "b,Paris, France\n", "line 5: there are 3 cells for 2 columns"),
        ("name,host\na,cow, brown\n", "line 2: there are 3 cells for 2 columns"),
        (PLAIN.replace("pig", '"pig'), "line 3: a quoted cell does not end"),
        ("name,host\nA,cow\n7,hen\na.fasta,pig\n", "no taxon .* must match exactly"),
        ("name,mother\na,é\né,a\n", "any of the columns 'name', 'mother'.*--id-column"),
        ("name,Host,age\na,cow,1\n", "no column 'host'; there are 'name', 'Host', 'age'"),
        ("name,host,host\na,cow,1\n", "2 columns have the title 'host'"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        column(table(content))


def test_id_column():
    given = table("name,mother,host\na,é,cow\né,a,pig\n")
    assert column(given, id_column="mother") == ["pig", "cow", ""]
    with pytest.raises(InputError, match="no taxon of the tree is named in the column 'host'"):
        column(given, id_column="host")


def test_a_frame_has_its_names_in_a_column_or_the_index():
    frame = pd.DataFrame({"host": HOSTS, "name": TAXA})
    for each in (frame, frame.set_index("name"), frame.set_index(["name", "host"])):
        assert column(table_of_frame(each, TAXA)) == HOSTS


def test_row_numbers_are_names_only_if_they_are_all_the_names():
    frame = pd.DataFrame({"name": [2, 70, 80], "host": HOSTS})
    for taxa, hosts in [(("1", "2", "3"), ["", "cow", ""]), (("0", "1", "2"), HOSTS)]:
        assert column(table_of_frame(frame, taxa), taxa=taxa) == hosts


@pytest.mark.parametrize("keyword", ["metadata", "groups"])
def test_taxa_without_a_row_are_named(keyword):
    with pytest.warns(InputWarning, match="no row for 2 of the 4 taxa: 'x', 'y'"):
        Tree.from_newick("(a,x,é,y);").plot(**{keyword: io.StringIO(PLAIN)})


def test_metadata_that_would_not_show_is_refused():
    with pytest.raises(InputError, match="--color-by.* 'host', 'age'"):
        Tree.from_newick("(a,b);").plot(metadata=io.StringIO("n,host,age\na,cow,1\nb,pig,2"))


def test_doubtful_groups_are_refused():
    with pytest.raises(InputError, match="rows of 'a' conflict.*keep one row"):
        match_groups(table(PLAIN + "a,sow\n"), TAXA)
    with pytest.raises(InputError, match="3 columns.*--metadata.*--color-by"):
        match_groups(table("name,host,age\na,cow,1\n"), TAXA)
