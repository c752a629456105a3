"""The suites for input that has no alignment: families of proteins, and assemblies."""

from collections.abc import Iterator
from pathlib import Path

import fastnj
from benchmarks.cases import SPLITS_FOUND, Case
from benchmarks.inputs import Input
from benchmarks.peers import FASTTREE
from benchmarks.programs import Command, Findings

ALIGNING = [
    Command("fastnj infer --align", "fastnj", "unpacked", "infer {input} --align"),
    Command(
        "fastnj infer --align --effort quick",
        "fastnj",
        "unpacked",
        "infer {input} --align --effort quick",
    ),
    Command(
        "MAFFT and FastTree",
        FASTTREE,
        "unpacked",
        f"""sh -c 'mafft --thread 2 --anysymbol "$1" | {FASTTREE} -lg -nosupport' - {{input}}""",
    ),
]


def reference_splits(tree: fastnj.Tree, given: Input, _: Path) -> Findings:
    true = fastnj.read_newick(Path(given.source).with_name(f"{given.title}.nwk")).splits()
    found = tree.splits()
    return {SPLITS_FOUND: f"{sum(split in found for split in true)} of {len(true)}"}


def families(data: Path) -> Iterator[Case]:
    for path in sorted((data / "unaligned").glob("*.fasta.xz")):
        given = Input(path.name.split(".")[0], str(path))
        yield Case(given, ALIGNING, turns=1, quality=reference_splits)


def genomes() -> Iterator[Case]:
    mash = Command("mash triangle", "mash", "genomes", "triangle -p 2 -l {input}")
    for taxa, length in [(1000, 1_000_000), (10, 1_000_000), (10, 20_000_000)]:
        flags = f"dist {{folder}}/{taxa}x{length} --sketch -t 2"
        ours = Command("fastnj dist --sketch", "fastnj", "genomes", flags)
        given = Input(f"{length // 1_000_000} Mb", f"{length} bases", taxa)
        yield Case(given, [ours, mash], turns=1, is_timing_only=True)
