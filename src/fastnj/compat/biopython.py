"""A drop-in for `Bio.Phylo.TreeConstruction.DistanceTreeConstructor`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.conversions import to_biopython
from fastnj._data.tree.edits import sort_children
from fastnj._runtime.errors import require
from fastnj.compat._joins import joins_of, tree_of

__all__ = ["DistanceCalculator", "DistanceMatrix", "DistanceTreeConstructor"]

_original = require("Bio.Phylo.TreeConstruction", "biopython", "fastnj.compat.biopython")
DistanceCalculator = _original.DistanceCalculator
DistanceMatrix = _original.DistanceMatrix
_Clade = _original.BaseTree.Clade

# Their joins are always ties, which Biopython's rounding decides. So it makes those itself.
LAST_NODES = 4


class DistanceTreeConstructor(_original.DistanceTreeConstructor):  # type: ignore[name-defined]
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
        square = _square(distance_matrix)
        joins = joins_of(square, "nj", "float64")
        clades = [_Clade(None, name) for name in distance_matrix.names]
        row_of, alive = list(range(len(square))), list(range(len(square)))
        for step in range(len(square) - LAST_NODES):
            nodes = joins.children[step].tolist()  # that of the earlier row is first
            for node, length in zip(nodes, joins.lengths[step].tolist(), strict=True):
                clades[node].branch_length = length
            kept, freed = (row_of[node] for node in nodes)
            order = nodes if alive[:2] == nodes else nodes[::-1]
            clades.append(_Clade(None, f"Inner{step + 1}", [clades[node] for node in order]))
            square[kept] = square[:, kept] = (
                square[kept] + square[freed] - square[kept, freed]
            ) / 2
            alive[alive.index(nodes[0])] = len(row_of)
            alive.remove(nodes[1])
            row_of.append(kept)
        rows = [row_of[node] for node in alive]
        lower = [[*square[row, rows[:place]].tolist(), 0] for place, row in enumerate(rows)]
        tree = super().nj(DistanceMatrix(list(map(str, alive)), lower))
        for clade in list(tree.find_clades()):
            if clade.is_terminal():
                built = clades[int(clade.name)]
                clade.name, clade.clades = built.name, built.clades
            elif len(square) > LAST_NODES:
                clade.name = f"Inner{int(clade.name[-1]) + len(square) - LAST_NODES}"
        return tree

    def upgma(self, distance_matrix: Any) -> Any:
        """Return the WPGMA tree of a Biopython DistanceMatrix."""
        square = _square(distance_matrix)
        labels = tuple(distance_matrix.names)
        tree = tree_of(square, labels, "weighted")
        inner = range(len(labels), len(tree.parent))
        names = {node: f"Inner{number}" for number, node in enumerate(inner, 1)}
        result = to_biopython(replace(sort_children(tree, -tree.position), names=names), True)
        result.root.branch_length = 0
        return result


def _square(matrix: Any) -> NDArray[np.float64]:
    if not isinstance(matrix, DistanceMatrix):
        raise TypeError("expected a Biopython DistanceMatrix")
    square = np.zeros((len(matrix), len(matrix)))
    for index, row in enumerate(matrix.matrix):
        square[index, :index] = square[:index, index] = row[:index]
    return square
