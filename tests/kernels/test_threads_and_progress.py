"""Progress, Ctrl-C, threads and forks."""

import fcntl
import os
import pty
import struct
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stock
from helpers import run_python

import fastnj

ENDLESS = "fastnj.nj(np.random.default_rng(0).random(17997000, 'f4'), algorithm='canonical'"


def test_a_callback_hears_of_the_joins():
    calls = []
    fastnj.nj(np.random.default_rng(0).random(499500), progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (999, 999)


def test_a_bar_shows_only_when_asked_or_on_a_terminal(capsys):
    fastnj.nj([1, 2, 3])
    assert capsys.readouterr().err == ""
    fastnj.nj([1, 2, 3], progress=True)
    assert "joining" in capsys.readouterr().err


def test_a_long_run_shows_a_bar_on_a_terminal():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    code = f"import fastnj, numpy as np; {ENDLESS})"
    with subprocess.Popen([sys.executable, "-c", code], stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"joining" not in shown:
            shown += os.read(screen, 1000)  # fails if the run ends without a bar
        process.kill()
    os.close(screen)
    assert b"%" in shown


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_ctrl_c_stops_the_joins_and_leaks_nothing():
    printed = run_python(f"""
        import os, signal, threading, tracemalloc, fastnj, numpy as np
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threads = len(os.listdir("/proc/self/task"))
        fastnj.nj([1, 2, 3])  # its modules are no leak
        tracemalloc.start()
        reports = []
        def interrupt(done, total):
            reports.append(done)
            if len(reports) == 1:
                timer.start()
        timer = threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT))
        try:
            {ENDLESS}, threads=2, progress=interrupt)
        except KeyboardInterrupt:
            timer.join()
        threading.Event().wait(0.05)
        print(reports[-1] < 5999, len(reports) <= 10)
        print(tracemalloc.get_traced_memory()[0] < 5e6)
        print(len(os.listdir("/proc/self/task")) - threads)
    """)
    assert printed.split() == ["True", "True", "True", "0"]


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_ctrl_c_stops_the_likelihood_stage():
    printed = run_python("""
        import os, signal, threading, fastnj
        signal.signal(signal.SIGINT, signal.default_int_handler)
        tree = fastnj.simulate.random_tree(1000, seed=1)
        family = fastnj.simulate.sequences(tree, 1000, model="lg", seed=1)
        threads, reports = len(os.listdir("/proc/self/task")), []
        timer = threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT))
        def interrupt(done, total):
            reports.append(done / total)
            if reports[-1] > 0.75 and timer.ident is None:
                timer.start()
        try:
            fastnj.infer(family, threads=2, progress=interrupt)
        except KeyboardInterrupt:
            timer.join()
        threading.Event().wait(0.05)
        print(0.75 < reports[-1] < 1, len(os.listdir("/proc/self/task")) - threads)
    """)
    assert printed.split() == ["True", "0"]


def test_an_error_in_the_callback_comes_out():
    with pytest.raises(ZeroDivisionError):
        fastnj.nj([1, 2, 3], progress=lambda done, total: 1 / 0)


def test_calls_from_many_threads():
    rng = np.random.default_rng(0)
    matrices = [fastnj.DistanceMatrix(shape(rng, 1200)) for shape in stock.SHAPES[:3]] * 3
    with ThreadPoolExecutor(6) as pool:
        trees = list(pool.map(lambda matrix: fastnj.nj(matrix, threads=2), matrices))
    assert trees == [fastnj.nj(matrix, threads=1) for matrix in matrices[:3]] * 3


def test_a_call_in_a_forked_child():
    printed = run_python("""
        import multiprocessing, fastnj, numpy as np
        def build():
            return fastnj.nj(np.random.default_rng(0).random(1999000), threads=2)
        before = build()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply(build) == before)
    """)
    assert printed == "True"
