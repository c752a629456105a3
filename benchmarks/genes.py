"""The suites for many genes: joined into one alignment, or as gene trees for a species tree."""

from collections.abc import Iterator
from pathlib import Path

import fastnj
from benchmarks.cases import Case, unchecked
from benchmarks.inputs import Input
from benchmarks.programs import Command, Findings, Library


def branches_missed(tree: fastnj.Tree, given: Input, _: Path) -> Findings:
    true = fastnj.read_newick(Path(given.source).with_name("simulated_species_tree.nwk")).splits()
    return {"Branches missed": f"{len(true - tree.splits())} of {len(true)}"}


def accuracy(data: Path) -> Iterator[Case]:
    given = Input("200 estimated gene trees", str(data / "genes" / "simulated_gene_trees.nwk.xz"))
    ways = {"all taxa": None} | {f"half the taxa, seed {seed}": seed for seed in range(10)}
    programs = [
        Library(name, "fastnj", "species", {"seed": seed}, form="original", least_seconds=0)
        for name, seed in ways.items()
    ]
    yield Case(given, programs, turns=1, quality=branches_missed)


def joined() -> Iterator[Case]:
    ways = {
        "one partition, GTR": "-m GTR",
        "a partition for each gene, GTR": "-m GTR -p {stem}.partitions",
        "one partition": "",
        "a partition for each gene": "-p {stem}.partitions",
    }
    programs = [
        Command(name, "fastnj", "joined", f"infer {{input}} {flags}")
        for name, flags in ways.items()
    ]
    given = Input("500 genes, half absent", "500 genes", 100)
    yield Case(given, programs, limit=900, turns=1, quality=unchecked)


def speed() -> Iterator[Case]:
    for title, form in [("1,000 gene trees", "trees"), ("each with half the taxa", "halves")]:
        programs = [
            Library("reading, and 100 `nj`", "fastnj", "read_and_join", form=form),
            Library("`species_tree`", "fastnj", "species_of_file", form=form),
        ]
        yield Case(Input(title, "1000 genes", 1000), programs, is_timing_only=True)
