"""Compares the choice of a model and the support with IQ-TREE's, and checks support on true trees.

Run it as `python -m benchmarks.agreement DATA [PART...]`. Both programs use one thread.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fastnj
from benchmarks.programs import run
from benchmarks.studies import Study, reported, smaller_studies
from fastnj import simulate

LIMIT = 3600  # seconds
STANDARD_STUDIES, STANDARD_REPLICATES = 5, 100
SIMULATIONS = 20
TRUSTED = {"bootstrap": 70, "SH-aLRT": 80}


class Runs:
    """Each method runs one program on the study, and returns its seconds."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.alignment, self.model = str(study.given.file("fasta", folder)), study.model
        self.tree, self.prefix = folder / "ours.nwk", folder / "iqtree"

    def ours(self, flags: str) -> float:
        command = [sys.executable, "-m", "fastnj", "infer", self.alignment, "-t", "1"]
        return run([*command, *flags.split()], self.tree, LIMIT, 0)[0]

    def iqtree(self, flags: str) -> float:
        command = ["iqtree2", "-s", self.alignment, "-pre", str(self.prefix), *flags.split()]
        command += "-T 1 -seed 1 -redo -quiet -keep-ident".split()
        return run(command, os.devnull, LIMIT, 0)[0]


def supports(tree: fastnj.Tree) -> dict[frozenset[str], float]:
    """Return the support of each split, by the side that lacks the first name."""
    taxa, first = frozenset(tree.labels), min(tree.labels)
    sides = {frozenset(n.labels): n.support for n in tree.preorder() if n.support is not None}
    return {taxa - side if first in side else side: value for side, value in sides.items()}


def paired(ours: fastnj.Tree, theirs: fastnj.Tree) -> list[tuple[float, float]]:
    others = supports(theirs)
    return [(value, others[side]) for side, value in supports(ours).items() if side in others]


def correlation(pairs: list[tuple[float, float]]) -> str:
    return f"r = {np.corrcoef(np.transpose(pairs))[0, 1]:.3f} on {len(pairs):,} branches"


def choice(studies: list[Study], folder: Path) -> Iterator[str]:
    """Both choose on our tree. The time of ours is that of its whole run."""
    near, seconds = 0, np.zeros(2)
    for runs in (Runs(study, folder) for study in studies):
        seconds += runs.ours(""), runs.iqtree(f"-m MF -te {runs.tree}")
        theirs = reported(runs.prefix, "(BIC) score:")
        near += fastnj.infer(runs.alignment).fit.bic < theirs + 10
    yield f"BIC at most 10 above ModelFinder's: {near} of {len(studies)}"
    yield "seconds of infer, and of ModelFinder alone: {:.1f} and {:.0f}".format(*seconds)


def alrt(studies: list[Study], folder: Path) -> Iterator[str]:
    pairs, seconds = [], np.zeros(2)
    for runs in (Runs(study, folder) for study in studies):
        seconds += [runs.ours(f"-m {runs.model} {flag}") for flag in ("", "--alrt 1000")]
        runs.iqtree(f"-m {runs.model} -te {runs.tree} -alrt 1000")
        pairs += paired(*map(fastnj.read_newick, (runs.tree, f"{runs.prefix}.treefile")))
    yield f"SH-aLRT against IQ-TREE's: {correlation(pairs)}"
    yield "seconds without and with it: {:.1f} and {:.1f}".format(*seconds)


def ultrafast(studies: list[Study], folder: Path) -> Iterator[str]:
    seconds = np.zeros(2)
    for runs in (Runs(study, folder) for study in studies):
        seconds += runs.ours(f"-m {runs.model} -b 1000"), runs.iqtree(f"-m {runs.model} -B 1000")
    yield "seconds of -b 1000, and of IQ-TREE's -B 1000: {:.0f} and {:.0f}".format(*seconds)


def standard(studies: list[Study], folder: Path) -> Iterator[str]:
    pairs = []
    for runs in (Runs(study, folder) for study in studies[:STANDARD_STUDIES]):
        runs.ours(f"-m {runs.model} -b 1000")
        runs.iqtree(f"-m {runs.model} -bo {STANDARD_REPLICATES}")
        ours = fastnj.read_newick(runs.tree)
        pairs += paired(ours, ours.with_support(fastnj.read_trees(f"{runs.prefix}.boottrees")))
    yield f"bootstrap against IQ-TREE's standard one: {correlation(pairs)}"


def calibration(*_: object) -> Iterator[str]:
    """Simulate 30 taxa and 500 sites, and then two long branches that are not neighbors."""
    quartet = fastnj.Tree.from_newick("((A:0.5,B:0.02):0.02,C:0.5,D:0.02);")
    trees = [simulate.random_tree(30, mean_length=0.1, seed=seed) for seed in range(SIMULATIONS)]
    kinds = {"random trees": (trees, 500), "long branches": ([quartet] * SIMULATIONS, 10_000)}
    for kind, (true_trees, sites) in kinds.items():
        verdicts = {measure: [] for measure in TRUSTED}
        for seed, true in enumerate(true_trees):
            alignment = simulate.sequences(true, sites, gamma=0.5, seed=seed)
            found = {
                "bootstrap": fastnj.bootstrap(alignment, 100, method="infer", seed=seed),
                "SH-aLRT": fastnj.infer(alignment, alrt=1000),
            }
            for measure, tree in found.items():
                trusted = (s for s, value in supports(tree).items() if value >= TRUSTED[measure])
                verdicts[measure] += [side in true.splits() for side in trusted]
        for measure, each in verdicts.items():
            yield f"{kind}, {measure} from {TRUSTED[measure]}: {sum(each)} of {len(each)} true"


PARTS = {part.__name__: part for part in (choice, alrt, ultrafast, standard, calibration)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for name in sys.argv[2:] or PARTS:
            for line in PARTS[name](smaller_studies(Path(sys.argv[1])), Path(temporary)):
                print(line, flush=True)
