"""Decides the conditions of tree-likeness, and builds the trees that prove them.

A check first tries a few triples for each taxon, which finds a gross violation. Next it builds a
tree: if that fits closely enough, no triple or quartet can be beyond the tolerance. Only if
neither decides it are all of them tried.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix, triangle_of
from fastnj._data.matrix.identical import find_representatives
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import merge_short_branches
from fastnj._data.tree.tree import Tree
from fastnj._distance.least_squares import residuals
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.distances.triples import Triples
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, warn
from fastnj._runtime.memory_plan import copy_triangle
from fastnj._runtime.options import Options
from fastnj._runtime.storage import DOUBLE, SINGLE, rewrite

DEFAULT_TOLERANCE = {SINGLE: 1e-5, DOUBLE: 1e-9}  # of the largest distance
MOST_TAXA_FOR_QUICK_QUARTETS = 1000


@public_in("fastnj.analysis")
@dataclass(frozen=True)
class Witness:
    """Three or four `taxa`, their `distances` by pair, and the `excess` by which they fail.

    Examples
    --------
    >>> witness = fastnj.analysis.check_metric([1, 1, 5], "ABC").witness
    >>> witness.taxa, witness.distances["B", "C"], witness.excess
    (('A', 'B', 'C'), 5.0, 3.0)
    """

    taxa: tuple[str, ...]
    distances: dict[tuple[str, str], float]
    excess: float

    def __str__(self) -> str:
        pairs = (f"d({a}, {b}) = {value:.7g}" for (a, b), value in self.distances.items())
        return f"{', '.join(pairs)}; off by {self.excess:.3g}"


@public_in("fastnj.analysis")
@dataclass(frozen=True)
class Check:
    """True if the `condition` holds within `tolerance`. If not, there is a `witness`.

    Examples
    --------
    >>> print(fastnj.analysis.check_metric([1, 1, 5], "ABC"))
    not metric: d(A, B) = 1, d(A, C) = 1, d(B, C) = 5; off by 3
    """

    condition: str
    tolerance: float
    witness: Witness | None = None

    def __bool__(self) -> bool:
        return self.witness is None

    def __str__(self) -> str:
        return self.condition if self else f"not {self.condition}: {self.witness}"


@public_in("fastnj.analysis")
class WitnessError(InputError):
    """No tree of the kind has these distances, as the `witness` shows.

    Examples
    --------
    >>> try:
    ...     fastnj.analysis.ultrametric_tree([1, 2, 3], "ABC")
    ... except fastnj.analysis.WitnessError as error:
    ...     error.witness.taxa
    ('A', 'B', 'C')
    """

    def __init__(self, check: Check) -> None:
        super().__init__(f"the distances are {check}")
        self._check, self.witness = check, check.witness

    def __reduce__(self) -> tuple[Any, ...]:
        return WitnessError, (self._check,)


class ConditionChecker:
    """Checks one matrix. After a check that holds, `tree` is the tree that it found."""

    tree: TreeArrays

    def __init__(self, matrix: DistanceMatrix, tolerance: float | None, team: ThreadTeam) -> None:
        if tolerance is None:
            tolerance = DEFAULT_TOLERANCE[matrix.dtype] * triangle_of(matrix).largest
        elif not 0 <= tolerance < math.inf:
            raise ValueError(f"tolerance must be at least 0 and finite, not {tolerance}")
        self.matrix, self.triangle, self.tolerance = matrix, triangle_of(matrix), tolerance
        self.team, self.no_offsets = team, np.zeros(len(matrix))

    def metric(self) -> Check:
        """Check the triangle inequality."""
        return self._verdict("metric", self._bad_triangle())

    def ultrametric(self, minimum: bool = False) -> Check:
        """Check that the two largest distances of each triple are equal, or the two least."""
        triples = Triples(self.triangle, False, -1 if minimum else 1, self.tolerance, self.team)
        if not (taxa := triples.among_neighbors(self.no_offsets)):
            least, greatest = self._fit_clock(minimum)
            if greatest - least > self.tolerance:
                self.team.begin("checking", len(self.matrix) ** 3)
                taxa = triples.among_all(self.no_offsets)
        return self._verdict("min-ultrametric" if minimum else "ultrametric", taxa)

    def additive(self) -> Check:
        """Check the four-point condition, and the triangle inequality that it includes."""
        last = len(self.matrix) - 1
        taxa: tuple[int, ...] | None
        triples = Triples(self.triangle, False, 1, self.tolerance, self.team)
        if taxa := triples.among_neighbors(self.triangle.row(last, 0, last)):
            return self._verdict("additive", (*taxa, last))
        self.tree = JOININGS["nj"].tree_of_copy(self.matrix, self.team, Options(negative="zero"))
        _, least, greatest = residuals(self.tree, self.matrix, self.team)
        if 2 * (greatest - least) <= self.tolerance:
            return self._verdict("additive", None)
        if taxa := self._bad_triangle():
            return self._verdict("additive", taxa)
        if last > MOST_TAXA_FOR_QUICK_QUARTETS:
            enough = 2 * (greatest - least)
            warn(f"this may try every quartet, for long; a tolerance of {1.01 * enough:.3g} is met")
        self.team.begin("checking", sum(fourth**3 for fourth in range(last + 1)))
        for fourth in range(last, 2, -1):
            if taxa := triples.among_all(self.triangle.row(fourth, 0, fourth)):
                return self._verdict("additive", (*taxa, fourth))
        return self._verdict("additive", None)

    def _bad_triangle(self) -> tuple[int, ...] | None:
        triples = Triples(self.triangle, True, 1, self.tolerance, self.team)
        self.team.begin("checking", len(self.matrix) ** 3)
        return triples.among_neighbors(self.no_offsets) or triples.among_all(self.no_offsets)

    def _fit_clock(self, minimum: bool) -> tuple[float, float]:
        """Cluster, and return the least and the greatest residual."""
        matrix, largest = self.matrix, self.triangle.largest
        if minimum:
            matrix = as_matrix(
                LabelledDistances(copy_triangle(self.triangle, self.team), matrix.labels)
            )
            rewrite(triangle_of(matrix), lambda values: largest - values, self.team)
        self.tree = tree = JOININGS["upgma"].tree_of_copy(matrix, self.team)
        if minimum:  # an inner node is as deep as the value of the pairs that meet in it
            length = 2 * tree.length
            length[: len(matrix)], length[-1] = 0, largest - triangle_of(matrix).largest
            self.tree = replace(tree, length=length)
        return residuals(tree, matrix, self.team)[1:]

    def _verdict(self, condition: str, taxa: tuple[int, ...] | None) -> Check:
        if taxa is None:
            return Check(condition, self.tolerance)
        labels = tuple(self.matrix.labels[taxon] for taxon in sorted(taxa))
        distances = {pair: self.matrix[pair] for pair in itertools.combinations(labels, 2)}
        values = list(distances.values())
        if len(taxa) == 4:
            values = [values[pairing] + values[-1 - pairing] for pairing in range(3)]
        low, middle, high = sorted(values)
        excess = middle - low if condition == "min-ultrametric" else high - middle
        if len(taxa) == 3 and condition in ("metric", "additive"):
            excess -= low
        return Check(condition, self.tolerance, Witness(labels, distances, excess))


def prove_by_tree(checker: ConditionChecker, check: Check, is_by_depth: bool = False) -> Tree:
    """Return the tree found, with multifurcations that change no value by over the tolerance."""
    if not check:
        raise WitnessError(check)
    tree = merge_short_branches(
        checker.tree, check.tolerance if is_by_depth else check.tolerance / 2
    )
    if is_by_depth:
        is_leaf = np.arange(len(tree.parent)) < len(tree.labels)
        tree = replace(tree, length=np.where(is_leaf, 0, tree.length))
    return Tree(tree)


def summarize(matrix: DistanceMatrix, tolerance: float | None, team: ThreadTeam) -> dict[str, str]:
    """Return the findings by their headings."""
    taxa, triangle = len(matrix), triangle_of(matrix)
    pairs = taxa * (taxa - 1) // 2
    if not pairs:
        return {"taxa": "1"}
    rows = (triangle.row(row, 0, row) for row in range(1, taxa))
    lows, highs, sums, squares = np.array([(r.min(), r.max(), r.sum(), r @ r) for r in rows]).T
    spread = squares.sum() - sums.sum() ** 2 / pairs
    representatives = find_representatives(
        (triangle.row(row, 0, taxa) for row in range(taxa)), matrix.labels
    )
    copies = taxa - len(np.unique(representatives))
    have = "taxon has" if copies == 1 else "taxa have"
    checker = ConditionChecker(matrix, tolerance, team)
    additive = checker.additive()
    report = {
        "taxa": str(taxa),
        "distances": f"{lows.min():.6g} to {highs.max():.6g}, mean {sums.sum() / pairs:.6g}",
        "duplicates": f"{copies} {have} the same row as another",
        "tolerance": f"{checker.tolerance:.3g}",
        "metric": _answer(additive or checker.metric()),  # additive implies it, in far less time
        "ultrametric": _answer(checker.ultrametric()),
        "min-ultrametric": _answer(checker.ultrametric(minimum=True)),
        "additive": _answer(additive),
    }
    for method in ("nj", "upgma"):
        tree = JOININGS[method].tree_of_copy(matrix, team)
        error = residuals(tree, matrix, team)[0]
        explained = (
            f", {1 - error / spread:.1%} of variance explained" if highs.max() > lows.min() else ""
        )
        report[f"{method.upper()} fit"] = f"RMS error {math.sqrt(error / pairs):.3g}{explained}"
    return report


def _answer(check: Check) -> str:
    return "yes" if check else f"no: {check.witness}"
