"""The passes over an alignment, against plain NumPy."""

import numpy as np
import pytest
from fastnj._kernels.likelihood.patterns import hash_columns, take_columns
from fastnj._kernels.runtime.threads import ThreadTeam

import fastnj
from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.states import states_of
from fastnj._distance.piece_sites import AlikeRows
from fastnj._kernels.distances import residues
from fastnj._runtime.memory_plan import MemoryPlan


@pytest.mark.parametrize("letters", ["AAAAAAAAACGTN-R", "AAAAAAAAAAAAAAAAAAACDEFGHIKLMNPQRSTVWYX-"])
def test_the_columns_that_vary(letters):
    cells = np.random.default_rng(1).choice([*letters], (6, 203))
    cells[1:, :100] = cells[0, :100]
    data = states_of(fastnj.Alignment({f"t{i}": "".join(row) for i, row in enumerate(cells)}))
    unknown, rows = {*"N-R"} if data.kind == "dna" else {*"X-"}, np.array([4, 1, 2])
    expected = [len({*column} - unknown) > 1 for column in cells[rows].T]
    for reference in (data.residues[0], data.residues[4], np.full(203, ord("C"), np.uint8)):
        alike = AlikeRows(data.residues, reference, MemoryPlan())
        assert alike.varies(rows, data.codes).tolist() == expected


@pytest.mark.parametrize("width", [1, 7, 8, 63, 64, 65, 200, 1000])
def test_passes_that_skip_what_rows_share_miss_nothing(width):
    rng, codes = np.random.default_rng(width), ALPHABETS["dna"].codes
    cells = np.tile(rng.choice([*b"ACGTN"], width).astype(np.uint8), (2 * width + 1, 1))
    cells[1::2][np.diag_indices(width)] = ord("-")
    rows, is_known, team = np.arange(len(cells)), codes[cells] > 0, ThreadTeam()
    assert (residues.count_known_by_row(cells, width, codes) == is_known.sum(axis=1)).all()
    assert (residues.count_known(cells, rows, codes, team) == is_known.sum(axis=0)).all()
    counts = residues.translate(cells, np.arange(256, dtype=np.uint8), team)
    assert (counts == np.bincount(cells.ravel(), minlength=256)).all()
    some, columns = rng.choice(rows, 2 * len(rows)), rng.integers(width, size=3 * width)
    for memory in (None, "50G"):
        with MemoryPlan(memory) as plan:
            alike = AlikeRows(cells, cells[0], plan)
            assert isinstance(alike.entries, np.memmap) == bool(memory)
            assert (alike.gather_cells(some, columns) == cells[np.ix_(some, columns)]).all()
            assert (alike.gather_cells(rows, np.arange(width)) == cells).all()
            assert alike.varies(rows, np.arange(256, dtype=np.uint8)).all()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (64, 1024), (65, 1025), (300, 3000)])
def test_columns_are_hashed_by_their_content_and_copied_in_place(shape, threads):
    rng, masks = np.random.default_rng(1), np.arange(256, dtype=np.uint32)
    columns, rows = rng.integers(shape[1], size=shape[1]), np.arange(shape[0])
    cells = rng.integers(4, size=shape, dtype=np.uint8)
    expected, hashes = cells[:, columns], np.zeros(shape[1], np.uint64)
    with ThreadTeam(threads) as team:
        take_columns(cells, rows, columns, cells, team)
        hash_columns(cells, rows, np.arange(shape[1]), masks, hashes, team)
    assert (cells == expected).all()
    assert ((hashes[:, None] == hashes) == (columns[:, None] == columns)).all()
