"""Cluster numbers that last from week to week, and the summary of each cluster."""

import csv
import io
import itertools
import json
import logging
import pickle
from collections import Counter, defaultdict

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import public
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, InputWarning
from fastnj._cli.main import main

quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def on_a_line(places):
    """Return the distances and the names of taxa at these places."""
    values = np.array([*places.values()], float)
    return np.abs(values[:, None] - values), list(places)


def clusters(places, previous=None, function=fastnj.threshold_clusters, **options):
    square, names = on_a_line(places)
    return function(square, 1, names, previous=previous, **options)


def groups(numbers):
    members = defaultdict(set)
    for name, number in numbers.items():
        members[number].add(name)
    return members


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(places, *flags, at="1"):
        fastnj.write_matrix(fastnj.DistanceMatrix(*on_a_line(places)), "d.csv")
        return main(["clusters", "d.csv", "--at", at, *flags])

    return run


def cells(path):
    if path.endswith(".xlsx"):
        rows = openpyxl.load_workbook(path).active.iter_rows()
        return [
            [cell.value if cell.data_type != "f" else "FORMULA" for cell in row] for row in rows
        ]
    with open(path, newline="") as file:
        return list(csv.reader(file, delimiter="," if path.endswith(".csv") else "\t"))


@pytest.mark.parametrize(
    ("places", "previous", "expected", "said"),
    [
        ({"a": 0, "b": 5, "c": 6, "d": 7}, {"a": 1, "b": 2}, [1, 2, 2, 2], []),
        ({"a": 0, "b": 1, "c": 2}, {"a": 1, "b": 7, "c": 7}, [7, 7, 7], ["1 and 7 merged into 7"]),
        ({"a": 0, "b": 1, "c": 2}, {"a": 9, "c": 4}, [4, 4, 4], ["4 and 9 merged into 4"]),
        ({"a": 0, "b": 5, "c": 6}, {"a": 3, "b": 3, "c": 3}, [4, 3, 3], ["3 split into 3 and 4"]),
        ({"b": 0, "a": 5}, {"a": 5, "b": 5}, [5, 6], ["5 split into 5 and 6"]),
        ({"a": 0, "b": 5, "c": 6}, {"a": 5, "b": 5}, [6, 5, 5], ["5 split into 5 and 6"]),
        ({"a": 0, "b": 5, "c": 6}, {}, [2, 1, 1], []),
    ],
    ids=["growth", "merger", "tied merger", "split", "tied split", "tie and growth", "first week"],
)
def test_who_keeps_the_number(places, previous, expected, said, caplog):
    caplog.set_level(logging.INFO, "fastnj")
    before = dict(previous)
    assert clusters(places, previous) == dict(zip(sorted(places), expected, strict=True))
    assert [message.split(" ", 3)[3] for message in caplog.messages] == said
    assert previous == before


@quiet
@given(seed=st.integers(0, 10**6), loses=st.booleans())
def test_many_weeks(seed, loses):
    rng, places, last, used = np.random.default_rng(seed), {}, None, set()
    for week in range(8):
        places = {name: at for name, at in places.items() if not loses or rng.random() < 0.8}
        places |= {f"w{week}-{n}": rng.integers(25) for n in range(rng.integers(not places, 4))}
        found = clusters(places, last)
        assert clusters(dict(reversed(places.items())), last) == found
        now, before = groups(found), groups(last or {})
        assert sorted(map(sorted, now.values())) == sorted(
            map(sorted, groups(clusters(places)).values())
        )
        for number, members in now.items():
            parts = Counter(last[name] for name in members if name in (last or {}))
            assert number in parts or number not in used
            if parts and all(before[old] & places.keys() <= members for old in parts):
                assert number == min(parts, key=lambda old: (-parts[old], old))
        used |= now.keys()
        # While samples are only added, even a bare copy of the result will do.
        last = pickle.loads(pickle.dumps(found)) if loses else json.loads(json.dumps(found))


@pytest.mark.parametrize("suffix", ["tsv", "csv", "xlsx", "tsv.gz"])
@quiet
def test_tables_keep_a_number_out_of_use_after_its_cluster_has_gone(run, suffix):
    weeks = [{"a": 0, "b": 1, "c": 5, "d": 9}, {"a": 0, "b": 1}, {"a": 0}, {"a": 0, "e": 9}]
    for week, places in enumerate(weeks):
        previous = ["--previous", f"{week - 1}.{suffix}"] * (week > 0)
        assert run(places, *previous, "-o", f"{week}.{suffix}") == 0
    assert (
        clusters(weeks[3], f"2.{suffix}") == clusters(weeks[3], f"3.{suffix}") == {"a": 1, "e": 5}
    )


@pytest.mark.parametrize("suffix", ["tsv", "csv", "xlsx"])
def test_odd_names_come_back(run, suffix, capsys):
    names = ["#1", "=2+2", "'=3", "007", "1e5", "a,b", 'say "x"', "é", "a;b", "taxon", "NA", "x y"]
    places = {name: 3 * at for at, name in enumerate(names)}
    assert run(places, "-o", f"old.{suffix}") == 0
    assert "FORMULA" not in itertools.chain(*cells(f"old.{suffix}"))
    found = clusters(places | {"!": -3}, f"old.{suffix}")
    assert found == clusters(places) | {"!": 13}


@pytest.mark.filterwarnings("always::fastnj.InputWarning")
def test_a_table_of_the_last_release_serves_and_thresholds_match_by_value(run, tmp_path, capfd):
    (tmp_path / "old.tsv").write_text("taxon\t1.0\t4\n'=y\t2\t1\nx\t1\t1\n")
    assert run({"=y": 0, "x": 2, "z": 1}, "--previous", "old.tsv", at="4,1,0") == 0
    out, err = capfd.readouterr()
    assert out == "taxon\t4\t1\t0\n'=y\t1\t1\t1\nx\t1\t1\t2\nz\t1\t1\t3\n"
    assert "no column of clusters at 0, so those are numbered from 1" in err
    assert "at 1, clusters 1 and 2 merged into 1" in err


def test_taxa_that_have_gone_are_named():
    with pytest.warns(InputWarning, match="1 of the 2 previous taxa are not in these data: 'b'"):
        assert clusters({"a": 0, "c": 5}, pd.Series({"a": 1, "b": 2})) == {"a": 1, "c": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("taxon\t5\na\t1\n", "no column of clusters at 1; it has 'taxon', '5'"),
        ("taxon\t1\n", "no row under the header"),
        ("taxon\t1\na\t1\nb\tx\n", "line 3: 'x' under '1' is no cluster's number"),
        ("taxon\t1\na\t1\nb\t\n", "line 3: '' under"),
        ("taxon\t1\na\t1\na\t2\n", "line 3: 'a' is in two clusters, 1 and 2"),
        ("taxon\t1\na\t1\n\t2\n", "line 3: this row has no name"),
        ("taxon,1\na,1\nb,1\nc,d,2\n", "line 4: there are 3 cells for 2 columns"),
        ("a\t1\nb\t1\n", "should start with 'taxon', not 'a'"),
    ],
)
def test_bad_tables_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        clusters({"a": 0, "b": 1}, io.StringIO(text))


@pytest.mark.parametrize("number", ["1", 1.5, -1, np.nan, None])
def test_bad_numbers_are_refused(number):
    with pytest.raises(InputError, match="no cluster's number"):
        clusters({"a": 0, "b": 1}, {"a": number})


@quiet
@given(st.lists(st.sampled_from([*'ab12.,;"\t\n #-', "taxon\t1\n", "highest at 1", "\na\t1"])))
def test_any_text_is_read_or_refused(pieces):
    try:
        found = clusters({"a": 0, "b": 5}, io.StringIO("".join(pieces)))
    except InputError as error:
        assert str(error).startswith("input")
    else:
        assert found["a"] != found["b"]


def test_last_weeks_table_is_not_overwritten(run, tmp_path, capsys):
    (tmp_path / "old.tsv").write_text(text := "taxon\t1\na\t1\n")
    assert run({"a": 0, "b": 1}, "--previous", "old.tsv", "--summary", "old.tsv", "-o", "o") == 1
    assert "would be lost" in capsys.readouterr().err
    assert (tmp_path / "old.tsv").read_text() == text


@quiet
@pytest.mark.parametrize("linkage", ["single", "complete"])
def test_the_summary_of_real_isolates_against_their_matrix(linkage, monkeypatch):
    monkeypatch.setattr("fastnj._distance.clustering.clusters.ROWS_AT_ONCE", 7)
    profiles = fastnj.read_profiles(public("samples/listeria_alleles.tsv.xz"))
    path = public("samples/listeria_metadata.tsv")
    table, matrix = pd.read_csv(path, sep="\t", index_col=0), fastnj.pairwise_distances(profiles)
    square, index = matrix.to_square(), {name: at for at, name in enumerate(matrix.labels)}
    last = fastnj.threshold_clusters(profiles, 7, samples=profiles.labels[:500], linkage=linkage)
    options = {"linkage": linkage, "previous": last}
    now = groups(numbers := fastnj.threshold_clusters(profiles, 7, **options))
    rows = fastnj.cluster_summary(profiles, 7, metadata=path, count_by="source", **options)
    assert [row["cluster"] for row in rows] == sorted(own for own in now if len(now[own]) > 1)
    for row in rows:
        names = sorted(now[row["cluster"]])
        own = [index[name] for name in names]
        within = square[np.ix_(own, own)][np.triu_indices(len(own), 1)]
        to_each = square[own].min(axis=0)
        to_each[own] = np.inf
        assert (row["min_distance"], row["max_distance"]) == (within.min(), within.max())
        assert row["nearest_distance"] == to_each.min() == to_each[index[row["nearest"]]]
        assert row["nearest_cluster"] == numbers[row["nearest"]]
        new = [name for name in names if name not in last]
        assert (row["size"], row["new"]) == (len(names), len(new))
        assert row["new_members"] == (", ".join(new) or None)
        dates = ["-".join(own.split("/")[::-1]) for own in table.date[names].dropna()]
        dates.sort(key=lambda own: own if "-" in own else f"{own}-07-01")  # some are only a year
        assert [row["first_date"], row["last_date"]] == (dates[:1] + dates[-1:] or [None, None])
        counts = dict(part.split(": ") for part in row["source_counts"].split(", "))
        assert counts == table.source[names].value_counts().astype(str).to_dict()


@pytest.mark.parametrize("suffix", ["tsv", "csv", "xlsx"])
def test_the_summary_as_a_file(run, tmp_path, suffix):
    (tmp_path / "old.tsv").write_text("taxon\t1\na\t1\nb\t2\n")
    (tmp_path / "m.csv").write_text("id,taken,from\na,13/02/2024,=A1\nb,2023-12,=A1\nc,NA,\nz,,x\n")
    flags = ["--previous", "old.tsv", "--metadata", "m.csv", "--summary", f"s.{suffix}"]
    assert run({"a": 0, "b": 2, "c": 1, "z": 4.5}, *flags, "-o", "o.tsv") == 0
    titles, row = cells(f"s.{suffix}")
    guard, kind = ("", lambda value: value) if suffix == "xlsx" else ("'", str)
    expected = {
        "threshold": 1, "cluster": 1, "size": 3, "change": "merger of 1 and 2", "new": 1,
        "new_members": "c", "min_distance": 1, "max_distance": 2, "nearest": "z",
        "nearest_distance": 2.5, "nearest_cluster": 3, "first_date": "2023-12",
        "last_date": "2024-02-13", "from_counts": f"{guard}=A1: 2",
    }  # fmt: skip
    assert (titles, row) == (list(expected), list(map(kind, expected.values())))


def test_a_summary_with_no_cluster_has_its_titles_and_one_with_all_has_no_nearest(run):
    assert run({"a": 0, "b": 5}, "--summary", "s.tsv", "-o", "o.tsv") == 0
    (titles,) = cells("s.tsv")
    (row,) = clusters({"a": 0, "b": 1}, None, fastnj.cluster_summary)
    assert list(row) == titles
    assert row["nearest"] is row["new"] is None


def test_dates_are_never_guessed():
    def summary(columns, **options):
        frame = pd.DataFrame(columns, ["a", "b"])
        return clusters({"a": 0, "b": 1}, None, fastnj.cluster_summary, metadata=frame, **options)

    two = {"birth date": ["1950-01-01", "1960-01-01"], "taken": ["2024-03-01", "2024-02-01"]}
    with pytest.raises(InputError, match="'birth date', 'taken'; choose one with date_column"):
        summary(two)
    (row,) = summary(two, date_column="taken")
    assert (row["first_date"], "birth date_counts" in row) == ("2024-02-01", False)
    unclear = {"date": ["01/02/2024", "03/04/2024"]}
    with pytest.warns(InputWarning, match="the day or the month.*the summary has no dates"):
        assert "first_date" not in summary(unclear)[0]
    with pytest.raises(InputError, match="the day or the month"):
        summary(unclear, date_column="date")
    assert summary({"year": [2021, 2019]}, date_column="year")[0]["last_date"] == "2021"
    with pytest.raises(InputError, match="no column 'host'"):
        summary(unclear | {"date": ["", ""]}, count_by="host")
    with pytest.raises(InputError, match="count_by.* needs metadata"):
        clusters({"a": 0}, None, fastnj.cluster_summary, count_by="host")
