"""Mean distances between and within groups of sequences, against plain means."""

from itertools import combinations, product
from statistics import mean

import pandas as pd
import pytest
from helpers import ROOT, SIMULATED

import fastnj
from fastnj import InputError, InputWarning
from fastnj.analysis import within_groups

ALIGNMENT = fastnj.read_alignment(SIMULATED)
GROUP_OF = {name: name[0] for name in ALIGNMENT.labels}
MEMBERS = {group: [name for name in GROUP_OF if name[0] == group] for group in "ABCO"}


@pytest.mark.parametrize("options", [{}, {"model": "count"}, {"model": "tn93", "gamma": 0.5}])
def test_the_means_are_those_of_the_pairs(options):
    each = fastnj.pairwise_distances(ALIGNMENT, **options)
    between = fastnj.pairwise_distances(ALIGNMENT, populations=GROUP_OF, **options)
    assert between.labels == tuple(MEMBERS)
    for a, b in combinations(MEMBERS, 2):
        expected = mean(each[pair] for pair in product(MEMBERS[a], MEMBERS[b]))
        assert between[a, b] == pytest.approx(expected)
    for row in within_groups(ALIGNMENT, GROUP_OF, **options):
        members = MEMBERS[row.group]
        inside = [each[pair] for pair in combinations(members, 2)]
        outside = min((each[a, b], b[0]) for a in members for b in GROUP_OF if b not in members)
        assert row.size == len(members)
        assert row.mean == (pytest.approx(mean(inside)) if inside else None)
        assert row.largest == max(inside, default=None)
        assert (row.nearest_distance, row.nearest) == outside


def test_the_order_of_the_sequences_has_no_say():
    backwards = {name: ALIGNMENT[name] for name in reversed(ALIGNMENT.labels)}
    assert fastnj.nj(backwards, populations=GROUP_OF) == fastnj.nj(ALIGNMENT, populations=GROUP_OF)
    assert within_groups(backwards, GROUP_OF) == within_groups(ALIGNMENT, GROUP_OF)


def test_sequences_without_a_group_or_residues_are_left_out():
    sequences = {"a": "AAAA", "b": "AAAC", "c": "ACCC", "empty": "NNNN", "stray": "GGGG"}
    with pytest.warns(InputWarning):
        rows = within_groups(sequences, {"a": "x", "b": "x", "c": "y", "empty": "z"}, "count")
    assert rows == [("x", 2, 1, 1, "y", 2), ("y", 1, None, None, "x", 2)]


def test_profiles():
    path = ROOT / "examples" / "alleles.tsv"
    each = fastnj.pairwise_distances(path)
    between = fastnj.pairwise_distances(path, populations=ROOT / "examples" / "isolates.csv")
    pairs = [(a, b) for a, b in product(each.labels, repeat=2) if a[0] + b[0] == "FP"]
    assert between["food", "patient"] == pytest.approx(mean(each[pair] for pair in pairs))


def test_the_command_shows_or_saves_the_table(run):
    pd.Series(GROUP_OF, name="species").to_csv("species.csv", index_label="id")
    line = f"dist {SIMULATED} -m K2P --populations species.csv -o between.csv"
    first = within_groups(ALIGNMENT, GROUP_OF)[0]
    assert f"\nA\t{first.size}\t{round(first.mean, 6)}\t" in run(line).stderr
    for _ in range(2):  # it replaces its own table
        assert run(f"{line} --within within.csv").returncode == 0
    table = pd.read_csv("within.csv", index_col="group")
    assert table.loc["A", "largest"] == round(first.largest, 6)
    assert table["mean"].isna().tolist() == [False, False, False, True]
    assert fastnj.read_matrix("between.csv").labels == tuple(MEMBERS)
    assert run(f"{line} --within species.csv").returncode
    assert "needs --populations" in run(f"dist {SIMULATED} --within w.csv").stderr


def test_the_record_has_the_model():
    with fastnj.recording() as record:
        fastnj.nj(ALIGNMENT, populations=GROUP_OF)
    assert (record["taxa"], record["sites"]) == (4, ALIGNMENT.shape[1])
    assert record["model"]["name"] == "kimura"


def test_refusals():
    with pytest.raises(InputError, match="'fst' is not for DNA"):
        fastnj.pairwise_distances(ALIGNMENT, "fst", populations=GROUP_OF)
    with pytest.raises(InputError, match="two populations"):
        within_groups(ALIGNMENT, dict.fromkeys(GROUP_OF, "all"))
    with pytest.raises(InputError, match="only with genotypes"):
        fastnj.bootstrap(ALIGNMENT, 5, populations=GROUP_OF)
    with pytest.raises(InputError, match="not for genotypes"):
        within_groups(
            fastnj.Genotypes([[0, 0, 2, 2]], "abcd"), dict(zip("abcd", "xxyy", strict=True))
        )


@pytest.mark.parametrize("name", ["k2p", "K80"])
def test_other_names_of_kimuras_model(name):
    assert fastnj.nj(ALIGNMENT, model=name, gamma=1) == fastnj.nj(
        ALIGNMENT, model="kimura", gamma=1
    )
    quick = fastnj.infer(ALIGNMENT, model=name, likelihood=False)
    assert quick == fastnj.infer(ALIGNMENT, model="kimura", likelihood=False)
    with pytest.raises(InputError, match="is for DNA, not for protein"):
        fastnj.nj(ROOT / "examples" / "family.sto", model=name)
