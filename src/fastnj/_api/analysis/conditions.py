"""Decides the conditions of tree-likeness, and builds the trees that prove them.

A check first tries a few triples for each taxon, which finds a gross violation. Next it builds a
tree: if that fits closely enough, no triple or quartet can be beyond the tolerance. Only if
neither decides it are all of them tried.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from fastnj._api.analysis.least_squares import residuals
from fastnj._data.matrix.distance_matrix import DistanceMatrix, as_matrix, triangle_of
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.witness import Check, Witness
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.distances.triples import Triples
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import warn
from fastnj._runtime.memory_plan import copied
from fastnj._runtime.options import Options
from fastnj._runtime.storage import DOUBLE, SINGLE, rewrite

DEFAULT_TOLERANCE = {SINGLE: 1e-5, DOUBLE: 1e-9}  # of the largest distance
MOST_TAXA_FOR_QUICK_QUARTETS = 1000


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
        loaded = LabelledDistances(copied(self.triangle, self.team), self.matrix.labels)
        self.tree = JOININGS["nj"].tree(loaded, self.team, Options(negative="zero"))
        del loaded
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
            matrix = as_matrix(LabelledDistances(copied(self.triangle, self.team), matrix.labels))
            rewrite(triangle_of(matrix), lambda values: largest - values, self.team)
        loaded = LabelledDistances(copied(triangle_of(matrix), self.team), matrix.labels)
        self.tree = tree = JOININGS["upgma"].tree(loaded, self.team)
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
