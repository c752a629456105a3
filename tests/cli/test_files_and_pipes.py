"""Output that the caller holds open or has linked, and pipes that do not block."""

import os
import subprocess
import sys
import time

import pytest
from helpers import RRNA

import fastnj
from fastnj import _output

NEWICK = fastnj.nj(RRNA).to_newick() + "\n"


@pytest.mark.parametrize("old", ["", "short", "long" * 999])
def test_handles_links_and_modes_are_kept(old, command, tmp_path):
    path = tmp_path / "tree"
    path.write_text(old)
    path.chmod(0o640)
    os.link(path, tmp_path / "hard")
    os.symlink(path, tmp_path / "soft")
    with path.open() as held:
        assert command("nj", RRNA, "-o", tmp_path / "soft").returncode == 0
        assert held.read() == (tmp_path / "hard").read_text() == NEWICK
    assert (path.stat().st_mode & 0o777, (tmp_path / "soft").is_symlink()) == (0o640, True)
    assert len(os.listdir(tmp_path)) == 3


@pytest.mark.parametrize(
    ("fault", "call", "left"), [(OSError, 2, b"old"), (KeyboardInterrupt, 5, b"new and longer")]
)
def test_a_fault_while_copying_leaves_a_whole_file(fault, call, left, tmp_path, monkeypatch):
    calls, pwrite = iter(range(1, 99)), os.pwrite

    def failing(*arguments):
        if next(calls) == call:
            raise fault
        return pwrite(*arguments)

    (tmp_path / "out").write_bytes(b"old")
    monkeypatch.setattr(_output, "COPY_SIZE", 4)
    monkeypatch.setattr(os, "pwrite", failing)
    with pytest.raises(fault), _output.open_output(tmp_path / "out") as file:
        file.write(b"new and longer")
    assert (tmp_path / "out").read_bytes() == left


def test_a_tree_is_not_written_under_the_name_of_a_workbook(command, tmp_path):
    assert "would be Newick" in command("nj", RRNA, "-o", tmp_path / "tree.xlsx").stderr
    assert os.listdir(tmp_path) == []


def test_pipes_that_do_not_block():
    sequences = {f"s{at}": f"{at:09b}" for at in range(300)}
    text = "".join(f">{name}\n{own}\n" for name, own in sequences.items()).encode()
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
