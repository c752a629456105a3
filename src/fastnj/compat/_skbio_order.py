"""Hangs an NJ tree from the node that scikit-bio would, with the children in its order.

The last two joins of NJ are always ties, so the top node depends on the order in which a program
looks at the pairs, and on how its sums happen to round. Neither changes the unrooted tree.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastnj._distance.trees.from_joins import Joins

MOST_TAXA_TO_FOLLOW_ROUNDING = 500  # that repeats the updates in NumPy, which is slow

Pairs = list[list[int]]


def in_skbio_order(joins: Joins, square: Callable[[], NDArray[np.floating]]) -> Pairs:
    """Return the children of each inner node, the three of the top node last.

    scikit-bio writes children in the order of their rows. The new node takes the earlier row of
    the two, and the last row moves to the later one.
    """
    taxa, children = len(joins.children) + 1, joins.children.tolist()
    node_in, row_of = list(range(taxa)), list(range(2 * taxa))
    rounding = _SkbioRounding(square()) if taxa <= MOST_TAXA_TO_FOLLOW_ROUNDING else None
    ordered = []
    for step in range(taxa - 3):
        rows = sorted(row_of[node] for node in children[step])
        if len(node_in) == 4:
            tied = sorted([rows, sorted({0, 1, 2, 3} - set(rows))])
            rows = rounding.better(*tied) if rounding else tied[0]
        elif rounding:
            rounding.join(*rows)
        ordered.append([node_in[row] for row in rows])
        node_in[rows[0]], node_in[rows[1]] = taxa + step, node_in[-1]
        row_of[node_in[rows[1]]], row_of[taxa + step] = rows[1], rows[0]
        node_in.pop()
    return [*ordered, node_in]


class _SkbioRounding:
    """The distances and the running row sums, with the operations in scikit-bio's order."""

    def __init__(self, square: NDArray[np.floating]) -> None:
        self.square, self.sums = square.copy(), square.sum(axis=0)

    def join(self, kept: int, freed: int) -> None:
        square, sums = self.square, self.sums
        half, mean = square[kept, freed] / 2, (square[kept] + square[freed]) / 2
        sums = sums - mean - half
        square[kept] = square[:, kept] = mean - half
        square[freed], sums[freed] = square[-1], sums[-1]
        square[:, freed] = square[:, -1]
        self.square, self.sums = square[:-1, :-1], sums[:-1]
        self.sums[kept] = self.square[kept].sum()

    def better(self, first: list[int], second: list[int]) -> list[int]:
        """Return the pair of rows that is chosen, of two that are tied but for rounding."""
        own, other = (2 * self.square[a, b] - self.sums[b] for a, b in (first, second))
        return second if other < own - self.sums[first[0]] + self.sums[second[0]] else first
