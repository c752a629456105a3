"""Identical sequences share a row, and the tree is that of the whole matrix, byte for byte."""

import io
import warnings
from functools import partial

import numpy as np
import pytest
import stock
from helpers import every_way, public, shuffled_sequences
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import simulate
from fastnj._data.matrix import identical
from fastnj._distance import source

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")

METHODS = {
    "nj": fastnj.nj,
    "canonical": partial(fastnj.nj, algorithm="canonical"),
    "random ties": partial(fastnj.nj, ties="random", seed=1),
    "bionj": fastnj.bionj,
    "upgma": fastnj.upgma,
    **{name: partial(fastnj.cluster, linkage=name) for name in ("single", "complete", "weighted")},
}


@pytest.fixture
def sizes(monkeypatch):
    """Note how many rows each matrix of an alignment has."""
    found, real = [], source.compute_distances
    monkeypatch.setattr(
        source, "compute_distances", lambda *given: found.append(given[0].size) or real(*given)
    )
    return found


def with_copies(rng, distinct, taxa, columns, letters):
    rows = rng.choice(list(letters), (distinct, columns))
    rows = np.where(rng.random(rows.shape) < rng.choice([0, 0.5, 0.9]), rows[0], rows)
    drawn = rng.integers(distinct, size=taxa)
    return {f"t{name}": "".join(rows[row]) for name, row in enumerate(drawn)}


@pytest.mark.parametrize("method", METHODS)
@given(
    rng=stock.generators,
    distinct=st.sampled_from([1, 2, 5, 30, 100]),
    times=st.sampled_from([1, 2, 5]),
    columns=st.sampled_from([2, 6, 40]),
    letters=st.sampled_from(["ACGT-", "ACGT----", "ACDEFGHIKL-"]),
    model=st.sampled_from(["count", "p", "jc", "kimura", "robust"]),
    dtype=st.sampled_from(stock.DTYPES),
)
def test_the_same_text_as_from_the_whole_matrix(
    method, rng, distinct, times, columns, letters, model, dtype
):
    sequences = with_copies(rng, distinct, times * distinct + 1, columns, letters)
    options = {"model": model, "dtype": dtype, "misaligned": "keep"}
    options["alphabet"] = "protein" if "L" in letters else "dna"
    try:
        whole = fastnj.pairwise_distances(sequences, **options)
    except fastnj.InputError:  # some share no site with the others
        whole = fastnj.pairwise_distances(sequences, **(options := options | {"max_distance": 10}))
    assert METHODS[method](sequences, **options) == METHODS[method](whole)


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_a_real_family_in_threads(method, sizes):
    family = fastnj.read_alignment(public("alignments/PF07648_Kazal_2.fasta.gz"))
    sequences = {label: family[label] for label in family.labels[:7000]}
    tree = method(sequences, threads=2)
    assert 3000 < sizes[0] == len(set(sequences.values())) < 5000
    assert tree == method(fastnj.pairwise_distances(sequences))


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_copies_that_outgrow_their_triangle(method):
    # Those of two halves are at 0 from each other, and the ranks pair them off first.
    rows = np.random.default_rng(0).choice(list("ACGT"), (150, 60))
    texts = [text for row in map("".join, rows) for text in (row, row[:-1] + "-")]
    sequences = {f"{copy}.{row:03}": text for copy in range(3) for row, text in enumerate(texts)}
    whole = fastnj.pairwise_distances(sequences, "p")
    assert method(sequences, model="p") == method(whole)


def test_sequences_with_nothing_known_keep_their_own_rows(sizes):
    sequences = {"a": "ACGT", "b": "ACGT", "c": "----", "d": "----", "e": "ACGA"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tree = fastnj.nj(sequences, max_distance=10)
        assert tree == fastnj.nj(fastnj.pairwise_distances(sequences, max_distance=10))
    assert sizes == [4, 5]
    assert [str(each.message)[:7] for each in caught] == ["7 pairs"] * 2


@pytest.mark.parametrize("method", ["nj", "upgma"])
def test_replicates_share_rows_unless_one_loses_all_its_sites(method, sizes, monkeypatch):
    alignment = simulate.sequences(simulate.random_tree(12, seed=1), 50, seed=1)
    sequences = {f"{label}.{copy}": alignment[label] for label in alignment for copy in range(2)}
    sequences |= dict.fromkeys("xy", "A" + "-" * 49)
    tree = fastnj.bootstrap(sequences, 30, method=method)
    assert len(set(sizes)) == 2
    assert max(sizes) <= 14
    monkeypatch.setattr("fastnj._distance.trees.joins.Joining.takes_shared_rows", lambda *_: False)
    assert tree == fastnj.bootstrap(sequences, 30, method=method)


def test_one_input_one_tree():
    sequences = with_copies(np.random.default_rng(1), 80, 300, 20, "ACGT-")
    texts = every_way(lambda n, rng: fastnj.nj(shuffled_sequences(sequences, rng), threads=n))
    assert len(texts) == 1


def test_rows_that_only_share_a_hash_stay_apart():
    rows = np.uint8([[1, 2], [3, 4], [1, 2], [5, 6], [3, 4]])
    assert identical.first_equal_rows(rows, np.zeros(5, "u8")).tolist() == [0, 1, 0, 3, 1]


@pytest.mark.parametrize("last", ["ACG", "ACT"])
@pytest.mark.parametrize("copies", [2, 3, 4])
def test_random_ties_when_nearly_all_are_merged(last, copies):
    sequences = dict.fromkeys("abcd"[:copies], "ACG") | {"z": last}
    for seed in range(30):
        tree = fastnj.nj(sequences, model="count", merge_identical=True, ties="random", seed=seed)
        again = fastnj.read_newick(io.StringIO(tree.to_newick()))
        assert sorted(again.labels) == sorted(sequences)
        assert again.total_length == (last != "ACG")
