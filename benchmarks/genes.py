"""The suites for species trees: their accuracy on estimated gene trees, and their speed."""

from collections.abc import Iterator
from pathlib import Path

import fastnj
from benchmarks.cases import Case
from benchmarks.inputs import Input
from benchmarks.programs import Findings, Library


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


def speed() -> Iterator[Case]:
    for title, form in [("1,000 gene trees", "trees"), ("each with half the taxa", "halves")]:
        programs = [
            Library("reading, and 100 `nj`", "fastnj", "read_and_join", form=form),
            Library("`species_tree`", "fastnj", "species_of_file", form=form),
        ]
        yield Case(Input(title, "1000 genes", 1000), programs, is_timing_only=True)
