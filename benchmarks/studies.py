"""The suites on published alignments. They have no true tree, so IQ-TREE scores each topology."""

import csv
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import fastnj
from benchmarks.cases import AGAINST_BEST, AGAINST_REPORTED, LOG_LIKELIHOOD, Case
from benchmarks.inputs import Input
from benchmarks.peers import fasttree, iqtree_search
from benchmarks.programs import Command, Findings

LARGE = {
    "25268_0": True,
    "19838_0": True,
    "17331_0": True,
    "23298_2": False,
    "19789_0": False,
    "23279_0": False,
}  # whether of DNA


class Study(NamedTuple):
    given: Input
    is_dna: bool
    cells: int
    best: float  # the log-likelihood of RAxML-NG's best tree

    @property
    def model(self) -> str:
        return model_for(self.is_dna)


def model_for(is_dna: bool) -> str:
    return "GTR+F+G4" if is_dna else "LG+G4"


def infer(name: str, flags: str, form: str = "fasta") -> Command:
    """Two alignments of the census really are out of register."""
    return Command(name, "fastnj", form, f"infer {{input}} --misaligned keep {flags}")


def census(data: Path) -> list[Study]:
    """Return the studies that IQ-TREE can score."""
    index = data / "census" / "index.tsv"
    lines = index.read_text().splitlines() if index.exists() else []
    return [
        Study(
            Input(row["study"], str(index.with_name(f"{row['study']}.fasta.xz"))),
            row["alphabet"] == "dna",
            int(row["taxa"]) * int(row["sites"]),
            float(row["best_log_likelihood"]),
        )
        for row in csv.DictReader(lines, delimiter="\t")
        if row["best_log_likelihood"]
    ]


def smaller_studies(data: Path) -> list[Study]:
    """Return every second of the 54 smallest of DNA, and the 3 smallest of protein."""
    by_size = sorted(census(data), key=lambda study: study.cells)
    dna, protein = ([each for each in by_size if each.is_dna == kind] for kind in (True, False))
    return dna[:54:2] + protein[:3]


def whole_census(data: Path) -> Iterator[Case]:
    for study in census(data):
        programs = [
            infer("fastnj infer", f"-m {study.model} -t 1"),
            infer("fastnj infer, two threads", f"-m {study.model} -t 2"),
            fasttree(study.is_dna),
        ]
        yield Case(study.given, programs, turns=1, quality=partial(against_best, study))


def beside_iqtree(data: Path) -> Iterator[Case]:
    for study in smaller_studies(data):
        flags = f"-m {study.model} -t 1"
        programs = [
            infer("fastnj infer", flags),
            infer("fastnj infer --effort thorough", f"{flags} --effort thorough"),
            iqtree_search("IQ-TREE", f"-T 1 -m {study.model}"),
            fasttree(study.is_dna),
        ]
        yield Case(study.given, programs, limit=900, turns=1, quality=partial(against_best, study))


def large(data: Path) -> Iterator[Case]:
    for name, is_dna in LARGE.items():
        title = f"{name}, {'DNA' if is_dna else 'protein'}"
        given = Input(title, str(data / "studies" / name / "msa.fasta"))
        programs = [infer("fastnj infer", f"-m {model_for(is_dna)} -t 1"), fasttree(is_dna)]
        programs = [replace(each, form="original") for each in programs]
        yield Case(given, programs, turns=1, quality=partial(against_tree, model_for(is_dna)))


def partitioned(data: Path) -> Iterator[Case]:
    for parts in sorted((data / "partitioned").glob("*/partitions.txt")):
        flags = f"-p {parts} -m {model_for(is_dna=True)}"
        programs = [
            infer("fastnj infer -p", f"{flags} -t 1", "original"),
            replace(iqtree_search("IQ-TREE -p", f"{flags} -T 1"), form="original"),
        ]
        given = Input(parts.parent.name, str(parts.with_name("msa.fasta")))
        yield Case(given, programs, limit=900, turns=1, quality=partial(under_partitions, flags))


def against_best(study: Study, tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    value = iqtree_score(tree.to_newick(), given.file("fasta", folder), f"-m {study.model}", folder)
    return {AGAINST_BEST: f"{value - study.best:+.2f}"}


def against_tree(model: str, tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    """Compare with the best known tree, which is beside the alignment."""
    texts = tree.to_newick(), Path(given.source).with_name("best.nwk").read_text()
    ours, best = (iqtree_score(text, given.source, f"-m {model}", folder) for text in texts)
    return {AGAINST_BEST: f"{ours - best:+.0f}"}


def under_partitions(flags: str, tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    """Score the topology with both programs."""
    value = iqtree_score(tree.to_newick(), given.source, flags, folder)
    options = {"partitions": flags.split()[1], "likelihood": "GTR", "misaligned": "keep"}
    ours = fastnj.refine(tree, given.source, moves=None, **options).fit.log_likelihood
    return {LOG_LIKELIHOOD: f"{value:.2f}", AGAINST_REPORTED: f"{ours - value:+.2f}"}


@cache
def iqtree_score(newick: str, source: str | Path, flags: str, folder: Path) -> float:
    (path := folder / "scored").write_text(newick)
    command = ["iqtree2", "-s", source, "-te", path, "-pre", path, *flags.split(), "-me", "0.1"]
    subprocess.run([*command, "-redo", "-quiet", "-keep-ident"], check=True, capture_output=True)
    return reported(path, "Log-likelihood of the tree:")


def reported(prefix: Path, heading: str) -> float:
    """Return a number from IQ-TREE's report."""
    return float(Path(f"{prefix}.iqtree").read_text().split(heading)[1].split()[0])
