"""Perfect phylogeny: 0/1 characters that each arise once, from a root that has none."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastnj._data.characters.alignment import Alignment
from fastnj._data.characters.states import states_of
from fastnj._data.tree.node import Node
from fastnj._data.tree.splits import Overlap, nest
from fastnj._data.tree.tree import Tree
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, quoted


@public_in("fastnj.parsimony")
class PerfectPhylogeny(NamedTuple):
    """The rooted `tree`, and the `characters` that arise on the branch above each node.

    Characters are indices of columns, from 0. A branch is as long as it has characters.

    Examples
    --------
    >>> found = fastnj.parsimony.perfect_phylogeny({"a": "10", "b": "11", "c": "00"})
    >>> {node.labels: columns for node, columns in found.characters.items()}
    {('a', 'b'): (0,), ('b',): (1,)}
    """

    tree: Tree
    characters: dict[Node, tuple[int, ...]]


@public_in("fastnj.parsimony")
class ConflictError(InputError):
    """Two `columns`, from 0, and three `taxa`: with both, with the first alone, with the second.

    Examples
    --------
    >>> try:
    ...     fastnj.parsimony.perfect_phylogeny({"a": "11", "b": "10", "c": "01"})
    ... except fastnj.parsimony.ConflictError as error:
    ...     error.columns, error.taxa
    ((0, 1), ('a', 'b', 'c'))
    """

    def __init__(self, columns: tuple[int, int], taxa: tuple[str, ...]) -> None:
        both, first, second = map(quoted, taxa)
        super().__init__(
            f"columns {columns[0] + 1} and {columns[1] + 1} (counting from 1) conflict: "
            f"{both} has both, {first} only the first, and {second} only the second"
        )
        self.columns, self.taxa = columns, taxa

    def __reduce__(self) -> tuple[Any, ...]:
        return ConflictError, (self.columns, self.taxa)


def nest_characters(alignment: Alignment) -> PerfectPhylogeny:
    """Return the perfect phylogeny, or raise `ConflictError`."""
    names, residues = alignment.labels, states_of(alignment).residues
    has = np.ascontiguousarray(ord("1") == residues.T)
    if len(odd := np.argwhere(~has.T & (residues != ord("0")))):
        row, column = odd[0]
        cell = f"{quoted(names[row])} has {chr(residues[row, column])!r} in column {column + 1}"
        raise InputError(f"a perfect phylogeny needs 0 and 1 alone, but {cell}")
    sizes = has.sum(axis=1)
    order = [column for column in np.argsort(-sizes, kind="stable").tolist() if sizes[column]]
    tree = nest((np.flatnonzero(has[column]) for column in order), names)
    if isinstance(tree, Overlap):
        first, second = sorted(order[place] for place in tree)
        kinds = has[first] & has[second], has[first] & ~has[second], ~has[first] & has[second]
        raise ConflictError((first, second), tuple(names[kind.argmax()] for kind in kinds))
    if in_all := (sizes == len(names)).sum():
        tree = replace(tree, length=np.append(tree.length[:-1], in_all))
    columns_at: dict[int, list[int]] = {}
    for column in sorted(order):
        columns_at.setdefault(tree.common_ancestor(np.flatnonzero(has[column])), []).append(column)
    return PerfectPhylogeny(
        Tree(tree), {Node(tree, node): tuple(columns) for node, columns in columns_at.items()}
    )
