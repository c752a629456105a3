"""What the programs are given. Each input is made once, in a process of its own."""

import lzma
import re
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fastnj
from benchmarks.samples import WRITERS
from fastnj import simulate

ALIGNMENT_LAYOUTS = {  # a sequence, and the whole file
    ".fasta": (">{2}\n{1}\n", "{text}"),  # this one keeps the names
    ".fa": (">t{}\n{}\n", "{text}"),
    ".sto": ("t{} {}\n", "# STOCKHOLM 1.0\n{text}//\n"),
    ".pha": ("t{:<9}{}\n", "{shape[0]} {shape[1]}\n{text}"),
}
LEFT_OUT = "old_samples", "new_samples", "old_tree"  # forms of an alignment, to add samples to
MOST_LEFT_OUT = 200
DISTINCT_PROTEINS = "distinct proteins"
TIE_FREE = {"additive", "clock"}


@dataclass(frozen=True)
class Input:
    """A simulated shape with a number of taxa, or a file."""

    title: str
    source: str
    taxa: int = 0
    model: str = "kimura"

    @property
    def is_tie_free(self) -> bool:
        return self.source in TIE_FREE

    def file(self, form: str, folder: Path) -> Path:
        """Return the input as "original", "npy" (condensed float32), "phy", or by any suffix."""
        if form == "original":
            return Path(self.source)
        path = folder / f"{Path(self.source).name}-{self.taxa}-{self.model}.{form}"
        if not path.exists():
            arguments = [self.source, str(self.taxa), self.model, str(path)]
            subprocess.run([sys.executable, "-m", __name__, *arguments], check=True)
        return path


def simulated(shape: str, taxa: int) -> Input:
    return Input(shape, shape, taxa)


def true_tree(shape: str, taxa: int) -> fastnj.Tree:
    return simulate.random_tree(taxa, clock=shape == "clock", seed=1)


def outbreak(taxa: int, rng: np.random.Generator) -> fastnj.DistanceMatrix:
    """Each genome copies an earlier one, with half a mutation on average: 61% are duplicates."""
    genomes = np.full((taxa, 3000), ord("A"), np.uint8)
    for taxon in range(1, taxa):
        genomes[taxon] = genomes[rng.integers(taxon)]
        genomes[taxon, rng.integers(3000, size=rng.poisson(0.5))] = rng.choice(list(b"CGT"))
    named = {f"t{index}": row.tobytes() for index, row in enumerate(rng.permutation(genomes), 1)}
    return fastnj.pairwise_distances(named, "count")


def sequences(shape: str, taxa: int) -> fastnj.Alignment | dict[str, str]:
    """Evolve a shape such as "1000 sites at 0.02": the columns, and the mean branch length."""
    if shape == "family":
        return family(taxa)
    columns, _, _, length = shape.split()
    tree = simulate.random_tree(taxa, mean_length=float(length), seed=1)
    return simulate.sequences(tree, int(columns), seed=1)


def family(taxa: int) -> dict[str, str]:
    """Evolve protein domains, of which 24% are distinct and a few have very many copies."""
    distinct, rng = taxa * 24 // 100, np.random.default_rng(1)
    tree = simulate.random_tree(distinct * 5 // 4, mean_length=0.04, seed=1)
    evolved = simulate.sequences(tree, 60, model="lg", gamma=1, seed=1)
    texts = list(dict.fromkeys(evolved[name] for name in evolved))[:distinct]
    weights = rng.pareto(1.5, len(texts))
    texts += [
        texts[i] for i in rng.choice(len(texts), taxa - len(texts), p=weights / weights.sum())
    ]
    return {f"t{index}": texts[i] for index, i in enumerate(rng.permutation(taxa), 1)}


def distinct_proteins(taxa: int, true: Path) -> dict[str, str]:
    """Evolve 200 sites on an uneven tree, which is written. A tenth are fragments."""
    tree = simulate.random_tree(taxa * 51 // 50, uneven=True, seed=1)
    evolved = simulate.sequences(tree, 200, model="lg", gamma=1, fragments=0.1, seed=1)
    names = [*{evolved[name]: name for name in evolved}.values()][:taxa]
    tree.subset(names).write(true)
    return {name: evolved[name] for name in names}


def left_out(source: str, form: str) -> str:
    """Return one of the forms in LEFT_OUT. A tenth of the samples are new."""
    whole = fastnj.read_alignment(source)
    count = min(len(whole) // 10, MOST_LEFT_OUT)
    new = set(np.random.default_rng(1).choice(whole.labels, count, replace=False))
    chosen = {name: whole[name] for name in whole if (name in new) == (form == "new_samples")}
    if form == "old_tree":
        return fastnj.infer(chosen).to_newick()
    return "".join(f">{name}\n{text}\n" for name, text in chosen.items())


def two_valued(shape: str, taxa: int, rng: np.random.Generator) -> fastnj.DistanceMatrix:
    groups = np.arange(taxa) % 2 if shape == "parity" else rng.integers(10, size=taxa)
    within, between = np.float32([2, 1] if shape == "parity" else [1, 2])
    square = np.where(groups[:, None] == groups, within, between)
    return fastnj.DistanceMatrix(square * (1 - np.eye(taxa, dtype="f4")))


def regular_tree(shape: str, taxa: int, rng: np.random.Generator) -> fastnj.Tree:
    subtrees = deque(f"t{number}" for number in range(1, taxa + 1))
    put_back = subtrees.appendleft if shape == "caterpillar" else subtrees.append
    while len(subtrees) > 1:
        pair = (f"{subtrees.popleft()}:{rng.uniform(0.01, 0.1)}" for _ in range(2))
        put_back(f"({','.join(pair)})")
    return fastnj.Tree.from_newick(f"{subtrees[0]};")


def matrix_of(source: str, taxa: int, model: str) -> fastnj.DistanceMatrix:
    rng = np.random.default_rng(1)
    if not taxa:
        try:
            return fastnj.pairwise_distances(source, model)
        except fastnj.InputError:
            return fastnj.read_matrix(source)
    if source in ("additive", "clock", "noisy"):
        noise = 0.05 if source == "noisy" else 0
        return simulate.distances(true_tree(source, taxa), noise=noise, seed=1, dtype="f4")
    if source in ("caterpillar", "balanced"):
        return simulate.distances(regular_tree(source, taxa, rng), dtype="f4")
    if source == "outbreak":
        return outbreak(taxa, rng)
    if source in ("parity", "ten blocks"):
        return two_valued(source, taxa, rng)
    if source == "uniform noise":
        return fastnj.DistanceMatrix(rng.random(taxa * (taxa - 1) // 2, np.float32))
    if source == "half identical":
        copies = np.where(rng.random(taxa) < 0.5, 0, np.arange(taxa))
        square = matrix_of("additive", taxa, model).to_square()
        return fastnj.DistanceMatrix(square[np.ix_(copies, copies)])
    spokes = {
        "star": rng.integers(1, 4, taxa),
        "uneven star": rng.random(taxa),
        "all zero": np.zeros(taxa),
    }[source]
    return fastnj.DistanceMatrix((spokes[:, None] + spokes) * (1 - np.eye(taxa, dtype="f4")))


def gene_trees(taxa: int, genes: int, kept: int) -> Iterator[str]:
    """Yield trees with support, in which neighboring leaves of one tree have changed places."""
    rng, text = np.random.default_rng(1), true_tree("additive", taxa).to_newick(precision=6)
    labels = np.array(re.findall(r"t\d+", text))
    for _ in range(genes):
        moved = labels[(np.arange(taxa) + rng.normal(0, 0.7, taxa)).argsort()]
        newick = re.sub(r"t\d+", "{}", text).format(*moved).replace("):", "){}:")
        tree = fastnj.Tree.from_newick(newick.format(*rng.integers(101, size=taxa)))
        yield tree.subset(rng.permutation(labels)[:kept]).to_newick(precision=6)


def half_absent_genes(taxa: int, genes: int) -> fastnj.Alignment:
    """Evolve genes of 300 sites, each at its own rate and in a random half of the taxa."""
    rng, found = np.random.default_rng(1), {}
    for gene in range(genes):
        tree = simulate.random_tree(taxa, mean_length=rng.uniform(0.01, 0.08), seed=1)
        rows = simulate.sequences(tree, 300, gamma=0.7, seed=gene)
        found[f"g{gene}"] = {name: rows[name] for name in rng.permutation(rows.labels)[: taxa // 2]}
    return fastnj.Alignment.join(found)


def write(source: str, taxa: int, model: str, path: Path) -> None:
    """Taxa are renamed t1, t2, ..., which every program can read and write."""
    draft = path.with_name("draft" + path.suffix)
    if path.suffix in WRITERS:
        WRITERS[path.suffix](taxa, int(source.split()[0]), draft)
        for suffix in (".bim", ".fam") if path.suffix == ".bed" else ():
            draft.with_suffix(suffix).rename(path.with_suffix(suffix))
    elif path.suffix in (".trees", ".halves"):
        kept = taxa if path.suffix == ".trees" else taxa // 2
        draft.write_text("\n".join(gene_trees(taxa, int(source.split()[0]), kept)))
    elif path.suffix == ".joined":
        joined = half_absent_genes(taxa, int(source.split()[0]))
        joined.write(draft, partitions=path.with_suffix(".partitions"))
    elif path.suffix == ".unpacked":
        draft.write_bytes(lzma.decompress(Path(source).read_bytes()))
    elif path.suffix[1:] in LEFT_OUT:
        draft.write_text(left_out(source, path.suffix[1:]))
    elif path.suffix in ALIGNMENT_LAYOUTS:
        if Path(source).is_file():  # its first taxa, or all
            whole = fastnj.read_alignment(source)
            alignment = {name: whole[name] for name in whole.labels[: taxa or None]}
        elif source == DISTINCT_PROTEINS:
            alignment = distinct_proteins(taxa, path.with_suffix(".nwk"))
        else:
            alignment = sequences(source, taxa)
        layout, frame = ALIGNMENT_LAYOUTS[path.suffix]
        text = "".join(
            layout.format(i, alignment[name], name) for i, name in enumerate(alignment, 1)
        )
        draft.write_text(
            frame.format(text=text, shape=(len(alignment), len(alignment[next(iter(alignment))])))
        )
    elif path.suffix == ".square":
        with draft.open("wb") as file:
            np.save(file, matrix_of(source, taxa, model).to_square())
    elif path.suffix == ".npy":
        np.save(draft, matrix_of(source, taxa, model).to_condensed().astype("f4", copy=False))
    else:
        matrix = matrix_of(source, taxa, model)
        labels = [f"t{number}" for number in range(1, len(matrix) + 1)]
        fastnj.write_matrix(fastnj.DistanceMatrix(matrix, labels), draft, precision=6)
    draft.rename(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastnj.InputWarning)
    write(sys.argv[1], int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]))
