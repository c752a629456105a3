"""Dates with unknown parts, and decimal years, in summaries and colours."""

import datetime
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj._io.metadata.quantities import UnclearError, format_date, quantities


@pytest.mark.parametrize(
    ("cells", "first", "last"),
    [
        (["2021-XX-XX", "20XX-XX-XX", "2019-07"], "2019-07", "2021"),
        (["2021-03-xx", "2020-??-??", "XXXX-XX-XX"], "2020", "2021-03"),
        (["2021-03-1X", "2020-00-00", "0000-00-00"], "2020", "2021-03"),
        (["2021-XX-15", "03/2020", "XX/04/2019"], "2019-04", "2021"),
        (["2019.5", "2020.999", "2020"], "2019-07-02", "2020-12-31"),
        (["2019,25", "2020-03-04", "NA"], "2019-04-02", "2020-03-04"),
        (["2019.0", "2021.0", "201X"], "2019", "2021"),
        (["20XX-XX-XX", "NA", "?"], None, None),
    ],
)
def test_the_first_and_last_date_of_a_cluster(cells, first, last):
    rows = (f"{name}\t{cell}\n" for name, cell in zip("abc", cells, strict=True))
    table = io.StringIO("id\tdate\n" + "".join(rows))
    (row,) = fastnj.cluster_summary([1, 2, 2], 2, "abc", metadata=table)
    assert (row["first_date"], row["last_date"]) == (first, last)


def test_colours_take_them_as_dates():
    days = {
        "2021-XX-XX": datetime.date(2021, 7, 1),
        "2020.5": datetime.date(2020, 7, 2),
        "2020-03-04": datetime.date(2020, 3, 4),
    }
    found = quantities([*days, "20XX-XX-XX"])
    assert found == ({cell: day.toordinal() for cell, day in days.items()}, True)
    assert quantities(["2020.5", "2021.25"]) == ({"2020.5": 2020.5, "2021.25": 2021.25}, False)


@given(st.lists(st.from_regex(r"\A[0-9X?]{1,4}([-/.,][0-9X?]{1,4}){0,2}\Z"), max_size=2))
def test_any_text_is_a_date_or_is_declined(cells):
    try:
        found = quantities(cells, expects_dates=True)
    except UnclearError:
        return
    for cell, day in found.values.items() if found and found.are_dates else ():
        assert format_date(cell, day)[:4] in cell


def test_the_command(run):
    done = run("clusters outbreak.fasta --at 900 --metadata dates.tsv --summary - -o clusters.tsv")
    row = dict(zip(*(line.split("\t") for line in done.stdout.splitlines()), strict=True))
    assert (row["first_date"], row["last_date"]) == ("2019-07", "2021")
    assert "warning" not in done.stderr
