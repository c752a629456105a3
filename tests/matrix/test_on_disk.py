import io
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stock
from helpers import CASES, PFAM_MATRICES, SIMULATED, public, run_python
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import squareform

import fastnj
from fastnj import InputError, InputWarning, simulate
from fastnj._distance.trees import joins
from fastnj._io.matrix.pair_storage import GrowingTriangle
from fastnj._runtime import memory_plan

pytestmark = pytest.mark.filterwarnings("ignore:the budget of")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")


@pytest.fixture
def logs(monkeypatch):
    """Count the runs on disk, and let a budget be all for the distances."""
    made, real = [], joins.RowLog
    monkeypatch.setattr(joins, "RowLog", lambda rows: made.append(1) or real(rows))
    monkeypatch.setattr(memory_plan, "resident_memory", lambda: 0)
    monkeypatch.setattr(memory_plan, "BYTES_PER_TAXON", 0)
    return made


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.bionj])
@settings(max_examples=100)
@given(matrix=stock.matrices(most=200), share=st.sampled_from([0, 0.3, 0.99]))
def test_the_same_text_as_in_memory(method, matrix, share, logs):
    labels, before = stock.names(len(matrix))[::-1], len(logs)
    budget = max(1, int(share * matrix.nbytes / 2))
    assert method(matrix, labels, memory=budget) == method(matrix, labels)
    assert len(logs) == before + 1


@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_pfam(name, logs):
    path = public(f"matrices/{name}")
    assert fastnj.nj(path, memory="20K") == fastnj.nj(path)
    assert logs


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_every_kind_of_input(logs, tmp_path):
    rng = np.random.default_rng(0)
    square = stock.duplicates(rng, 600)
    holed = square + rng.random(square.shape)
    np.fill_diagonal(holed, 0)
    holed[5, 400:] = np.nan
    np.save(tmp_path / "m.npy", square)
    fastnj.write_matrix(fastnj.DistanceMatrix(square), tmp_path / "lower", format="lower")
    pd.DataFrame(square).sample(frac=1, random_state=0).to_csv(tmp_path / "shuffled")
    sequences = simulate.sequences(simulate.random_tree(1100, mean_length=0.1, seed=0), 40, seed=0)
    inputs = [
        (squareform(square), {}),
        (fastnj.DistanceMatrix(square), {"dtype": "f4"}),
        (np.load(tmp_path / "m.npy", mmap_mode="r"), {"merge_identical": True}),
        (holed, {"missing": "drop", "symmetrize": True}),
        (1 - square / square.max(), {"similarity": True}),
        *((tmp_path / name, {}) for name in ("m.npy", "lower", "shuffled")),
        (CASES / "readable" / "spreadsheet_upper_dashes.csv", {}),
        (sequences, {}),
    ]
    for distances, options in inputs:
        assert fastnj.nj(distances, memory=1000, **options) == fastnj.nj(distances, **options)
    assert len(logs) == len(inputs)
    assert fastnj.bootstrap(SIMULATED, 5, memory=1) == fastnj.bootstrap(SIMULATED, 5)
    assert len(logs) == len(inputs) + 6


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_every_readable_file(logs, monkeypatch):
    monkeypatch.setattr(memory_plan, "resident_memory", lambda: 1 << 20)
    paths = [path for path in (CASES / "readable").iterdir() if path.suffix != ".id"]
    assert all(fastnj.nj(path, memory=1) == fastnj.nj(path) for path in paths)
    assert len(logs) == len(paths)


@pytest.mark.parametrize("memory", [1, 30_000])
@pytest.mark.parametrize("order", ["by rows", "random"])
def test_pairs_that_outgrow_memory_and_their_dtype(memory, order, logs, monkeypatch):
    monkeypatch.setattr("fastnj._io.matrix.pairs.BATCH", 50)
    monkeypatch.setattr("fastnj._runtime.storage.MOST_TAXA_IN_DOUBLE", 100)
    rng = np.random.default_rng(0)
    square = stock.noisy(rng, 150)
    cells = [(i, j) for i in range(150) for j in range(i)]
    cells += [(j, i) for i, j in cells[::3]]
    cells = rng.permutation(cells) if order == "random" else cells
    text = "".join(f"t{i} t{j} {square[i, j]}\n" for i, j in cells)
    assert fastnj.nj(io.StringIO(text), memory=memory) == fastnj.nj(
        square, stock.names(150), dtype="f4"
    )
    assert logs


@pytest.mark.parametrize("path", sorted((CASES / "faulty").iterdir()), ids=lambda path: path.name)
def test_the_same_refusals(path):
    messages = []
    for memory in (None, 1):
        with pytest.raises(InputError) as caught:
            fastnj.nj(path, memory=memory)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_the_same_warning():
    with pytest.warns(InputWarning, match="2 pairs .*1 saturated, 1 with no site"):
        fastnj.nj({"a": "AAAA----", "b": "CCCCAAAA", "c": "----AAAA"}, memory=1, max_distance=10)


def test_moving_to_disk_unasked(monkeypatch, tmp_path, logs):
    square = stock.noisy(np.random.default_rng(0), 200)
    expected = fastnj.nj(square)
    monkeypatch.setattr(memory_plan, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory_plan, "available_memory", lambda: 50_000)
    with pytest.warns(InputWarning, match="320 kB of disk"):
        assert fastnj.nj(square, scratch=tmp_path) == expected
    assert (len(logs), list(tmp_path.iterdir())) == (1, [])


def test_how_many_replicates_or_pieces_fit(monkeypatch):
    monkeypatch.setattr(memory_plan, "available_memory", lambda: 25_000_000)
    plan = memory_plan.MemoryPlan()
    assert [plan.how_many_fit(4, size * 10**6, 0) for size in (1, 6, 10, 30)] == [4, 4, 2, 0]
    assert memory_plan.MemoryPlan("1M").how_many_fit(4, 1000, 0) == 0  # the process is larger


def test_what_has_no_form_on_disk_says_so():
    for call in [
        lambda: fastnj.upgma(SIMULATED, memory=1),
        lambda: fastnj.nj(SIMULATED, algorithm="canonical", memory=1),
        lambda: fastnj.upgma(io.StringIO("a b 1\na c 1\nb c 1"), memory=1),
        lambda: fastnj.upgma(np.broadcast_to(0.0, (2500, 2500)), memory="30M"),  # with the process
    ]:
        with pytest.raises(InputError, match="only rapid nj and bionj"):
            call()


def test_free_space_is_checked_first(monkeypatch, tmp_path):
    monkeypatch.setattr("shutil.disk_usage", lambda _: types.SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=f"need 1.15 kB, but {tmp_path} has 1 kB free"):
        fastnj.nj(SIMULATED, memory=1, scratch=tmp_path)


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_full_disk_is_a_clear_error(when, tmp_path):
    printed = run_python(
        """
        import resource, signal, sys, numpy as np
        from fastnj import nj
        from fastnj._distance.trees import joins
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        def fill(*_):
            resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
        real = joins.RowLog
        joins.RowLog = lambda rows: fill() or real(rows)
        if sys.argv[2] == "before":
            fill()
        try:
            nj(np.random.default_rng(0).random(44850), memory=1, scratch=sys.argv[1])
        except OSError as error:
            print(error.filename, error.strerror)
        """,
        tmp_path,
        when,
    )
    assert printed == f"{tmp_path} File too large, in the scratch folder"


@linux_only
def test_scratch_is_private_and_gone_after_a_kill(tmp_path):
    code = "import fastnj, numpy, sys; fastnj.nj([1, 2, 3], memory=1, scratch=sys.argv[1], "
    code += "progress=lambda *_: print(flush=True) or input())"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as process:
        process.stdout.readline()
        files = [
            file
            for file in os.scandir(f"/proc/{process.pid}/fd")
            if str(tmp_path) in os.readlink(file)
        ]
        assert [os.stat(file).st_mode & 0o777 for file in files] == [0o600]
        process.kill()
    assert not list(tmp_path.iterdir())


@linux_only
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_scratch_is_closed_after_an_error(error):
    def fail(*_):
        raise error

    before = len(os.listdir("/proc/self/fd"))
    with pytest.raises(error) as caught:
        fastnj.nj([1, 2, 3], memory=1, progress=fail)
    assert caught.traceback  # which holds on to the frames
    assert len(os.listdir("/proc/self/fd")) == before


def test_the_command(command, tmp_path):
    done = command("nj", SIMULATED, "--memory", "1K", "--scratch", tmp_path)
    assert done.stdout == command("nj", SIMULATED).stdout
    assert done.stderr.startswith("fastnj: warning: the budget of 1.02 kB cannot be kept")
    assert command("nj", SIMULATED, "--memory", "1G").stderr == ""
    assert "absent" in command("nj", SIMULATED, "--scratch", tmp_path / "absent").stderr
    assert command("nj", SIMULATED, "--memory", "lots").returncode == 2


@linux_only
def test_the_pages_of_a_mapped_triangle_are_given_back(monkeypatch, tmp_path):
    def look(self, *arguments):
        maps = Path("/proc/self/smaps").read_text()
        resident.extend(re.findall(rf"{re.escape(str(tmp_path))}/.*?\nRss: *(\d+)", maps, re.S))
        return real(self, *arguments)

    resident, real = [], GrowingTriangle.to_storage
    monkeypatch.setattr(GrowingTriangle, "to_storage", look)
    text = "".join(f"t{i} t{j} {i + j}\n" for i in range(100) for j in range(i))
    fastnj.nj(io.StringIO(text), memory=1, scratch=tmp_path)
    assert resident == ["0"]


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_a_tight_budget_makes_no_triangle_for_a_few_pairs(method, monkeypatch):
    monkeypatch.setattr("fastnj._io.matrix.pair_storage.GrowingTriangle.grow", None)
    if method is fastnj.nj:
        monkeypatch.setattr("fastnj._io.matrix.pairs.BATCH", 1600)
    with pytest.raises(InputError, match="most pairs are missing"):
        method(io.StringIO("".join(f"a{i} b{i} 0.1\n" for i in range(5000))), memory=1)


def test_pairs_wait_on_disk_for_their_triangle(monkeypatch):
    for name, value in {"BATCH": 70, "ALWAYS_MADE": 10, "LEAST_FILLED": 0.3}.items():
        monkeypatch.setattr(f"fastnj._io.matrix.pairs.{name}", value)
    square = stock.noisy(np.random.default_rng(0), 80)
    lines = [f"t{i} t{j} {square[i, j]}\n" for i in range(80) for j in range(i + 1, 80)]
    assert fastnj.nj(io.StringIO("".join(lines)), memory=1) == fastnj.nj(square, stock.names(80))
