"""Distances in memory: every form is taken, and every fault is named."""

import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import skbio
import stock
from Bio.Phylo.TreeConstruction import DistanceMatrix as BiopythonMatrix
from hypothesis import given
from scipy.spatial.distance import squareform

import fastnj
from fastnj import DistanceMatrix, InputError
from fastnj._runtime import machine as _machine

TAXA = 70
SQUARE = stock.small_integers(np.random.default_rng(0), TAXA)
NAMES = stock.names(TAXA)
FRAME = pd.DataFrame(SQUARE, NAMES, NAMES)


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "distances",
    [
        SQUARE.tolist(),
        np.asfortranarray(SQUARE),
        SQUARE.repeat(2, 0).repeat(2, 1)[::2, ::2],
        SQUARE.astype(np.uint8),
        SQUARE.astype(np.float16),
        SQUARE.astype(np.longdouble),
        SQUARE.astype(">f8"),
        SQUARE.astype(object),
        unaligned(SQUARE),
        np.ma.masked_array(SQUARE),
        squareform(SQUARE),
        squareform(SQUARE).astype(int).tolist(),
        pd.DataFrame(SQUARE),
        DistanceMatrix(SQUARE),
    ],
)
def test_unlabelled_forms(distances):
    assert fastnj.nj(distances, NAMES) == fastnj.nj(SQUARE, NAMES)


@pytest.mark.parametrize(
    "distances",
    [
        FRAME,
        FRAME[NAMES[::-1]],
        FRAME.reset_index(drop=True),
        FRAME.astype("Int64"),
        skbio.DistanceMatrix(SQUARE, NAMES),
        skbio.DistanceMatrix(SQUARE, NAMES, condensed=True),
        BiopythonMatrix(NAMES, [row[: i + 1] for i, row in enumerate(SQUARE.tolist())]),
        DistanceMatrix(SQUARE, NAMES),
    ],
)
def test_labelled_forms(distances):
    tree = fastnj.nj(distances)
    assert tree == fastnj.nj(SQUARE, NAMES)
    assert tree.labels == tuple(NAMES)


@given(stock.matrices(most=140))
def test_a_matrix_gives_back_its_values(square):
    for matrix in (DistanceMatrix(square), pickle.loads(pickle.dumps(DistanceMatrix(square)))):
        assert matrix.dtype == square.dtype
        assert np.array_equal(matrix.to_square(), square)
        assert np.array_equal(np.asarray(matrix), square)
        assert np.array_equal(matrix.to_condensed(), squareform(square))
    assert np.array_equal(DistanceMatrix(matrix, dtype="f4").to_square(), square.astype("f4"))


def test_precision():
    assert fastnj.nj(SQUARE.astype("f4")).dtype == np.float32
    assert fastnj.nj(SQUARE, dtype="float32").dtype == np.float32
    for taxa, dtype in [(5000, np.float64), (5001, np.float32)]:
        assert DistanceMatrix(np.broadcast_to(np.int8(0), (taxa, taxa))).dtype == dtype


@pytest.mark.filterwarnings("ignore:the largest distance")
def test_the_input_is_left_alone():
    square, matrix = SQUARE + 1e-12 * np.tri(TAXA), DistanceMatrix(SQUARE)
    before = square.copy()
    for method in (fastnj.nj, fastnj.upgma):
        method(square)
        method(matrix)
    assert np.array_equal(square, before)
    assert np.array_equal(matrix.to_square(), SQUARE)


@pytest.mark.parametrize("dtype", ["f4", "i8"])
def test_no_square_temporaries(dtype):
    square = np.zeros((1500, 1500), dtype)
    tracemalloc.start()
    fastnj.nj(square, dtype="f4")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * 1500 * (2 + 0.9)  # the triangle, and less than a square of booleans


def with_cells(value, *cells, dtype=float):
    square = SQUARE.astype(dtype)
    for cell in cells:
        square[cell] = value
    return square


@pytest.mark.parametrize("dtype", stock.DTYPES)
@pytest.mark.parametrize("cell", [(1, 0), (3, 66), (66, 3), (40, 41), (69, 68)])
@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.nan, "is NaN"),
        (np.inf, "is inf"),
        (-np.inf, "is -inf"),
        (-0.25, "negative: -0.25"),
        (7.5, "not symmetric.*7.5"),
    ],
)
def test_a_bad_cell_is_named(value, words, cell, dtype):
    square = with_cells(value, cell, dtype=dtype)
    with pytest.raises(InputError, match=words) as caught:
        fastnj.nj(square, NAMES)
    assert all(f"'t{index}'" in str(caught.value) for index in cell)
    if value != 7.5:
        assert "symmetric" not in str(caught.value)
        condensed = squareform(with_cells(value, cell, cell[::-1], dtype=dtype), checks=False)
        with pytest.raises(InputError, match=f"'t{min(cell)}' and 't{max(cell)}'.*{words}"):
            fastnj.upgma(condensed, NAMES)


@pytest.mark.parametrize(
    ("distances", "labels", "words"),
    [
        (np.zeros((2, 3)), None, r"not square.*\(2, 3\)"),
        (np.zeros((2, 2, 2)), None, "not square"),
        ([[0, 1], [1]], None, "not square"),
        ([1, 2], None, "2 distances"),
        ([], None, "empty"),
        (np.zeros((0, 0)), None, "empty"),
        (None, None, "NoneType"),
        ([["0", "1"], ["1", "0"]], None, "real numbers"),
        (SQUARE.astype(complex), None, "real numbers"),
        (with_cells("x", (0, 1), dtype=object), None, "numbers.*'x'"),
        (np.ma.masked_equal(SQUARE, 3), None, "NaN"),
        (SQUARE, "AB", "2 labels for 70 taxa"),
        ([1, 2, 3], "ABA", "repeated: 'A'"),
        (with_cells(0.5, (37, 37)), NAMES, "diagonal.*'t37'.*0.5"),
        (with_cells(np.nan, (37, 37)), NAMES, "'t37' and itself is NaN"),
        (SQUARE * 1e-290, None, "too small"),
        (SQUARE * 1e300, None, "too large"),
        (FRAME.rename(columns={"t3": "x"}), None, "'t3', 'x'"),
    ],
)
def test_refusals(distances, labels, words):
    with pytest.raises(InputError, match=words):
        fastnj.nj(distances, labels)


@pytest.mark.parametrize("distances", [SQUARE * 1e100, DistanceMatrix(SQUARE * 1e100)])
def test_overflow_of_float32(distances):
    with pytest.raises(InputError, match="too large for float32"):
        fastnj.nj(distances, dtype="f4")


@pytest.mark.parametrize(
    "option", [{"algorithm": "x"}, {"negative": 0}, {"ties": "x"}, {"dtype": int}, {"threads": 0}]
)
def test_wrong_options_name_themselves(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fastnj.nj(SQUARE, **option)


@pytest.mark.filterwarnings("ignore:the largest distance")
@given(stock.generators)
def test_rounding_is_accepted_whatever_the_order(rng):
    square = SQUARE + rng.uniform(-1e-10, 1e-10, SQUARE.shape)
    order = rng.permutation(TAXA)
    assert fastnj.nj(square, NAMES) == fastnj.nj(
        square[np.ix_(order, order)], np.take(NAMES, order)
    )
    assert DistanceMatrix(square).to_square().min() == 0
    assert DistanceMatrix(squareform(square, checks=False)).to_square().min() == 0


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.bionj])
def test_one_huge_distance_is_not_passed_in_silence(method):
    square = stock.noisy(np.random.default_rng(0), 40)
    square[0, 1] = square[1, 0] = 1e12
    with pytest.warns(fastnj.InputWarning, match=r"1e\+12.*counted as ties"):
        method(square)


def test_negative_zero_is_zero():
    assert fastnj.nj(-np.zeros((3, 3))).to_newick() == "(0:0,1:0,2:0);"


def test_a_matrix_beyond_memory_is_refused_with_its_size():
    with pytest.raises(InputError, match="1000000 taxa need 2 TB"):
        fastnj.nj(np.broadcast_to(np.float32(0), (10**6, 10**6)))


@pytest.mark.parametrize(
    "files",
    [
        {
            "self/cgroup": "0::/job/step",
            "job/memory.max": "1000",
            "job/memory.current": "700",
            "job/memory.stat": "anon 500\ninactive_file 200",
            "job/cpu.max": "150000 100000",
            "job/step/memory.max": "max",
            "job/step/memory.current": "1",
            "job/step/cpu.max": "max 100000",
        },
        {
            "self/cgroup": "4:memory:/job\n1:cpu,cpuacct:/",
            "memory/job/memory.limit_in_bytes": "1000",
            "memory/job/memory.usage_in_bytes": "500",
            "cpu,cpuacct/cpu.cfs_quota_us": "200000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
        {
            "self/cgroup": "0::/job\n1:cpuacct,cpu:/",
            "job/memory.max": "max",
            "job/memory.high": "600",
            "job/memory.current": "100",
            "cpu,cpuacct/cpu.cfs_quota_us": "200000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_control_groups_count(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_machine, "PROC", tmp_path)
    monkeypatch.setattr(_machine, "CGROUP_ROOT", tmp_path)
    assert _machine.available_memory() == 500
    assert _machine.cpu_quota.__wrapped__() == 2


def test_memory_is_known_without_proc(tmp_path, monkeypatch):
    total = _machine._entry(_machine.PROC / "meminfo", "MemTotal:") * 1024
    monkeypatch.setattr(_machine, "PROC", tmp_path)
    assert 10e6 < _machine.resident_memory() < total
    assert _machine.available_memory() + _machine.resident_memory() == pytest.approx(total, 0.01)
    (tmp_path / "sysctl").write_text("#!/bin/sh\necho 8000000000000\n")
    (tmp_path / "sysctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(_machine.os, "sysconf", lambda name: -1)
    assert _machine.available_memory() == pytest.approx(8e12, 0.01)


@pytest.mark.filterwarnings("ignore:the budget")
def test_a_read_from_disk_may_be_short(monkeypatch):
    square, preadv = stock.noisy(np.random.default_rng(0), 40), _machine.os.preadv
    monkeypatch.setattr(_machine.os, "preadv", lambda fd, to, at: preadv(fd, [to[0][:13]], at))
    assert fastnj.nj(square, memory=1) == fastnj.nj(square)


def test_omp_num_threads_counts(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert _machine.thread_count(None) == 1


def test_labels_and_pairs_are_never_matched_by_chance(tmp_path):
    square = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    np.save(tmp_path / "three.npy", square)
    for distances in (square, tmp_path / "three.npy", {"a": "AC", "b": "AG", "c": "TG"}):
        with pytest.raises(fastnj.InputError, match="a set has no order"):
            fastnj.nj(distances, set("ABC"))
    with pytest.raises(fastnj.InputError, match="indexed by pairs"):
        fastnj.nj(pd.Series({("B", "A"): 1, ("C", "A"): 2, ("C", "B"): 3}))


def test_a_half_of_zeros_is_mirrored_and_not_halved():
    with pytest.raises(InputError, match="mirrors the half"):
        fastnj.nj(np.tril(SQUARE))
    assert fastnj.nj(np.tril(SQUARE), symmetrize=True) == fastnj.nj(SQUARE)


def test_distances_that_vanish_in_float32():
    tiny = [3e-60, 4e-60, 5e-60]
    for form in (tiny, DistanceMatrix(tiny), io.StringIO("3\nA\nB 3e-60\nC 4e-60 5e-60")):
        with pytest.raises(InputError, match="too small for float32"):
            fastnj.nj(form, dtype="f4")
    assert fastnj.nj([3e-60, 4, 4], dtype="f4") == fastnj.nj([0, 4, 4], dtype="f4")
