"""fastnj in FastTree's place: on many small families, and as the tree behind UniFrac."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import fastnj
from benchmarks.cases import LOG_LIKELIHOOD, TRUE_SPLITS, Case
from benchmarks.inputs import Input
from benchmarks.peers import FASTTREE
from benchmarks.programs import Command, Findings, Measured, Timing, run
from fastnj import simulate

FEWEST, MOST = 4, 300  # sequences in a family
SAMPLES, TAXA_IN_SAMPLE = 40, 200
OURS = f"{sys.executable} -m fastnj"
EACH = 'for file in "$1"/*.fasta; do {} "$file" >"$2/$(basename "$file" .fasta).nwk" || exit; done'


def cases(rrna: Input, family: Input) -> Iterator[Case]:
    for title, source, count in [
        ("simulated families", "lg", 200),
        ("Pfam samples", family.source, 40),
    ]:
        programs = [
            OverFamilies("fastnj fasttree", "fastnj", EACH.format(f"{OURS} fasttree"), count),
            OverFamilies("FastTree", FASTTREE, EACH.format(FASTTREE), count),
            *(
                OverFamilies(
                    f"fastnj batch, {cores}",
                    "fastnj",
                    f'{OURS} batch "$1"/*.fasta -o "$2" --method infer --local-support {flags}',
                    count,
                )
                for cores, flags in [("1 core", ""), ("2 cores", "-j 2")]
            ),
        ]
        given = Input(f"{count} {title}", source, int(sizes(count).sum()))
        yield Case(given, programs, limit=1000, turns=1, is_timing_only=True)
    flags = "-quote -nt {input}"  # as QIIME 2 gives them
    programs = [
        Command("fastnj fasttree", "fastnj", "fasta", f"fasttree {flags}"),
        Command("FastTree", FASTTREE, "fasta", flags),
    ]
    yield Case(rrna, programs, limit=3600, turns=1, quality=unifrac_agreement)


def sizes(count: int) -> np.ndarray:
    """Small families are the commonest, as among orthologs: there are as many in each doubling."""
    return np.geomspace(FEWEST, MOST, count).round().astype(int)


@dataclass(frozen=True)
class OverFamilies:
    """A shell script that makes a tree in the folder $2 of each family in the folder $1."""

    name: str
    package: str
    script: str
    count: int

    def version(self) -> str:
        return Command(self.name, self.package, "", "").version()

    @contextmanager
    def prepared(self, given: Input, folder: Path, tree: Path) -> Iterator[Timing]:
        families, trees = folder / given.title, tree.with_suffix("")
        is_real = "/" in given.source
        if not families.exists():
            make = partial(_sampled, fastnj.read_alignment(given.source)) if is_real else _simulated
            _write_families(families, self.count, make)

        def timing(limit: float) -> Measured:
            shutil.rmtree(trees, ignore_errors=True)
            trees.mkdir()
            command = ["env", "OMP_NUM_THREADS=1", "sh", "-c", self.script, "-", families, trees]
            seconds, peak, _ = run(command, os.devnull, limit, 0)
            return seconds, peak, (_likelihood if is_real else _true_splits)(families, trees)

        yield timing


def _write_families(folder: Path, count: int, make: Callable[..., dict[str, str]]) -> None:
    folder.mkdir()
    for number, size in enumerate(sizes(count).tolist()):
        sequences = make(size, np.random.default_rng(number), path := folder / f"{number:03}.fasta")
        path.write_text("".join(f">{name}\n{sequences[name]}\n" for name in sequences))


def _simulated(size: int, rng: np.random.Generator, path: Path) -> dict[str, str]:
    """Evolve under LG, which neither program assumes when it is given no flags."""
    seed, length = int(rng.integers(1 << 30)), rng.uniform(0.02, 0.2)
    tree = simulate.random_tree(size, mean_length=length, seed=seed, uneven=True)
    tree.write(path.with_suffix(".true"))
    columns, shape = int(rng.integers(100, 500)), rng.uniform(0.5, 2)
    found = simulate.sequences(tree, columns, seed=seed, model="lg", gamma=shape, fragments=0.1)
    return {name: found[name] for name in found.labels}


def _sampled(
    whole: fastnj.Alignment, size: int, rng: np.random.Generator, _: Path
) -> dict[str, str]:
    rows = rng.choice(len(whole), size, replace=False)
    return {f"s{row}": whole[whole.labels[row]] for row in rows}


def _true_splits(families: Path, trees: Path) -> Findings:
    found = total = 0
    for path in families.glob("*.true"):
        true = fastnj.read_newick(path).splits()
        inferred = fastnj.read_newick(trees / f"{path.stem}.nwk").splits()
        found += sum(split in inferred for split in true)
        total += len(true)
    return {TRUE_SPLITS: f"{found / total:.1%}"}


def _likelihood(families: Path, trees: Path) -> Findings:
    """Let FastTree judge each shape, under its own default model."""
    total, log = 0.0, trees / "log"
    for path in families.glob("*.fasta"):
        flags = ["-nome", "-mllen", "-gamma", "-nosupport", "-log", log, "-intree"]
        (plain := trees / "shape").write_text(
            fastnj.read_newick(trees / f"{path.stem}.nwk").to_newick()
        )
        run([FASTTREE, *flags, plain, path], os.devnull, 600, 0)
        total += float(log.read_text().split("Gamma20LogLk")[1].split()[0])
    return {LOG_LIKELIHOOD: f"{total:,.0f}"}


def unifrac_agreement(tree: fastnj.Tree, given: Input, folder: Path) -> Findings:
    """Correlate unweighted UniFrac with that on FastTree's tree, which is the second program's."""
    theirs = fastnj.read_newick(folder / "tree1.nwk")
    if tree == theirs:
        return {}
    alignment = fastnj.read_alignment(given.source)
    findings = {}
    for kind, table in _communities(alignment).items():
        distances = [_unifrac(each, alignment.labels, table) for each in (tree, theirs)]
        findings[f"UniFrac correlation, {kind}"] = f"{np.corrcoef(distances)[0, 1]:.3f}"
    return findings


def _communities(alignment: fastnj.Alignment) -> dict[str, np.ndarray]:
    """Draw samples with no regard to either tree. A habitat favours sequences like one of them."""
    rng, taxa = np.random.default_rng(1), len(alignment)
    rows = np.array(
        [np.frombuffer(alignment[name].encode(), np.uint8) for name in alignment.labels]
    )
    ranks = [(rows != rows[row]).sum(axis=1).argsort().argsort() for row in rng.choice(taxa, 8)]
    tables = {}
    for kind, weights in [
        ("habitats", 1 / (50 + np.array(ranks))),
        ("random samples", np.ones((1, taxa))),
    ]:
        tables[kind] = np.zeros((SAMPLES, taxa), int)
        for sample, row in enumerate(tables[kind]):
            chances = weights[sample % len(weights)]
            row[rng.choice(taxa, TAXA_IN_SAMPLE, replace=False, p=chances / chances.sum())] = 1
    return tables


def _unifrac(tree: fastnj.Tree, labels: tuple[str, ...], table: np.ndarray) -> np.ndarray:
    from skbio.diversity import beta_diversity

    rooted = tree.root_at_midpoint().to_skbio()
    return beta_diversity(
        "unweighted_unifrac", table, taxa=list(labels), tree=rooted
    ).condensed_form()
