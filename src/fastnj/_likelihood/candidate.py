"""A tree that is being searched."""

import copy

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.tree.division import Division


class Candidate:
    """A binary tree that is being searched, as `_data/tree/neighbors.py` has it.

    A round searches around the nodes that are active. No move changes the tree of the fixed leaves.
    """

    def __init__(
        self, neighbors: Indices, lengths: Reals, tips: int, is_fixed: NDArray[np.bool_] | None
    ) -> None:
        self.neighbors, self.lengths, self.is_fixed = neighbors, lengths, is_fixed
        self.taxa = len(neighbors) // 2 + 1
        self.is_active = np.ones(len(neighbors), np.uint8)
        self.tips, self.cuts = tips, 0
        self.division = Division(neighbors, tips, 0, None, is_fixed)

    @property
    def mean_length(self) -> float:
        """That of the branches at the inner nodes."""
        return float(self.lengths[self.taxa :].mean(dtype=np.float64))

    def copy(self) -> "Candidate":
        """Return a tree that can change apart from this one."""
        other = copy.copy(self)
        other.lengths, other.is_active = self.lengths.copy(), self.is_active.copy()
        return other

    def set_tree(self, neighbors: Indices, lengths: Reals) -> None:
        """Take another tree, and cut it into windows in other places than before."""
        self.neighbors, self.lengths = neighbors, lengths
        self.cuts += 1
        self.division = Division(neighbors, self.tips, self.cuts, self.division, self.is_fixed)
