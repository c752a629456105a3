"""Output that the caller holds open or has linked, and pipes that do not block."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time

import pytest
from helpers import RRNA, run_python

import fastnj
from fastnj._runtime import output as _output

NEWICK = fastnj.nj(RRNA).to_newick() + "\n"


@pytest.mark.parametrize("old", [None, "", "(A,B);" * 999], ids=["none", "empty", "long"])
def test_a_link_is_written_through(old, command, tmp_path):
    path, link = tmp_path / "tree", tmp_path / "link"
    if old is not None:
        path.write_text(old)
    link.symlink_to(path)
    assert command("nj", RRNA, "-o", link).returncode == 0
    assert (path.read_text(), link.is_symlink()) == (NEWICK, True)
    assert len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize("old", [b"", b"old"])
@pytest.mark.parametrize("fault", [OSError, KeyboardInterrupt])
def test_a_fault_leaves_the_old_file_and_nothing_else(fault, old, tmp_path):
    def write_and_fail():
        with _output.open_output(tmp_path / "out") as file:
            file.write(b"new" * 9999)
            raise fault

    (tmp_path / "out").write_bytes(old)
    with pytest.raises(fault):
        write_and_fail()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_a_named_pipe_stays_a_pipe(command, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert command("nj", RRNA, "-o", pipe).returncode == 0
        assert (reader.read(), pipe.is_fifo()) == (NEWICK, True)


def test_a_replaced_file_keeps_its_mode(tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")
    path.chmod(0o640)
    os.utime(path, (0, 0))
    (tmp_path / "soft").symlink_to(path)
    with _output.open_output(tmp_path / "soft") as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o640)
    assert path.stat().st_mtime > 0
    assert sorted(os.listdir(tmp_path)) == ["out", "soft"]


def test_a_caller_that_holds_the_file_open_sees_the_result(command):
    with tempfile.NamedTemporaryFile("w+") as held:
        assert command("nj", RRNA, "-o", held.name).returncode == 0
        assert held.read() == NEWICK


@pytest.mark.parametrize("name", ["d.phy.gz", "d.bz2", "d.xz"])
def test_the_bytes_do_not_depend_on_the_time(name, tmp_path, monkeypatch):
    matrix, now = fastnj.read_matrix(RRNA), time.time()
    fastnj.write_matrix(matrix, first := tmp_path / name)
    monkeypatch.setattr(time, "time", lambda: now + 1e6)
    fastnj.write_matrix(matrix, second := tmp_path / f"other_{name}")
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("name", ["t.pdf", "t.svg", "t.png", "t.html", "d.xlsx", "large.xlsx"])
def test_a_full_disk_is_one_line_and_leaves_nothing(name, command, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    words = ["plot", "-"] if name.startswith("t") else ["dist", "-", "-m", "p"]
    text = "".join(f">s{at}\n{at:09b}\n" for at in range(3 if name == "d.xlsx" else 99))
    done = command(
        *words,
        *["-o", name],
        input=NEWICK if name.startswith("t") else text,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=limit,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("redirect", ["2>&-", "2>/dev/full", "2>&- <&-"])
def test_messages_that_cannot_be_shown_do_not_touch_the_tree(redirect, tmp_path):
    (tmp_path / "in.fa").write_text(">a\nACGT\n>a\nACGA\n>c\nACTA\n")
    line = f'"$0" -m fastnj parsimony in.fa {redirect}'
    done = subprocess.run(["sh", "-c", line, sys.executable], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0
    assert set(fastnj.Tree.from_newick(done.stdout.decode()).labels) == {"a", "a_2", "c"}


def test_a_closed_standard_output_is_one_line():
    words = ["sh", "-c", '"$0" -m fastnj nj "$1" >&-', sys.executable, RRNA]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "fastnj: error: standard output: it is closed\n")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft(number, tmp_path):
    (tmp_path / "out").write_text("old")
    printed = run_python(
        """
        import os, signal, sys
        from fastnj._cli.main import main
        signal.signal(number := int(sys.argv[1]), signal.SIG_DFL)
        os.fsync = lambda _: (print(len(os.listdir())), signal.raise_signal(number))
        print(main(["nj", sys.argv[2], "-o", "out"]))
        """,
        *[int(number), RRNA],
        cwd=tmp_path,
    )
    assert printed.split() == ["2", str(128 + number)]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_tree_is_not_written_under_the_name_of_a_workbook(command, tmp_path):
    assert "would be Newick" in command("nj", RRNA, "-o", tmp_path / "tree.xlsx").stderr
    assert os.listdir(tmp_path) == []


def test_pipes_that_do_not_block():
    sequences = {f"s{at}": f"{at:09b}" for at in range(300)}
    text = "".join(f">{name}\n{row}\n" for name, row in sequences.items()).encode()
    (their_input, feed), (drain, their_output) = os.pipe(), os.pipe()
    os.set_blocking(their_input, False)
    os.set_blocking(their_output, False)
    words = [sys.executable, "-m", "fastnj", "dist", "-", "-m", "p"]
    with subprocess.Popen(words, stdin=their_input, stdout=their_output) as process:
        os.close(their_input)
        os.close(their_output)
        with open(feed, "wb", buffering=0) as file:
            for start in range(0, len(text), 400):  # so that it finds the pipe empty at times
                file.write(text[start : start + 400])
                time.sleep(0.15)
        time.sleep(0.5)  # and the other one full
        with open(drain, "rb") as file:
            matrix = fastnj.read_matrix(file)
    assert (process.returncode, len(matrix), matrix["s0", "s7"]) == (0, 300, 3 / 9)
