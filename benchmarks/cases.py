"""One input and the programs that take turns on it. Every tree is checked."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import fastnj
from benchmarks.inputs import Input, true_tree
from benchmarks.libraries import names
from benchmarks.programs import Command, Findings, Library, NotRunError

LENGTH_TOLERANCE = 0.01  # ties, and the peers' rules for negative branches, move a tree's length
RESOLUTION = 2e-4  # peers that sum in float32 cannot tell a shorter branch from none
ONE_TURN_AFTER = 20  # seconds
# The titles of the columns that several suites or tables share.
AGAINST_FIRST, AGAINST_TRUTH = "Tree against the first", "Tree against the true one"
AGAINST_BEST, AGAINST_REPORTED = "Log-likelihood against RAxML-NG", "Our value against IQ-TREE's"
TRUE_SPLITS, LOG_LIKELIHOOD = "True splits", "Log-likelihood"
SPLITS_FOUND = "Reference splits"
OF_SUPPORT = "Branches at 95 or more", "Of those, true", "True ranks above false"


@dataclass(frozen=True)
class Case:
    """The first program is the fastnj that the others are compared with."""

    given: Input
    programs: Sequence[Library | Command]
    limit: float = 120
    turns: int = 3
    busy_cores: int = 0
    finds_true_tree: bool = False
    quality: Callable[[fastnj.Tree, Input, Path], Findings] | None = None  # if trees may differ
    is_timing_only: bool = False  # not all programs give a tree; the tests compare their results


@dataclass
class Result:
    program: str
    package: str
    version: str = ""
    times: list[float] = field(default_factory=list)
    peak: int = 0
    findings: Findings = field(default_factory=dict)
    not_run: str = ""

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    @property
    def is_wrong(self) -> bool:
        return any(cell.startswith("WRONG") for cell in self.findings.values())


def run_case(case: Case, folder: Path) -> tuple[int, list[Result]]:
    """Return the number of taxa, and a result for each program."""
    results = [Result(program.name, program.package) for program in case.programs]
    paths = [folder / f"tree{index}.nwk" for index in range(len(results))]
    with ExitStack() as stack:
        timings = {}
        for index, (program, result) in enumerate(zip(case.programs, results, strict=True)):
            try:
                result.version = program.version()
                prepared = program.prepared(case.given, folder, paths[index])
                timings[index] = stack.enter_context(prepared)
            except NotRunError as error:
                result.not_run = str(error)
        for _ in range(case.busy_cores):
            busy = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.callback(stack.enter_context(busy).kill)
        for _ in range(case.turns):
            for index, timing in timings.items():
                take_turn(results[index], timing, case.limit)
    if results[0].not_run:
        raise SystemExit(f"{results[0].program} on {case.given.title}: {results[0].not_run}")
    if case.is_timing_only:
        return case.given.taxa or len(fastnj.read_alignment(case.given.source)), results
    reference = fastnj.read_newick(paths[0])
    if case.finds_true_tree:
        truth = true_tree(case.given.source, case.given.taxa)
        results[0].findings[AGAINST_TRUTH] = verdict(truth, reference, True)
    for program, result, path in list(zip(case.programs, results, paths, strict=True))[1:]:
        if result.not_run or case.quality:
            continue
        if not (text := path.read_text().strip()).startswith("("):
            result.findings["Answer"] = text
        elif program.is_exact:
            tree = fastnj.read_newick(path)
            result.findings[AGAINST_FIRST] = verdict(reference, tree, case.given.is_tie_free)
        else:
            gap = length_gap(reference, fastnj.read_newick(path))
            result.findings[AGAINST_FIRST] = f"not exact: length off by {gap:.2%}"
    for result, path in zip(results, paths, strict=True):
        if case.quality and not result.not_run:
            result.findings |= case.quality(fastnj.read_trees(path)[0], case.given, folder)
    return len(reference), results


def take_turn(result: Result, timing, limit: float) -> None:
    if result.not_run or max(result.times, default=0) > ONE_TURN_AFTER:
        return
    try:
        seconds, peak, findings = timing(limit)
    except NotRunError as error:
        result.not_run = str(error)
    else:
        result.times.append(seconds)
        result.findings |= findings
        result.peak = max(result.peak, peak)


def length_gap(reference: fastnj.Tree, tree: fastnj.Tree) -> float:
    return abs(tree.total_length - reference.total_length) / (abs(reference.total_length) or 1)


def verdict(reference: fastnj.Tree, tree: fastnj.Tree, is_tie_free: bool) -> str:
    if sorted(tree.labels) != sorted(reference.labels):
        return "WRONG: other taxa"
    if tree == reference:
        return "same text"
    gap = length_gap(reference, tree)
    if gap > LENGTH_TOLERANCE:
        return f"WRONG: length off by {gap:.1%}"
    if not is_tie_free:
        return f"length within {max(gap, 1e-4):.2%}"
    branches = (node for node in reference.with_support([tree]).preorder() if node.support == 0)
    lacking = sum(node.length > RESOLUTION for node in branches)
    return f"WRONG: lacks {lacking} splits" if lacking else "same splits"


def distance_from_truth(tree: fastnj.Tree, given: Input, _: Path) -> Findings:
    distance = fastnj.robinson_foulds(true_tree(given.source, given.taxa), tree)
    return {"Robinson-Foulds distance from the true tree": str(distance)}


def parsimony_score(tree: fastnj.Tree, given: Input, folder: Path, form: str = "fa") -> Findings:
    return {"Parsimony score": f"{fastnj.parsimony.score(tree, given.file(form, folder)):,}"}


def true_splits_found(tree: fastnj.Tree, given: Input, _: Path) -> Findings:
    """Compare with the true tree beside the alignment, which may have multifurcations."""
    source = Path(given.source)
    name = source.name.split(".")[0].removesuffix("_fragments")
    true, found = fastnj.read_newick(source.with_name(f"{name}.nwk")).splits(), tree.splits()
    findings = {TRUE_SPLITS: f"{sum(split in found for split in true) / len(true):.1%}"}
    nodes = [node for node in tree.preorder() if node.support is not None]
    if not nodes:
        return findings
    support = np.array([node.support for node in nodes])
    support *= 100 if support.max() <= 1 else 1
    is_true = np.array([set(node.labels) in true for node in nodes])
    is_above = np.sign(np.subtract.outer(support[is_true], support[~is_true]))
    is_sure = support >= 95
    shares = is_sure.mean(), is_true[is_sure].mean(), 0.5 + is_above.mean() / 2
    return findings | {
        title: f"{share:.1%}" for title, share in zip(OF_SUPPORT, shares, strict=True)
    }


def true_splits_simulated(tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    """Compare with the binary tree that was written beside the simulated alignment."""
    true = fastnj.read_newick(given.file("fasta", folder).with_suffix(".nwk"))
    splits = len(true.splits())
    shared = (splits + len(tree.splits()) - fastnj.robinson_foulds(true, tree)) / 2
    return {TRUE_SPLITS: f"{shared / splits:.1%}"}


def fitted_likelihood(tree: fastnj.Tree, given: Input, _: Path) -> Findings:
    """Fit the lengths, and GTR or LG with gamma rates, to the tree's shape."""
    alignment = fastnj.read_alignment(given.source)
    model = "LG" if alignment.alphabet == "protein" else "GTR"
    fit = fastnj.refine(tree, alignment, likelihood=model, moves=None).fit
    return {LOG_LIKELIHOOD: f"{fit.log_likelihood:,.0f}"}


def balanced_length(tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    condensed = np.load(given.file("npy", folder))
    length = fastnj.analysis.balanced_length(tree, condensed, names(condensed))
    return {"Balanced length": f"{length:.6g}"}


def unchecked(*_: object) -> Findings:
    return {}
