"""Kernels run without bounds checks, so they must refuse arguments that do not fit."""

import numpy as np
import pytest
from fastnj._kernels.distances.differences import Differences, entries_of
from fastnj._kernels.distances.missing_cells import CellEstimator
from fastnj._kernels.distances.models import PairModel
from fastnj._kernels.distances.pair_sums import PairSums
from fastnj._kernels.distances.triples import Triples
from fastnj._kernels.likelihood.patterns import hash_columns, take_columns
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._kernels.text.printer import Printer
from fastnj._kernels.tree.paths import Paths

import fastnj
from fastnj import _core, simulate
from fastnj._data.characters import columns
from fastnj._data.characters.states import states_of
from fastnj._distance import counting, site_weights
from fastnj._kernels.distances import likeness, residues

TEAM, BYTES, CODES = ThreadTeam(), np.ones((3, 8), np.uint8), np.ones(256, np.uint8)
BEYOND = np.array([0, 1, 8])


def triangle(size=3):
    return Triangle(size, "f8")


def counter(size=3):
    return PairSums(np.zeros(size * size, np.uint64), np.arange(size))


def differences():
    return Differences(BYTES[0], *entries_of(BYTES, BYTES[0]))


def model():
    made = PairModel(counter(), counter(), "p", 4, 1)
    made.start(TEAM)
    return made


CALLS = {
    "fill, smaller": lambda: model().fill(triangle(2), TEAM),
    "fill, larger": lambda: model().fill(triangle(4), TEAM),
    "rectangle": lambda: model().rectangle(-1, TEAM),
    "copies": lambda: model().set_copies(np.ones(2, np.int64)),
    "counters": lambda: PairModel(counter(), counter(2), "p", 4, 1),
    "sums": lambda: PairSums(np.zeros(6, np.uint64), -BEYOND),
    "fill_from, smaller": lambda: triangle().fill_from(triangle(2), TEAM),
    "fill_from, larger": lambda: triangle().fill_from(Triangle(4, "f4"), TEAM),
    "fill_in_order, too few": lambda: triangle().fill_in_order(triangle(), np.arange(2), TEAM),
    "fill_in_order, beyond": lambda: triangle().fill_in_order(triangle(), BEYOND, TEAM),
    "keep, beyond": lambda: triangle().keep(BEYOND, TEAM),
    "keep, twice": lambda: triangle().keep(np.array([1, 1]), TEAM),
    "grow": lambda: triangle().grow(2),
    "join": lambda: _core.join_all(
        triangle(), np.int32([0, 1, 2]), np.int32([-1, 1, 2]), None, None, TEAM
    ),
    "estimate": lambda: CellEstimator(
        triangle(), 1, np.intp([0]), np.zeros((2, 4), "i4"), *np.zeros((2, 2, 1), "u8"), TEAM
    ),
    "neighbors": lambda: Triples(triangle(), True, 1, 0, TEAM).among_neighbors(np.zeros(4)),
    "triples": lambda: Triples(triangle(), True, 1, 0, TEAM).among_all(np.zeros(4)),
    "paths": lambda: Paths(np.int32([1, -1]), np.ones(2), triangle(), TEAM),
    "printer": lambda: Printer(triangle(), [b"a"], TEAM, False, 32, 6),
    "count_known": lambda: residues.count_known(BYTES, BEYOND, CODES, TEAM),
    "entries_of": lambda: entries_of(BYTES, BYTES[0, :7]),
    "differences": lambda: Differences(BYTES[0], np.arange(3), np.zeros((2, 3), "i4")),
    "marks_in": lambda: differences().marks_in(BEYOND, CODES.astype("u2")),
    "gathered rows": lambda: differences().gather_cells(BEYOND, np.arange(2)),
    "gathered columns": lambda: differences().gather_cells(np.arange(2), BEYOND),
    "count_known_by_row": lambda: residues.count_known_by_row(BYTES, 9, CODES),
    "has_known": lambda: residues.has_known(BYTES, np.arange(3), BEYOND, CODES),
    "rows_differ": lambda: residues.rows_differ(BYTES, np.arange(3), BEYOND),
    "hash_rows": lambda: residues.hash_rows(BYTES, BEYOND, TEAM),
    "hashed rows": lambda: hash_into(8, BEYOND, np.arange(8)),
    "hashed columns": lambda: hash_into(len(BEYOND), np.arange(3), BEYOND),
    "hashes": lambda: hash_into(7, np.arange(3), np.arange(8)),
    "taken columns": lambda: take_columns(BYTES, np.arange(3), BEYOND, BYTES.copy(), TEAM),
    "taken copy": lambda: take_columns(BYTES, np.arange(3), np.arange(8), BYTES[1:].copy(), TEAM),
    "packer": lambda: residues.Packer(BYTES, BEYOND, CODES, 3),
    "pack": lambda: residues.Packer(BYTES, np.arange(8), CODES, 3).pack(BEYOND, TEAM),
    "consensus": lambda: likeness.consensus_of(BYTES, BEYOND),
}


def hash_into(size, rows, columns):
    hash_columns(BYTES, rows, columns, CODES.astype("u4"), np.zeros(size, "u8"), TEAM)


@pytest.mark.parametrize("name", CALLS)
def test_arguments_that_do_not_fit_are_refused(name):
    with pytest.raises((ValueError, IndexError)):
        CALLS[name]()


def test_weighted_sites_are_counted_up_to_the_limit_and_refused_beyond():
    data, rows = states_of(fastnj.Alignment({"a": "AC", "b": "AG"})), np.arange(2)
    full = counting.site_counter(data, rows, rows, np.array([2**30 - 1, 2**30]), "bases", TEAM)
    assert PairModel(full, full, "p", 4, 1).rectangle(1, TEAM) == 2**30 / (2**31 - 1)
    with pytest.raises(fastnj.InputError, match="the limit is 2,147,483,647 sites"):
        counting.site_counter(data, rows, rows, np.array([2**30, 2**30]), "bases", TEAM)


def test_infer_lowers_the_weights_that_would_overflow(monkeypatch):
    true = simulate.random_tree(8, mean_length=0.02, seed=1)
    alignment = simulate.sequences(true, 3000, seed=1)
    expected = fastnj.infer(alignment, likelihood=False)
    monkeypatch.setattr(columns, "MOST_COUNTED", 10_000)
    with pytest.raises(fastnj.InputError, match="limit"):  # so these weights are too heavy
        fastnj.infer(alignment, likelihood=False)
    monkeypatch.setattr(site_weights, "MOST_COUNTED", 10_000)
    assert fastnj.infer(alignment, likelihood=False) == expected


def test_the_sums_of_blocks_cannot_overflow(monkeypatch):
    genotypes = fastnj.Genotypes(np.random.default_rng(0).integers(3, size=(1000, 5)))
    monkeypatch.setattr(columns, "MOST_COUNTED", 1999)
    with pytest.raises(fastnj.InputError, match="limit is 999 sites"):
        fastnj.bootstrap(genotypes, 2, block=100)
