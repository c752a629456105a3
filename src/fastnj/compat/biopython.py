"""A drop-in for `Bio.Phylo.TreeConstruction.DistanceTreeConstructor`."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastnj._errors import require
from fastnj._methods.joins import JoinSettings
from fastnj._tree.conversions import to_biopython
from fastnj._tree.edits import sorted_by
from fastnj.compat._joins import tree_of

__all__ = ["DistanceCalculator", "DistanceMatrix", "DistanceTreeConstructor"]

_original = require("Bio.Phylo.TreeConstruction", "biopython", "fastnj.compat.biopython")
DistanceCalculator = _original.DistanceCalculator
DistanceMatrix = _original.DistanceMatrix


class DistanceTreeConstructor(_original.DistanceTreeConstructor):  # type: ignore[misc,name-defined]
    """Biopython's constructor with fastnj's joins. Its `upgma` is WPGMA, as Biopython's is.

    Examples
    --------
    >>> matrix = DistanceMatrix(["a", "b", "c"], [[0], [3, 0], [4, 5, 0]])
    >>> tree = DistanceTreeConstructor().nj(matrix)
    >>> tree.root.name, tree.distance("a", "c")
    ('Inner1', 4.0)
    """

    def nj(self, distance_matrix: Any) -> Any:
        """Return the neighbor-joining tree of a Biopython DistanceMatrix."""
        return _build(distance_matrix, JoinSettings("nj"))

    def upgma(self, distance_matrix: Any) -> Any:
        """Return the WPGMA tree of a Biopython DistanceMatrix."""
        return _build(distance_matrix, JoinSettings("weighted"))


def _build(matrix: Any, settings: JoinSettings) -> Any:
    if not isinstance(matrix, DistanceMatrix):
        raise TypeError("expected a Biopython DistanceMatrix")
    taxa = len(matrix.names)
    square = np.zeros((taxa, taxa))
    for index, row in enumerate(matrix.matrix):
        square[index, :index] = square[:index, index] = row[:index]
    tree = tree_of(square, tuple(matrix.names), settings, "float64")
    has_join = taxa > 2 or settings.is_rooted
    inner = range(taxa, len(tree.parent))
    names = {node: f"Inner{node - taxa + 1 if has_join else ''}" for node in inner}
    result = to_biopython(replace(sorted_by(tree, -tree.position), names=names), settings.is_rooted)
    result.root.branch_length = 0 if has_join else None
    return result
