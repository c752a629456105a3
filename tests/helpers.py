"""What several tests need: their files, their peers, and every way to run a method."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from fastnj._kernels.runtime import simd

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
RRNA = ROOT / "examples" / "5S_rRNA.phy"
SIMULATED = ROOT / "examples" / "simulated.fasta"
DATA = Path(os.environ.get("FASTNJ_DATA", ROOT.parent / "shared" / "data"))
PFAM_MATRICES = ["89_Adeno_E3_CR1.phy", "304_A1_Propeptide.phy", "608_Gemini_AL2.phy"]

opens_stored_pickles = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1",
    reason="NumPy 2 wrote the stored pickles, and NumPy reads its arrays only from 1.26.1 on",
)


def public(relative):
    if not (DATA / relative).exists():
        lacking(f"{DATA / relative} of the public data", "FASTNJ_REQUIRE_DATA")
    return DATA / relative


def lacking(what, promise="FASTNJ_REQUIRE_PEERS"):
    """Skip the test, unless this run has promised, by that variable, to provide what it needs."""
    if os.environ.get(promise):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def program(name):
    return shutil.which(name) or lacking(name)


def run_python(code, *arguments, **options):
    """Run code in a new interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def run_r(package, code):
    """Run R code with a package loaded, and return what it printed."""
    script = f"if (!suppressMessages(require({package}))) quit(status=77)\n{code}"
    done = subprocess.run([program("Rscript"), "-e", script], capture_output=True, text=True)
    if done.returncode == 77:
        lacking(f"the R package {package}")
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_fasta(path, sequences):
    path.write_text("".join(f">{name}\n{sequences[name]}\n" for name in sequences))
    return path


def shuffled(matrix, labels, rng):
    order = rng.permutation(len(matrix))
    return matrix[np.ix_(order, order)], [labels[index] for index in order]


def every_text(method, fast, matrix, labels, rng):
    texts, before = set(), simd.current()
    try:
        for name in simd.available():
            simd.select(name)
            for algorithm, threads in [(fast, 1), (fast, 2), ("canonical", 2)]:
                arguments = shuffled(matrix, labels, rng)
                texts.add(method(*arguments, algorithm=algorithm, threads=threads).to_newick())
    finally:
        simd.select(before)
    return texts


def every_way(build):
    """Return the distinct results of `build(threads, rng)` on every instruction set."""
    found, before, rng = set(), simd.current(), np.random.default_rng(0)
    try:
        for name in simd.available():
            simd.select(name)
            found |= {build(threads, rng) for threads in (1, 2)}
    finally:
        simd.select(before)
    return found


def shuffled_sequences(sequences, rng):
    return {str(label): sequences[label] for label in rng.permutation(list(sequences))}


def as_dict(alignment):
    return {label: alignment[label] for label in alignment}
