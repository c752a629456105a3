"""The tree of some sets of taxa, if every two of them are nested or apart."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import TreeArrays, assemble
from fastnj._data.tree.edits import in_label_order, restricted


class Overlap(NamedTuple):
    """The places of two sets that share some taxa, but not all of either."""

    earlier: int
    later: int


def nest(sets: Iterable[NDArray[np.integer]], labels: Labels) -> TreeArrays | Overlap:
    """Return the tree in which each set adds 1 to the branch above it, in time linear in the sets.

    They must come largest first, and none may be empty.
    """
    taxa = len(labels)
    parents, lowest = [-1], np.zeros(taxa, np.intp)  # node 0 is the root, and node i + 1 is set i
    for place, members in enumerate(sets):
        above = lowest[members]
        if above.min() != above.max():
            return Overlap(int(above.max()) - 1, place)
        parents.append(int(above[0]))
        lowest[members] = place + 1
    leaves = dict(enumerate(labels, len(parents)))
    length = np.append(np.ones(len(parents)), np.zeros(taxa))
    length[0], nodes = np.nan, np.arange(len(length))
    parent = np.append(parents, lowest)
    tree = assemble(leaves, parent, length, length * np.nan, {}, root=0, siblings=nodes)
    return in_label_order(restricted(tree, range(taxa)))
