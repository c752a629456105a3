"""Joins that replay rows where they lie: in an array, in a file, or in an alignment."""

import errno
import gzip
import io
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import reference
import skbio
import stock
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.rows import ArrayRows
from helpers import as_dict, every_way, run_python, shuffled
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, InputWarning, simulate
from fastnj._distance.trees import joins
from fastnj._runtime import memory_plan

pytestmark = pytest.mark.filterwarnings("ignore:the budget of")
LINKAGES = "average", "weighted", "single", "complete"
METHODS = [fastnj.nj, fastnj.bionj, *(partial(fastnj.cluster, linkage=name) for name in LINKAGES)]


@pytest.fixture
def replayed(monkeypatch):
    """List the kind of rows of each replay, and let any size have one."""
    kinds, real = [], joins.RowLog
    monkeypatch.setattr(
        joins, "RowLog", lambda rows: kinds.append(type(rows).__name__) or real(rows)
    )
    monkeypatch.setattr("fastnj._data.matrix.loading.LEAST_TAXA_IN_PLACE", 1)
    monkeypatch.setattr("fastnj._distance.source.LEAST_TAXA_IN_PLACE", 1)
    monkeypatch.setattr(memory_plan, "resident_memory", lambda: 0)
    monkeypatch.setattr(memory_plan, "BYTES_PER_TAXON", 0)
    return kinds


@pytest.fixture
def scratch_files(monkeypatch):
    made, real = [], memory_plan.MemoryPlan.new_file
    monkeypatch.setattr(
        memory_plan.MemoryPlan, "new_file", lambda plan: made.append(1) or real(plan)
    )
    return made


def caterpillar(rng, taxa):
    places, legs = rng.permutation(taxa), rng.random(taxa)
    return stock.symmetric(abs(places[:, None] - places) + legs[:, None] + legs)


def balanced(rng, taxa):
    places = rng.permutation(taxa)
    return stock.symmetric(np.frexp(places[:, None] ^ places)[1])


def subnormal(rng, taxa):
    """In clustering, all distances below the least normal number tie."""
    return stock.symmetric(rng.choice([0, 1e-320, 2e-320, 1, 2], (taxa, taxa)))


SHAPES = [*stock.SHAPES, caterpillar, balanced, subnormal]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:the largest distance")
@given(matrix=stock.matrices(most=330, shapes=SHAPES), rng=stock.generators)
def test_the_text_is_that_of_the_canonical_search(method, matrix, rng, replayed):
    labels, before = stock.names(len(matrix)), len(replayed)
    square, its_labels = shuffled(matrix, labels, rng)
    square.flags.writeable = False
    assert method(square, its_labels) == method(matrix, labels, algorithm="canonical")
    assert replayed[before:] == ["ArrayRows"]


@settings(max_examples=20)
@given(stock.matrices(most=45, shapes=SHAPES[:-1]))
def test_the_joins_are_minima(replayed, matrix):
    reference.replay_nj(matrix, fastnj.nj(matrix))
    reference.replay_upgma(matrix, fastnj.upgma(matrix))
    assert replayed


@pytest.mark.parametrize("dtype", stock.DTYPES)
@pytest.mark.parametrize("method", [fastnj.bionj, fastnj.upgma])
def test_every_instruction_set_and_count_of_threads(method, dtype):
    matrix = stock.duplicates(np.random.default_rng(0), 3050).astype(dtype)
    condensed = matrix[np.triu_indices(len(matrix), 1)]
    texts = every_way(lambda threads, _: method(matrix, threads=threads).to_newick())
    assert texts == {method(condensed).to_newick()}


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_a_search_that_gives_up_starts_again_on_a_copy(method, replayed, monkeypatch):
    stores, real = [], joins.join
    monkeypatch.setattr(joins, "join", lambda *given: stores.append(given[0]) or real(*given))
    rng = np.random.default_rng(0)
    if method is fastnj.nj:  # two values, and no twins
        matrix = 2.0 - np.add.outer(range(600), range(600)) % 2
        matrix[np.arange(598), np.arange(2, 600)] = 3
    else:  # every leaf's nearest are the next few to be joined
        matrix = np.minimum.outer(np.arange(600.0), np.arange(600)) + 1
        matrix += rng.random(matrix.shape) / 2
    matrix = stock.symmetric(matrix)
    tree = method(matrix)
    assert [type(store).__name__ for store in stores] == ["RowLog", "Triangle"]
    assert tree == method(matrix, algorithm="canonical")


def test_the_copy_does_not_count_as_joins():
    reports = []
    team = ThreadTeam(1, lambda *report: reports.append(report))
    team.begin("joining", 49)
    ArrayRows(np.zeros((50, 50)), False).to_triangle(team)
    team.finish()
    assert reports[-1] == ("copying", 50, 50)


def test_which_inputs_are_read_in_place(replayed, tmp_path):
    square, labels = stock.noisy(np.random.default_rng(0), 70), stock.names(70)
    expected = fastnj.nj(square, labels, algorithm="canonical")
    np.save(path := tmp_path / "m.npy", square)
    np.save(tmp_path / "by_column.npy", square.T)
    with open(tmp_path / "version_2.npy", "wb") as file:
        np.lib.format.write_array(file, square, (2, 0))
    (tmp_path / "m.npy.gz").write_bytes(gzip.compress(path.read_bytes()))
    frame = pd.DataFrame(square, labels, labels)
    inputs = [
        (square.T, "ArrayRows"),
        (frame, "ArrayRows"),
        (skbio.DistanceMatrix(square, labels), "ArrayRows"),
        *((np.load(path, mmap_mode=mode), "ArrayRows") for mode in ("r", "r+", "c")),
        *((tmp_path / f"{name}.npy", "FileRows") for name in ("m", "by_column", "version_2")),
        (frame[labels[::-1]], None),
        (np.pad(square, 1)[1:-1, 1:-1], None),
        (square.astype(">f8"), None),
        (np.ma.array(square), None),
        (tmp_path / "m.npy.gz", None),
        (io.BytesIO(path.read_bytes()), None),
    ]
    for distances, kind in inputs:
        replayed.clear()
        assert fastnj.nj(distances, labels) == expected
        assert replayed == [kind] * bool(kind)
    assert np.array_equal(np.load(path), square)


def outcome(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = fastnj.nj(*arguments, **options).to_newick()
        except InputError as error:
            result = str(error)
    return result, [str(each.message) for each in caught]


@settings(max_examples=150)
@given(
    stock.matrices(least=2, most=70),
    st.sampled_from([np.nan, np.inf, -np.inf, -1, -1e-9, -0.0, 1e-9, 7, 1e38]),
    st.sampled_from(["one cell", "both halves", "diagonal", "row"]),
    stock.generators,
)
def test_a_fault_is_named_or_repaired_as_in_a_copy(replayed, matrix, value, where, rng):
    row, column = rng.choice(len(matrix), 2, replace=False)
    if where == "row":  # a failed sample
        matrix[row] = matrix[:, row] = 0
    else:
        matrix[row, row if where == "diagonal" else column] = value
    if where == "both halves":
        matrix[column, row] = value
    assert outcome(matrix) == outcome(matrix, algorithm="canonical")


@pytest.mark.parametrize("dtype", stock.DTYPES)
def test_no_changed_bit_and_no_cycle_of_cells_looks_symmetric(dtype, instruction_set):
    rng = np.random.default_rng(0)
    square = stock.symmetric(rng.choice([1, 2], (37, 37))).astype(dtype)
    bits = square.view(f"u{square.itemsize}")
    assert ArrayRows(square, False).is_sound(ThreadTeam())
    for place in range(square.size):
        bit = bits.dtype.type(1 << place % (8 * square.itemsize))
        bits.flat[place] ^= bit
        assert not ArrayRows(square, False).is_sound(ThreadTeam())
        bits.flat[place] ^= bit
    for _ in range(2000):  # the sums of all rows and columns agree, and only exponents differ
        cycle, wrong = rng.choice(37, 3, replace=False), square.copy()
        wrong[cycle, np.roll(cycle, 1)], wrong[np.roll(cycle, 1), cycle] = 1, 2
        assert not ArrayRows(wrong, False).is_sound(ThreadTeam())


@pytest.mark.parametrize(("shape", "most"), [(stock.noisy, 0.75), (balanced, 1)])
def test_less_than_a_triangle_is_held(shape, most):
    square = shape(np.random.default_rng(0), 3000)
    tracemalloc.start()
    fastnj.upgma(square, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most * square.nbytes / 2


@pytest.mark.parametrize(("share", "files"), [(0.45, 0), (0.02, 1)])
def test_a_file_needs_scratch_only_for_the_rows_that_do_not_fit(
    share, files, replayed, scratch_files, tmp_path
):
    np.save(path := tmp_path / "m.npy", square := stock.noisy(np.random.default_rng(0), 400))
    before = path.read_bytes()
    tree = fastnj.nj(path, memory=int(share * square.nbytes), threads=1)
    assert tree == fastnj.nj(square, algorithm="canonical")
    assert (replayed, len(scratch_files), path.read_bytes()) == (["FileRows"], files, before)


def test_clustering_needs_room_for_a_copy_but_makes_none(replayed, scratch_files):
    square = stock.noisy(np.random.default_rng(0), 400)
    with pytest.raises(InputError, match="only rapid nj and bionj have a form on disk"):
        fastnj.upgma(square, memory=int(0.45 * square.nbytes))
    assert fastnj.upgma(square, memory=square.nbytes) == fastnj.upgma(square, algorithm="quadtree")
    assert (replayed, scratch_files) == (["ArrayRows"], [])


def test_a_file_that_shrinks_is_named(replayed, monkeypatch, tmp_path):
    np.save(path := tmp_path / "m.npy", stock.noisy(np.random.default_rng(0), 50))
    real = joins.RowLog
    monkeypatch.setattr(joins, "RowLog", lambda rows: path.write_bytes(b"") or real(rows))
    with pytest.raises(OSError, match=r"m\.npy"):
        fastnj.nj(path)


def test_an_error_is_not_blamed_on_a_scratch_folder_that_is_not_in_use(replayed, tmp_path):
    def fail(*_):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    np.save(path := tmp_path / "m.npy", stock.noisy(np.random.default_rng(0), 50))
    with pytest.raises(BrokenPipeError, match=r"Broken pipe$"):
        fastnj.nj(path, progress=fail)
    assert replayed == ["FileRows"]


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_the_pages_of_a_mapped_array_are_given_back(tmp_path):
    np.save(tmp_path / "m.npy", caterpillar(np.random.default_rng(0), 3000))
    code = """
        import re, sys, numpy as np, fastnj
        def peak():
            return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
        square, _ = np.load(sys.argv[1], mmap_mode="r"), fastnj.nj([1, 2, 3])
        before = peak()
        fastnj.nj(square, threads=2)
        print(1024 * (peak() - before) / square.nbytes)
    """
    assert float(run_python(code, tmp_path / "m.npy")) < 0.4


def test_nothing_is_read_beyond_the_array():
    code = """
        import ctypes, mmap, numpy as np, fastnj
        taxa, page = 1003, mmap.PAGESIZE
        size = -(-8 * taxa * taxa // page) * page
        memory = np.frombuffer(mmap.mmap(-1, page + size + page), np.uint8)
        for fence in (memory, memory[-page:]):
            address = ctypes.c_void_p(fence.ctypes.data)
            assert not ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0)
        falling = [f"t{9999 - taxon}" for taxon in range(taxa)]  # so the last row wins the tie
        for dtype in (np.float32, np.float64):
            cells = memory[page:-page].view(dtype)
            for zeros in (cells[: taxa * taxa], cells[-taxa * taxa :]):
                fastnj.nj(zeros.reshape(taxa, taxa), falling)
                fastnj.upgma(zeros.reshape(taxa, taxa), falling)
        print("done")
    """
    assert run_python(code).strip() == "done"


def family(model="lg", taxa=400, sites=150):
    tree = simulate.random_tree(taxa, mean_length=0.1, seed=1)
    return as_dict(simulate.sequences(tree, sites, model=model, fragments=0.2, seed=1))


@pytest.mark.parametrize("dtype", stock.DTYPES)
@pytest.mark.parametrize(
    ("evolved", "options"),
    [
        ("lg", {}),
        ("lg", {"model": "robust"}),
        ("lg", {"max_distance": 1.5}),
        ("lg", {"missing": "error"}),
        ("jc", {"model": "tn93", "max_distance": 2}),
        ("jc", {"model": "p", "merge_identical": True}),
    ],
)
def test_rows_of_an_alignment_are_computed_again(evolved, options, dtype, replayed, scratch_files):
    rows, options = family(evolved), options | {"dtype": dtype}
    expected = outcome(rows, **options)
    assert any(word in str(expected) for word in ("estimated", "maximum", "no distance"))
    assert outcome(rows, memory=75_000 * np.dtype(dtype).itemsize, **options) == expected
    is_refused = options.get("missing") == "error"
    assert (replayed, scratch_files) == (["ComputedRows"] * (not is_refused), [])


def test_a_saturated_sequence_gets_the_maximum_in_computed_rows(replayed):
    tree = simulate.random_tree(900, mean_length=0.05, seed=1)
    rows = as_dict(simulate.sequences(tree, 200, model="lg", seed=1))
    rows = {name: row.replace("W", "A") for name, row in rows.items()} | {"far": "W" * 200}
    expected = outcome(rows, misaligned="keep")
    assert "got the maximum distance" in str(expected[1])
    assert outcome(rows, misaligned="keep", memory="2M") == expected
    assert replayed == ["ComputedRows"]


def test_too_many_gaps_to_keep_send_the_matrix_to_disk(replayed):
    with pytest.warns(InputWarning, match="estimated"):
        assert fastnj.nj(family(), memory="20K") == fastnj.nj(family())
    assert replayed == ["DiskMatrix"]
