"""The steps of NJ and UPGMA on a small matrix. The joins are the kernel's own."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fastnj._data.matrix.distance_matrix import DistanceMatrix
from fastnj._data.tree.tree import Tree
from fastnj._distance.trees.joins import DEFAULTS, JOININGS
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError
from fastnj._runtime.options import Options

MOST_TAXA = 100


@public_in("fastnj.analysis")
@dataclass(frozen=True, eq=False)
class Step:
    """One join.

    Attributes
    ----------
    labels : tuple of str
        The nodes that are left before it.
    distances, row_sums : ndarray
        Of those nodes.
    q : ndarray or None
        For NJ, d[i, j] - (row_sums[i] + row_sums[j]) / (m - 2), with m nodes; NaN on the diagonal.
    pair, lengths : tuple
        The nodes that are joined, and their branches. NJ's last step joins three.
    new_label : str
        The name of the new node.

    Examples
    --------
    >>> step = fastnj.analysis.nj_steps([3, 7, 9, 6, 8, 6], "ABCD")[0]
    >>> step.pair, step.lengths, step.row_sums.tolist()
    (('A', 'B'), (2.0, 1.0), [19.0, 17.0, 19.0, 23.0])
    """

    labels: tuple[str, ...]
    distances: NDArray[np.float64]
    row_sums: NDArray[np.float64]
    q: NDArray[np.float64] | None
    pair: tuple[str, ...]
    lengths: tuple[float, ...]
    new_label: str

    def __str__(self) -> str:
        if self.q is None:
            tables = [_table("d", self.labels, self.labels, self.distances)]
        else:
            with_sums = np.column_stack([self.distances, self.row_sums])
            tables = [_table("d", self.labels, (*self.labels, "sum"), with_sums)]
            if len(self.pair) == 2:
                tables.append(_table("Q", self.labels, self.labels, self.q))
        parts = (f"{name} ({x:.5g})" for name, x in zip(self.pair, self.lengths, strict=True))
        return "\n\n".join([*tables, f"Join {' and '.join(parts)} as {self.new_label}."])


@public_in("fastnj.analysis")
class Steps(tuple[Step, ...]):
    """The steps in order. Printed, they are tidy text.

    Examples
    --------
    >>> print(fastnj.analysis.upgma_steps([3], "AB"))
    Step 1
    <BLANKLINE>
    d  A  B
    A  0  3
    B  3  0
    <BLANKLINE>
    Join A (1.5) and B (1.5) as U1.
    """

    def __str__(self) -> str:
        return "\n\n".join(f"Step {number}\n\n{step}" for number, step in enumerate(self, 1))


def trace(
    matrix: DistanceMatrix, method: str, team: ThreadTeam, options: Options = DEFAULTS
) -> tuple[Steps, Tree]:
    """Build the tree, and work out the tables that go with its joins."""
    taxa = len(matrix)
    if taxa > MOST_TAXA:
        raise InputError(f"a trace is for at most {MOST_TAXA} taxa, and there are {taxa}")
    joining = JOININGS[method]
    tree = joining.tree_of_copy(matrix, team, options)
    new_names = (name for number in count(1) if (name := f"U{number}") not in matrix.labels)
    names = [*matrix.labels, *(next(new_names) for _ in range(taxa))]
    d, nodes, steps = matrix.to_square().astype(np.float64), list(range(taxa)), []
    for node in range(taxa, len(tree.parent)):
        children, sums, q = tree.children(node), d.sum(axis=1), None
        if not joining.is_rooted and len(d) > 2:
            q = d - np.add.outer(sums, sums) / (len(d) - 2)
            np.fill_diagonal(q, np.nan)
        left, pair = (tuple(names[each] for each in group) for group in (nodes, children))
        lengths = tuple(tree.length[children].tolist())
        steps.append(Step(left, d.copy(), sums, q, pair, lengths, names[node]))
        i, j = sorted(nodes.index(child) for child in children[:2])
        if joining.is_rooted:
            row = np.average(d[[i, j]], 0, tree.leaf_count[[nodes[i], nodes[j]]])
        else:
            row = (d[i] + d[j] - d[i, j]) / 2
        d[i] = d[:, i] = row
        d[i, i], nodes[i] = 0, node
        d = np.delete(np.delete(d, j, 0), j, 1)
        del nodes[j]
    return Steps(steps), Tree(tree)


def _table(
    corner: str, rows: tuple[str, ...], columns: tuple[str, ...], values: NDArray[np.float64]
) -> str:
    fields = [[corner, *columns]]
    for name, row in zip(rows, values.tolist(), strict=True):
        fields.append([name, *(f"{value:.5g}".replace("nan", "") for value in row)])
    widths = [max(map(len, column)) for column in zip(*fields, strict=True)]
    lines = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in fields)
    return "\n".join("  ".join(line).rstrip() for line in lines)
