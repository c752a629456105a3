"""The suites for trees that are built in pieces, and for samples that are added to a tree."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.cases import (
    Case,
    fitted_likelihood,
    parsimony_score,
    true_splits_found,
    true_splits_simulated,
    unchecked,
)
from benchmarks.inputs import DISTINCT_PROTEINS, Input, simulated
from benchmarks.peers import ADD, APPLES, BY_DISTANCES, INFER, NJ, fasttree, veryfasttree
from benchmarks.programs import Command


def with_flag(command: Command, flag: str) -> Command:
    return replace(command, name=f"{command.name} {flag}", arguments=f"{command.arguments} {flag}")


def proteins(taxa: int, programs: list[Command]) -> Case:
    given = simulated(DISTINCT_PROTEINS, taxa)
    return Case(given, programs, limit=3600, turns=1, quality=true_splits_simulated)


def million() -> Iterator[Case]:
    for taxa in (100_000, 1_000_000):
        yield proteins(taxa, [INFER])


def pieces(genomes: Input) -> Iterator[Case]:
    # In single precision it stalls on this input, and has no tree after 28 minutes.
    peer = veryfasttree(is_dna=False, flags="-nosupport -double-precision")
    yield proteins(30_000, [INFER, with_flag(INFER, "--no-pieces"), peer])
    programs = [with_flag(BY_DISTANCES, "--pieces"), NJ]
    yield Case(genomes, programs, limit=600, quality=partial(parsimony_score, form="fasta"))


def real_pieces(families: Iterable[tuple[Input, bool]]) -> Iterator[Case]:
    for given, is_dna in families:
        programs = [INFER, with_flag(INFER, "--pieces"), fasttree(is_dna)]
        yield Case(given, programs, limit=3600, turns=1, quality=fitted_likelihood)


def add(given: Input) -> Iterator[Case]:
    yield Case(given, [ADD, INFER], quality=unchecked)


def placement(known_trees: Iterable[tuple[Input, bool]]) -> Iterator[Case]:
    for given, is_dna in known_trees:
        apples = APPLES if is_dna else replace(APPLES, arguments=f"{APPLES.arguments} -p")
        yield Case(given, [ADD, INFER, apples], limit=300, turns=1, quality=true_splits_found)
