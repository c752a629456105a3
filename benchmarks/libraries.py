"""The calls that are timed inside a process, from an array in memory to the library's own tree.

Each entry takes the condensed matrix, or the path of any other input. It returns the call to time
and a function that turns its result into Newick. Run as a module, this serves one entry: a timing
for each line of input.
"""

import inspect
import json
import math
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fastnj

Entry = tuple[Callable[[], Any], Callable[[Any], str]]


def count(condensed: np.ndarray) -> int:
    return (1 + math.isqrt(1 + 8 * len(condensed))) // 2


def names(condensed: np.ndarray) -> list[str]:
    return [f"t{number}" for number in range(1, count(condensed) + 1)]


def square(condensed: np.ndarray) -> np.ndarray:
    return fastnj.DistanceMatrix(condensed).to_square()


def renumbered(newick: str) -> str:
    return re.sub(r"(?<=[(,])(\d+):", lambda leaf: f"t{int(leaf[1]) + 1}:", newick)


def from_joins(children: np.ndarray, lengths: np.ndarray) -> str:
    texts = {leaf: f"t{leaf + 1}" for leaf in range(len(children) + 1)}
    rows = zip(children.astype(int).tolist(), lengths.tolist(), strict=True)
    for node, ((a, b), (to_a, to_b)) in enumerate(rows, len(texts)):
        texts[node] = f"({texts.pop(a)}:{to_a},{texts.pop(b)}:{to_b})"
    return texts.popitem()[1] + ";"


def ours(
    condensed: np.ndarray,
    function: str = "nj",
    form: str = "square",
    labelled: bool = False,
    dtype: str = "f4",
    **options: Any,
) -> Entry:
    matrix = (square(condensed) if form == "square" else condensed).astype(dtype, copy=False)
    labels = names(condensed) if labelled else None
    method = getattr(fastnj, function)
    return lambda: method(matrix, labels, **options), lambda tree: renumbered(tree.to_newick())


def from_file(path: str, function: str, **options: Any) -> Entry:
    """Time any version of fastnj on a file. Distances are checked by their UPGMA tree."""
    method = getattr(fastnj, function)
    if (
        "likelihood" in inspect.signature(method).parameters
    ):  # the older versions have no such stage
        options["likelihood"] = False
    warnings.simplefilter("ignore", fastnj.InputWarning)

    def newick(result: Any) -> str:
        return (result if isinstance(result, fastnj.Tree) else fastnj.upgma(result)).to_newick()

    return lambda: method(path, **options), newick


def refine(condensed: np.ndarray) -> Entry:
    matrix = fastnj.DistanceMatrix(condensed, names(condensed))
    start = fastnj.nj(matrix)
    return lambda: fastnj.refine(start, matrix), fastnj.Tree.to_newick


def species(path: str, seed: int | None) -> Entry:
    """With a seed, each gene first loses half of its taxa."""
    trees, rng = fastnj.read_trees(path), np.random.default_rng(seed)
    if seed is not None:
        trees = [tree.subset(rng.permutation(tree.labels)[: len(tree) // 2]) for tree in trees]
    return lambda: fastnj.species_tree(trees), fastnj.Tree.to_newick


def species_of_file(path: str) -> Entry:
    return lambda: fastnj.species_tree(path), fastnj.Tree.to_newick


def read_and_join(path: str) -> Entry:
    """Read the gene trees, and run NJ on as many taxa once for every ten of them."""
    taxa = len({label for tree in fastnj.read_trees(path) for label in tree.labels})
    matrix = fastnj.simulate.distances(fastnj.simulate.random_tree(taxa, seed=1), seed=1)

    def call() -> fastnj.Tree:
        for _ in fastnj.read_trees(path)[::10]:
            tree = fastnj.nj(matrix)
        return tree

    return call, fastnj.Tree.to_newick


def skbio_nni(condensed: np.ndarray) -> Entry:
    from skbio import DistanceMatrix
    from skbio.tree import nni

    start = fastnj.nj(condensed, names(condensed)).to_skbio()
    matrix = DistanceMatrix(square(condensed), names(condensed))
    return lambda: nni(start, matrix), str


def anjl(condensed: np.ndarray, **options: Any) -> Entry:
    from anjl import dynamic_nj

    matrix = square(condensed)
    return (
        lambda: dynamic_nj(matrix, disallow_negative_distances=False, **options),
        lambda joins: from_joins(joins[:, :2], joins[:, 2:4]),
    )


def skbio(condensed: np.ndarray) -> Entry:
    from skbio import DistanceMatrix
    from skbio.tree import nj

    matrix, labels = square(condensed), names(condensed)
    return lambda: nj(DistanceMatrix(matrix, labels), neg_as_zero=False), str


def biotite(condensed: np.ndarray) -> Entry:
    from biotite.sequence.phylo import neighbor_joining

    matrix = square(condensed)
    return lambda: neighbor_joining(matrix), lambda tree: renumbered(tree.to_newick())


def biopython(condensed: np.ndarray) -> Entry:
    from Bio.Phylo.TreeConstruction import DistanceMatrix, DistanceTreeConstructor

    rows = [row[: index + 1] for index, row in enumerate(square(condensed).tolist())]
    matrix = DistanceMatrix(names(condensed), rows)
    return lambda: DistanceTreeConstructor().nj(matrix), lambda tree: tree.format("newick")


def linkage(condensed: np.ndarray, module: str) -> Entry:
    function, doubles = __import__(module, fromlist=["linkage"]).linkage, condensed.astype("f8")

    def newick(joins: np.ndarray) -> str:
        heights = np.append(np.zeros(len(joins) + 1), joins[:, 2] / 2)
        return from_joins(joins[:, :2], joins[:, 2:3] / 2 - heights[joins[:, :2].astype(int)])

    return lambda: function(doubles, "average"), newick


def tool(condensed: np.ndarray, name: str) -> Entry:
    """Time a function of `analysis` on clock-like input, and give a verdict for a tree."""
    matrix = fastnj.DistanceMatrix(condensed, names(condensed))
    function, tree = getattr(fastnj.analysis, name), fastnj.upgma(matrix)
    if name.endswith("_tree") and len(matrix) < 100:
        return lambda: None, str  # the matrix for warming up has no exact tree
    arguments = (tree, matrix) if name.startswith("fit_") else (matrix,)

    def verdict(result: Any) -> str:
        result = getattr(result, "tree", result)
        if isinstance(result, fastnj.Tree):
            result = fastnj.analysis.fit_error(result, matrix)
        if isinstance(result, float):
            return "fits" if result < 1e-9 * len(condensed) else "WRONG: does not fit"
        return "holds" if result else "WRONG: does not hold"

    return lambda: function(*arguments), verdict


def memory(field: str) -> int:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def repeated(call: Callable[[], Any], least_seconds: float) -> tuple[list[float], Any]:
    """Return the time of each call, and the last result. Only one result is held at a time."""
    times, end = [], time.perf_counter() + least_seconds
    while True:
        result, start = None, time.perf_counter()
        result = call()
        times.append((now := time.perf_counter()) - start)
        if now >= end:
            return times, result


def serve(entry: str, options: dict[str, Any], path: str, tree_path: str) -> None:
    is_array = path.endswith(".npy")
    small = np.arange(1, 46, dtype="f4") if is_array else path
    globals()[entry](small, **options)[0]()  # compiles and imports
    call, to_newick = globals()[entry](np.load(path) if is_array else path, **options)
    print("ready", flush=True)
    for least_seconds in map(float, sys.stdin):
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before, result = memory("VmRSS"), None
        times, result = repeated(call, least_seconds)
        peak = memory("VmHWM") - before
        Path(tree_path).write_text(to_newick(result))
        print(statistics.median(times), peak, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], json.loads(sys.argv[2]), *sys.argv[3:])
