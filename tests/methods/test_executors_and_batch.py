import gzip
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster
from helpers import RRNA, SIMULATED, run_python, write_fasta

import fastnj
from fastnj import InputError, InputWarning, simulate
from fastnj._data.characters.states import States
from fastnj._runtime.executors import open_executor


def family(seed, taxa=8):
    return simulate.sequences(simulate.random_tree(taxa, seed=seed), 200, seed=seed)


def stockholm(title, alignment):
    lines = [f"{name} {alignment[name]}" for name in alignment]
    return "\n".join(["# STOCKHOLM 1.0", f"#=GF ID {title}", *lines, "//\n"])


def start_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    yield from start_cluster()


@pytest.fixture
def doomed():
    """A cluster for one killing, since Dask does not always replace a dead worker."""
    yield from start_cluster()


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    else:
        context = multiprocessing.get_context("spawn")
        with (
            ThreadPoolExecutor(2)
            if request.param == "threads"
            else ProcessPoolExecutor(2, context) as pool
        ):
            yield pool


@pytest.fixture
def files(tmp_path):
    (tmp_path / "many.sto.gz").write_bytes(
        gzip.compress("".join(stockholm(f"PF{n}", family(n)) for n in range(3)).encode())
    )
    return [write_fasta(tmp_path / "one.fa", family(9)), tmp_path / "many.sto.gz", RRNA]


def test_the_same_support_and_trees_as_a_serial_run(executor, files):
    assert fastnj.bootstrap(SIMULATED, 21, seed=3, executor=executor) == fastnj.bootstrap(
        SIMULATED, 21, seed=3
    )
    expected = {
        "one": family(9),
        "PF0": family(0),
        "PF1": family(1),
        "PF2": family(2),
        "5S_rRNA": RRNA,
    }
    trees = fastnj.build_trees(files, executor=executor, method="upgma")
    assert list(trees.items()) == [(name, fastnj.upgma(each)) for name, each in expected.items()]


def test_the_alignment_is_sent_once_for_each_worker(executor, monkeypatch):
    sent = []
    monkeypatch.setattr(States, "__getstate__", lambda self: sent.append(1) or vars(self), False)
    fastnj.bootstrap(SIMULATED, 40, executor=executor)
    assert len(sent) <= 2


def killing(client):
    """Return a progress callback that kills a worker midway, and the list of those killed."""
    client.wait_for_workers(2, timeout=120)
    workers, killed = list(client.run(os.getpid).values()), []

    def progress(done, total):
        if 0 < done < total and not killed:
            killed.append(os.kill(workers[0], signal.SIGKILL))

    return progress, killed


@pytest.mark.filterwarnings("ignore:.*estimated")
def test_a_worker_killed_midway(doomed):
    alignment = family(0, 500)
    progress, killed = killing(doomed)
    tree = fastnj.bootstrap(alignment, 80, executor=doomed, progress=progress)
    assert killed
    assert tree == fastnj.bootstrap(alignment, 80)


@pytest.mark.filterwarnings("ignore:.*estimated")
def test_a_worker_killed_among_the_families(doomed, tmp_path):
    paths = [write_fasta(tmp_path / f"{number}.fa", family(number, 300)) for number in range(20)]
    progress, killed = killing(doomed)
    trees = fastnj.build_trees(paths, executor=doomed, progress=progress, bootstrap=5, method="nj")
    assert killed
    assert trees == fastnj.build_trees(paths, bootstrap=5, method="nj")


def test_windows_of_the_likelihood_stage_give_the_same_tree(executor):
    alignment = family(0, 700)
    expected = fastnj.infer(alignment, local_support=True)
    assert fastnj.infer(alignment, local_support=True, executor=executor) == expected


def test_infer_takes_a_cluster(client, command, tmp_path):
    path, before = (
        write_fasta(tmp_path / "a.fa", family(0, 400)),
        client.run_on_scheduler(tasks_seen),
    )
    done = command("infer", path, "--scheduler", client.scheduler.address)
    assert done.stdout.strip() == fastnj.infer(path).to_newick()
    assert client.run_on_scheduler(tasks_seen) > before


def tasks_seen(dask_scheduler):
    return dask_scheduler.n_tasks


def test_a_worker_killed_among_the_pieces(doomed, monkeypatch):
    monkeypatch.setattr("fastnj._pipeline.pieces.PIECE_TAXA", 200)
    alignment, options = family(0, 3000), {"pieces": True, "likelihood": False}
    progress, killed = killing(doomed)
    tree = fastnj.infer(alignment, executor=doomed, progress=progress, **options)
    assert killed
    assert tree == fastnj.infer(alignment, **options)


def test_a_killed_process_fails_only_its_own_task():
    with open_executor(None, 2) as pool:
        futures = [pool.submit(*call) for call in [(abs, -1), (os._exit, 9), *[(abs, -3)] * 9]]
        with pytest.raises(ChildProcessError, match="killed"):
            futures.pop(1).result()
        assert [future.result() for future in futures] == [1, *[3] * 9]


def test_an_error_in_a_process_comes_home():
    with open_executor(None, 2) as pool:
        with pytest.raises(FileNotFoundError):
            pool.submit(os.stat, "absent").result()
        with pytest.raises(TypeError, match="pickle"):
            pool.submit(eval, "memoryview(b'')", {}).result()


@pytest.mark.parametrize("has_started", [False, True])
def test_a_pool_leaves_nothing_running_and_ends_no_other_process(has_started):
    code = f"""if True:
        import multiprocessing, threading, time
        from fastnj._runtime.executors import open_executor
        other = multiprocessing.Process(target=time.sleep, args=[600], daemon=True)
        other.start()
        with open_executor(None, 2) as pool:
            if {has_started}:
                list(pool.map(time.sleep, [0.1] * 4))
            for _ in range(4):
                pool.submit(time.sleep, 600)
        print(threading.active_count(), multiprocessing.active_children() == [other])
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert (done.stdout, done.stderr) == (b"1 True\n", b"")


def test_ctrl_c_does_not_reach_a_process_even_as_it_starts():
    code = """if True:
        import os, signal
        from multiprocessing.process import BaseProcess
        from fastnj._runtime.executors import open_executor
        start = BaseProcess.start
        BaseProcess.start = lambda self: start(self) or os.kill(self.pid, signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with open_executor(None, 2) as pool:
            print(pool.submit(signal.raise_signal, signal.SIGINT).result())
    """
    assert run_python(code).strip() == "None"


def test_errors_and_warnings_come_home(client, tmp_path):
    paths = [write_fasta(tmp_path / "bad.fa", {"a": "AC", "b": "A"}), RRNA]
    with pytest.raises(InputError, match="bad.fa.*aligned"):
        fastnj.build_trees(paths, executor=client)
    with pytest.warns(InputWarning, match="no tree for bad"):
        assert list(fastnj.build_trees(paths, errors="warn")) == ["5S_rRNA"]
    odd = write_fasta(tmp_path / "odd.fa", {"a": "ACGTE", "b": "ACGAA"})
    with pytest.warns(InputWarning, match="odd: .*letters"):
        fastnj.build_trees([odd], executor=client, method="nj", alphabet="dna")


@pytest.mark.parametrize("where", ["here", "jobs", "scheduler"])
def test_batch(command, files, tmp_path, where, client):
    flags = {
        "here": [],
        "jobs": ["--jobs", 2],
        "scheduler": ["--scheduler", client.scheduler.address],
    }
    broken = stockholm("bad", family(1)).replace("t3 ", "t3 x ") + stockholm("good", family(5))
    (tmp_path / "broken.sto").write_text(broken)
    out = tmp_path / "out"
    done = command("batch", *files, tmp_path / "broken.sto", "absent.fa", "-o", out, *flags[where])
    absent, bad, summary = done.stderr.splitlines()[-3:]
    assert (done.returncode, summary) == (1, "fastnj: 6 written, 0 already there, 2 failed")
    assert "absent.fa" in absent
    assert "broken.sto, alignment 1: line 5" in bad
    assert fastnj.read_newick(out / "good.nwk") == fastnj.infer(family(5))
    (out / "PF0.nwk").write_text("mine")
    (out / "PF1.nwk").unlink()
    done = command("batch", *files, "-o", out)
    assert (done.returncode, done.stderr) == (0, "fastnj: 1 written, 4 already there, 0 failed\n")
    assert ((out / "PF0.nwk").read_text(), fastnj.read_newick(out / "PF1.nwk")) == (
        "mine",
        fastnj.infer(family(1)),
    )


def test_names_stay_inside_and_apart(command, tmp_path):
    titles = [
        "../up",
        str(tmp_path / "abs"),
        "a/b",
        "a_b",
        "A_B",
        "same",
        "same",
        "..",
        "x" * 400,
        "f",
    ]
    (tmp_path / "in").mkdir()
    paths = [
        write_fasta(folder / "f.fa", family(20 + n))
        for n, folder in enumerate([tmp_path, tmp_path / "in"])
    ]
    paths.append(tmp_path / "in" / "all.sto")
    paths[-1].write_text("".join(stockholm(title, family(n)) for n, title in enumerate(titles)))
    assert command("batch", *paths, "-o", tmp_path / "out").returncode == 0
    written = list(tmp_path.rglob("*.nwk"))
    assert {path.parent for path in written} == {tmp_path / "out"}
    assert (
        len({path.name.lower() for path in written})
        == len({path.read_text() for path in written})
        == 12
    )
    assert "0 written, 12 already" in command("batch", *paths[::-1], "-o", tmp_path / "out").stderr


def test_a_file_added_later_cannot_take_the_tree_of_another(command, tmp_path):
    for name, seed in [("z.sto", 0), ("y.sto", 2)]:
        text = stockholm("p", family(seed)) + stockholm(name[0] * 2, family(seed + 1))
        (tmp_path / name).write_text(text)
    write_fasta(tmp_path / "zz.fa", family(4))
    for paths in (["z.sto"], ["y.sto", "z.sto", "zz.fa"]):
        assert command("batch", *paths, "-o", "out", cwd=tmp_path).returncode == 0
    written = set(map(fastnj.read_newick, (tmp_path / "out").glob("*.nwk")))
    assert written == {fastnj.infer(family(seed)) for seed in range(5)}
    again = command("batch", "./zz.fa", "./y.sto", "./z.sto", "z.sto", "-o", "out", cwd=tmp_path)
    assert "0 written, 5 already" in again.stderr


def test_a_missing_end_mark_or_a_pipe_fails_only_its_own_family(tmp_path):
    texts = [stockholm(f"f{seed}", family(seed)) for seed in range(4)]
    texts[1] = texts[1].replace("//\n", "")
    (tmp_path / "all.sto").write_text("".join(texts))
    os.mkfifo(tmp_path / "ff")
    with pytest.warns(InputWarning) as caught:
        trees = fastnj.build_trees([tmp_path / "all.sto", tmp_path / "ff"], errors="warn")
    assert trees == {f"f{seed}": fastnj.infer(family(seed)) for seed in (0, 2, 3)}
    assert "before the '//'" in str(caught[0].message)
    assert "pipe" in str(caught[1].message)


def test_workers_end_with_a_parent_that_is_killed():
    code = """if True:
        import os, signal
        from fastnj._runtime.executors import open_executor
        with open_executor(None, 2) as pool:
            print(pool.submit(abs, -3).result(), flush=True)
            os.kill(os.getpid(), signal.SIGKILL)
    """
    # The pipe stays open for as long as any worker lives.
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60).stdout
        == b"3\n"
    )


def test_links_are_families_of_their_own(tmp_path):
    (tmp_path / "real/deep").mkdir(parents=True)
    first, second = (write_fasta(tmp_path / n, family(i)) for i, n in enumerate(["x", "real/z"]))
    (tmp_path / "y").symlink_to(first)
    (tmp_path / "door").symlink_to(tmp_path / "real/deep")
    trees = fastnj.build_trees([first, tmp_path / "y", f"{tmp_path}/./x", tmp_path / "door/../z"])
    assert trees == {"x": fastnj.infer(first), "y": fastnj.infer(first), "z": fastnj.infer(second)}
