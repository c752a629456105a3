"""A short account of a matrix."""

import math

import numpy as np

from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.matrix.identical import find_representatives
from fastnj._distance.conditions import Check, ConditionChecker
from fastnj._distance.least_squares import residuals
from fastnj._distance.trees.joins import JOININGS
from fastnj._kernels.runtime.threads import ThreadTeam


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
