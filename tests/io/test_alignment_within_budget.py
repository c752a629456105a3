"""memory= bounds the reading of an alignment, by moving its sequences to a scratch file."""

import sys

import numpy as np
import pytest
from helpers import run_python

import fastnj
from fastnj import simulate
from fastnj._io.alignment import records
from fastnj._runtime.memory_plan import MemoryPlan

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")

ALIGNMENT = simulate.sequences(simulate.random_tree(40, mean_length=0.01, seed=1), 200, seed=1)
ROWS = {label: ALIGNMENT[label] for label in ALIGNMENT}


def fasta(change):
    return "".join(f">{name}\n{change(at, text)}\n" for at, (name, text) in enumerate(ROWS.items()))


def stockholm(width):
    blocks = (
        "".join(f"{name} {text[at : at + width]}\n" for name, text in ROWS.items())
        for at in range(0, 200, width)
    )
    return "# STOCKHOLM 1.0\n" + "\n".join(blocks) + "//\n"


def dotted(at, text):
    return "".join("." if at and a == b else a for a, b in zip(text, ROWS["t1"], strict=True))


FILES = {
    "fasta": fasta(lambda at, text: text.lower()),
    "a3m": fasta(lambda at, text: text[:50] + "g" * at + text[50:]),
    "dots": fasta(dotted),
    "stockholm": stockholm(200),
    "interleaved": stockholm(60),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_same_tree_from_a_scratch_file(kind, tmp_path, monkeypatch):
    (path := tmp_path / "in").write_text(FILES[kind])
    kinds, real = [], records.Records.residues
    monkeypatch.setattr(records, "BYTES_PER_SLAB", 900)
    monkeypatch.setattr("fastnj._runtime.mapped.BYTES_PER_SLAB", 900)
    monkeypatch.setattr(
        records.Records, "residues", lambda self: kinds.append(type(real(self))) or real(self)
    )
    assert fastnj.nj(path, memory=28_000, scratch=tmp_path) == fastnj.nj(ALIGNMENT)
    assert fastnj.infer(path, memory=28_000) == fastnj.infer(ALIGNMENT)
    assert fastnj.bootstrap(path, 3, memory=28_000) == fastnj.bootstrap(ALIGNMENT, 3)
    assert set(kinds) == {np.memmap}
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_is_too_large_goes_to_disk_before_it_fills_its_share(tmp_path, monkeypatch):
    (path := tmp_path / "in").write_text(FILES["fasta"])
    held, real = [], MemoryPlan.append
    monkeypatch.setattr(records, "BYTES_PER_SLAB", 900)
    monkeypatch.setattr(
        MemoryPlan, "append", lambda *given: held.append(len(given[2])) or real(*given)
    )
    assert fastnj.nj(path, memory=28_000) == fastnj.nj(ALIGNMENT)
    assert 0 < max(held) < 900


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_an_alignment_larger_than_the_budget_is_never_all_in_memory(tmp_path):
    rng = np.random.default_rng(0)
    genome = rng.choice(np.frombuffer(b"ACGT", np.uint8), 100_000)
    with open(tmp_path / "in.fa", "wb") as file:
        for number in range(2000):
            genome[rng.integers(len(genome))] = ord("A")
            file.write(b">g%d\n%s\n" % (number, genome.tobytes()))
    code = """
        import re, sys, fastnj
        tree = fastnj.nj(sys.argv[1], memory="150M", scratch=sys.argv[2])
        print(len(tree), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    """
    taxa, peak_kib = map(int, run_python(code, tmp_path / "in.fa", tmp_path).split())
    assert taxa == 2000
    assert peak_kib < 150 * 1024
