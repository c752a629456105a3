import os
import resource
import signal

import pytest
from helpers import CASES, RRNA

import fastnj
from fastnj._kernels.runtime import simd


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_a_file_or_standard_input_to_standard_output(command, method):
    for done in (
        command(method.__name__, RRNA),
        command(method.__name__, "-", input=RRNA.read_text()),
    ):
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout == method(RRNA).to_newick() + "\n"


def test_flags_reach_the_library(command, tmp_path):
    text = "3\nA\nB 1.26\nC 2 5\n"
    flags = "--negative transfer --algorithm canonical --precision 1 --dtype float32 -t 1".split()
    assert command("nj", "-", *flags, "-o", tmp_path / "t", input=text).stdout == ""
    assert (tmp_path / "t").read_text() == "(A:0,B:1.3,C:2);\n"


def test_version(command):
    printed = command("--version").stdout
    assert all(word in printed for word in (fastnj.__version__, "threads: on"))
    assert any(name in printed for name in simd.available())
    done = command("--version", env=os.environ | {"FASTNJ_SIMD": "mmx"})
    assert "FASTNJ_SIMD=mmx" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([CASES / "faulty" / "typo.phy"], "typo.phy, line 6"),
        (["absent.phy"], "absent.phy: No such file"),
        ([CASES], "make one data set"),
        ([RRNA, "-o", "absent/tree.nwk"], "absent/tree.nwk: No such file"),
    ],
)
def test_bad_input_is_one_line(command, arguments, words):
    done = command("nj", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert words in done.stderr


@pytest.mark.parametrize("arguments", [[], ["nj"], ["nj", RRNA, "-t", "0"], ["nj", RRNA, "--what"]])
def test_wrong_usage(command, arguments):
    assert command(*arguments).returncode == 2


def test_too_many_draws_are_wrong_usage(run):
    done = run("infer clean.fasta --alrt 100001")
    assert (done.returncode, "from 1 to 100000" in done.stderr) == (2, True)


def small_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))


def test_a_failure_leaves_the_old_output(command, tmp_path):
    target = tmp_path / "tree.nwk"
    target.write_text("old")
    assert command("nj", CASES / "faulty" / "typo.phy", "-o", target).returncode == 1
    done = command("nj", RRNA, "-o", target, preexec_fn=small_disk)
    assert (done.returncode, done.stderr) == (1, f"fastnj: error: {target}: File too large\n")
    assert (target.read_text(), list(tmp_path.iterdir())) == ("old", [target])


def test_output_goes_through_a_link_and_keeps_its_mode(command, tmp_path):
    target, link = tmp_path / "tree.nwk", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    command("nj", RRNA, "-o", link)
    assert link.is_symlink()
    assert (fastnj.read_newick(target), target.stat().st_mode & 0o777) == (fastnj.nj(RRNA), 0o600)


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_an_open_file_is_written_through_and_not_replaced(command, tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")
    with open(tmp_path / "log", "wb", buffering=0) as log:
        log.write(b"before\n")
        assert command("nj", RRNA, "-o", name, stdout=log, cwd=tmp_path).returncode == 0
        log.write(b"after\n")
    assert (tmp_path / "log").read_text() == f"before\n{fastnj.nj(RRNA).to_newick()}\nafter\n"


def test_no_file_of_labels_is_made_beside_an_open_file(tmp_path):
    with open(tmp_path / "matrix", "wb") as file, pytest.warns(fastnj.InputWarning, match="stream"):
        fastnj.write_matrix(fastnj.read_matrix(RRNA), f"/dev/fd/{file.fileno()}", format="npy")
    assert len(fastnj.read_matrix(tmp_path / "matrix")) == 5


def test_a_closed_pipe_ends_quietly(command):
    reading, writing = os.pipe()
    os.close(reading)
    done = command("nj", RRNA, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line(command):
    with open("/dev/full", "w") as full:
        done = command("nj", RRNA, stdout=full)
    assert done.returncode == 1
    assert done.stderr == "fastnj: error: standard output: No space left on device\n"
    assert "error: /dev/full: No space" in command("nj", RRNA, "-o", "/dev/full").stderr


@pytest.mark.parametrize("name", ["nj", "dist", "parsimony"])
def test_the_input_is_never_written_over(command, tmp_path, name):
    text = ">A\nACGT\n>B\nACGA\n>C\nACTA\n"
    (path := tmp_path / "in.fa").write_text(text)
    done = command(name, path, "-o", "in.fa", cwd=tmp_path)
    assert (done.returncode, path.read_text()) == (1, text)
    assert "is the input" in done.stderr


def test_no_output_takes_the_place_of_another_file(command, tmp_path):
    (tmp_path / "groups").write_text("Bsu,1\n")
    for flags in (["--groups", "groups", "-o", "groups"], ["-o", "./tree.svg"]):
        assert command("nj", RRNA, "--plot", "tree.svg", *flags, cwd=tmp_path).returncode == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Bsu,1\n"]


def test_numbers_at_their_limits(command):
    printed = command("nj", RRNA, "--precision", "9999999999").stdout
    assert fastnj.Tree.from_newick(printed) == fastnj.nj(RRNA)
    assert command("check", RRNA, "--tolerance", "0").returncode == 0
