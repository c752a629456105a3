"""A batch keeps a tree only while its input and its options are the same."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CASES, ROOT, RRNA, write_fasta

import fastnj
from fastnj import simulate
from fastnj._cli import tree_output
from fastnj._data.protein_rates import PUBLISHED

BATCH = "batch gene1.fasta -o trees"
GENES = ROOT / "examples" / "genes.sto"
TREE = Path("trees/gene1.nwk")


def test_the_default_is_infer(run):
    assert run(BATCH).returncode == 0
    assert TREE.read_text() == run("infer clean.fasta").stdout
    assert fastnj.build_trees(["gene1.fasta"]) == {"gene1": fastnj.infer("clean.fasta")}


def test_a_changed_input_gets_a_new_tree_whatever_its_date(run):
    run(BATCH)
    before = os.stat("gene1.fasta")
    shutil.copy("last_week.fasta", "gene1.fasta")
    os.utime("gene1.fasta", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "1 written" in run(BATCH).stderr
    assert TREE.read_text() == run("infer last_week.fasta").stdout


@pytest.mark.parametrize(
    "flags",
    [
        "--no-likelihood",
        "-b 3 --seed 1",
        "--midpoint",
        "--outgroup Bor",
        "--precision 0",
        "--quote-labels",
        "--mask 1-90",
        "--samples Ana,Bor,Cyr,Dun",
    ],
)
def test_changed_options_get_a_new_tree(flags, run):
    run(BATCH)
    assert "1 written" in run(f"{BATCH} {flags}").stderr
    assert TREE.read_text() == run(f"infer gene1.fasta {flags}").stdout
    assert "0 written, 1 already" in run(f"{BATCH} {flags}").stderr
    assert "1 written" in run(BATCH).stderr


@pytest.mark.parametrize(
    ("flag", "old", "new"),
    [
        ("--outgroup", "Ana\n", "Cyr\n"),
        ("--samples", "Ana\nBor\nCyr\n", "Ana\nBor\nDun\n"),
        ("--mask", "chr\t0\t50\n", "chr\t0\t90\n"),
    ],
)
def test_a_file_that_an_option_names_counts(flag, old, new, run):
    for text, written in [(old, 1), (old, 0), (new, 1)]:
        Path("list.bed").write_text(text)
        assert f"{written} written" in run(f"{BATCH} {flag} list.bed").stderr
    assert TREE.read_text() == run(f"infer gene1.fasta {flag} list.bed").stdout


@pytest.mark.parametrize("flags", ["-m rates.dat+G", "--likelihood rates.dat", "-p parts.txt"])
def test_a_file_of_rates_counts(flags, run):
    simulate.sequences(simulate.random_tree(5, seed=1), 60, model="lg", seed=1).write("p.fasta")
    Path("parts.txt").write_text("rates.dat+G, a = 1-30\nWAG, b = 31-60\n")
    for name, written in [("lg", 1), ("lg", 0), ("jtt", 1)]:
        Path("rates.dat").write_text(PUBLISHED[name])
        assert f"{written} written" in run(f"batch p.fasta -o trees {flags}").stderr


@pytest.mark.parametrize(("data", "names"), [("d.npy", "d.npy.id"), ("tiny.bed", "tiny.fam")])
def test_the_names_beside_an_input_count(data, names, run):
    fastnj.write_matrix(fastnj.read_matrix(RRNA), "d.npy")
    for path in CASES.glob("genotypes/tiny.*"):
        shutil.copy(path, ".")
    run(f"batch {data} -o trees")
    first, *others = Path(names).read_text().splitlines()
    Path(names).write_text("\n".join([*others, first]))
    assert "1 written" in run(f"batch {data} -o trees").stderr


def test_an_unchanged_job_is_resumed_even_elsewhere(run):
    run(f"{BATCH} -b 2")
    os.renames("gene1.fasta", "moved/gene1.fasta")
    os.utime("moved/gene1.fasta")
    done = run("batch moved/gene1.fasta gene2.fasta -o trees -b 2 -t 1 --memory 4G --no-progress")
    assert "1 written, 1 already there, 0 failed" in done.stderr


def test_only_the_changed_families_of_a_file_are_built(run):
    Path("all.sto").write_text(text := GENES.read_text())
    run("batch all.sto -o trees --method nj")
    changed = text.replace("Alpha", "Alfa ", 1).replace("ID gene5", "ID gene6")
    Path("all.sto").write_text(changed)
    assert "2 written, 3 already" in run("batch all.sto -o trees --method nj").stderr
    assert "Alfa" in fastnj.read_newick(TREE)
    assert sorted(path.name for path in Path("trees").glob("gene[56]*")) == [
        "gene5.nwk.stale",
        "gene6.nwk",
    ]


def test_the_old_tree_of_a_failed_family_is_set_aside(run):
    run("batch gene?.fasta -o trees")
    old = TREE.read_text()
    assert run("batch mistyped/gene1.fasta -o trees").returncode == 1
    assert run(f"batch {TREE} -o trees").returncode == 1
    assert TREE.read_text() == old
    Path("gene1.fasta").write_text(">a\nAC\n>b\nA\n")
    assert run(BATCH).returncode == 1
    assert sorted(path.name for path in Path("trees").glob("gene[12]*")) == [
        "gene1.nwk.stale",
        "gene2.nwk",
    ]
    assert Path(f"{TREE}.stale").read_text() == old


def test_a_tree_of_unknown_origin_is_rebuilt_and_data_are_kept(run):
    os.mkdir("trees")
    TREE.write_text("(a,b,c);\n")
    shutil.copy("clean.fasta", "trees/gene2.nwk")
    done = run("batch gene1.fasta gene2.fasta -o trees")
    assert (done.returncode, "1 written, 0 already there, 1 failed" in done.stderr) == (1, True)
    assert Path("trees/gene2.nwk").read_text() == Path("clean.fasta").read_text()
    assert "1 written, 1 already" in run("batch gene1.fasta gene2.fasta -o trees --force").stderr
    shutil.copy("last_week.fasta", TREE)
    assert "is the input" in run(f"batch {TREE} -o trees --force").stderr


def test_an_interruption_leaves_no_tree_under_the_old_stamp(run, monkeypatch):
    def write_and_stop(*arguments):
        write_text(*arguments)
        raise KeyboardInterrupt

    run(BATCH)
    old, write_text = TREE.read_text(), tree_output.write_text
    with monkeypatch.context() as patch:
        patch.setattr(tree_output, "write_text", write_and_stop)
        assert run(f"{BATCH} --midpoint").returncode == 130
    run(BATCH)
    assert TREE.read_text() == old


def test_the_folder_cannot_have_the_name_of_a_file(run):
    assert "would be a folder" in run("batch gene1.fasta -o trees.nex").stderr
    assert not os.path.exists("trees.nex")
    assert run("batch gene1.fasta -o trees.nex --force").returncode == 0


def test_a_family_that_cannot_be_rooted_fails_unless_a_flag_decides(run):
    write_fasta(Path("other.fa"), simulate.sequences(simulate.random_tree(6, seed=1), 300, seed=1))
    line, other = "batch gene1.fasta other.fa -o trees --outgroup Ana", Path("trees/other.nwk")
    done = run(line)
    assert (done.returncode, "--unrootable keep" in done.stderr, other.exists()) == (1, True, False)
    assert "1 written, 1 already there, 0 failed" in run(f"{line} --unrootable keep").stderr
    assert other.read_text() == run("infer other.fa").stdout
    assert "0 written, 2 already there" in run(f"{line} --unrootable keep").stderr
    assert (run(f"{line} --unrootable drop").returncode, other.exists()) == (0, False)
    assert TREE.read_text() == run("infer gene1.fasta --outgroup Ana").stdout


def test_a_name_of_the_outgroup_that_no_family_has_is_an_error(run):
    for _ in range(2):
        done = run(f"{BATCH} --outgroup Bor,Anna")
        assert (done.returncode, "no taxon 'Anna' in any tree" in done.stderr) == (1, True)
    assert run(f"{BATCH} --outgroup Bor,Anna --ignore-absent").returncode == 0


def test_ctrl_c_stops_the_workers(tmp_path):
    for name in "ab":
        family = simulate.sequences(simulate.random_tree(200, seed=1), 300, seed=1)
        write_fasta(tmp_path / f"{name}.fa", family)
    code = """if True:
        import os, signal, sys
        from fastnj._cli.main import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGINT))
        signal.alarm(3)
        sys.exit(main("batch a.fa b.fa -o trees -j 2 -b 100000".split()))
    """
    # The pipes stay open for as long as any worker lives.
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
        start_new_session=True,
    )
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, b"fastnj: interrupted\n")
    assert os.listdir(tmp_path / "trees") == []
