"""A short account of a matrix."""

import math

import numpy as np

from fastnj._kernels.crew import Crew
from fastnj._methods.conditions import Judge
from fastnj._methods.copies import find_originals
from fastnj._methods.fitting import residuals
from fastnj._methods.inputs import Loaded
from fastnj._methods.recipes import Recipe
from fastnj._values.filling import copied
from fastnj._values.matrix import DistanceMatrix
from fastnj._values.witness import Check


def survey(matrix: DistanceMatrix, tolerance: float | None, crew: Crew) -> dict[str, str]:
    """Return the findings by their headings."""
    taxa, triangle = len(matrix), matrix._triangle
    pairs = taxa * (taxa - 1) // 2
    if not pairs:
        return {"taxa": "1"}
    rows = (triangle.row(row, 0, row) for row in range(1, taxa))
    lows, highs, sums, squares = np.array([(r.min(), r.max(), r.sum(), r @ r) for r in rows]).T
    spread = squares.sum() - sums.sum() ** 2 / pairs
    originals = find_originals((triangle.row(row, 0, taxa) for row in range(taxa)), matrix.labels)
    judge = Judge(matrix, tolerance, crew)
    additive = judge.additive()
    report = {
        "taxa": str(taxa),
        "distances": f"{lows.min():.6g} to {highs.max():.6g}, mean {sums.sum() / pairs:.6g}",
        "duplicates": f"{taxa - len(np.unique(originals))} taxa have the same row as another",
        "tolerance": f"{judge.tolerance:.3g}",
        "metric": _answer(additive or judge.metric()),  # additive implies it, in far less time
        "ultrametric": _answer(judge.ultrametric()),
        "min-ultrametric": _answer(judge.ultrametric(minimum=True)),
        "additive": _answer(additive),
    }
    for method in ("nj", "upgma"):
        tree = Recipe(method).build(Loaded(copied(triangle, crew), matrix.labels), crew)
        error = residuals(tree, matrix, crew)[0]
        explained = (
            f", {1 - error / spread:.1%} of variance explained" if highs.max() > lows.min() else ""
        )
        report[f"{method.upper()} fit"] = f"RMS error {math.sqrt(error / pairs):.3g}{explained}"
    return report


def _answer(check: Check) -> str:
    return "yes" if check else f"no: {check.witness}"
