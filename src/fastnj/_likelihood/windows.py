"""A tree that is being searched, and its windows: their size, their settings and their memory."""

import copy
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.likelihood.layout import most_slots
from fastnj._kernels.likelihood.partials import window_floats
from fastnj._kernels.runtime.simd import aligned_zeros
from fastnj._kernels.tree.division import Division
from fastnj._runtime.run import Run

WINDOW_TIPS = range(16, 257, 8)
WINDOW_BYTES, MIXTURE_WINDOW_BYTES = 56 << 20, 256 << 20
RADIUS = 12
LEAST_HELD = 2 << 20  # bytes of a window on disk
COLUMNS_NEVER_MERGED = 600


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


class Settings(NamedTuple):
    """What the kernel of a round takes. Three of them are in units of log-likelihood."""

    moves: str | None
    shortest: float  # length of a branch
    tolerance: float  # at which the fit of a length stops
    least_gain: float  # of a move
    margin: float  # by which a move may seem to lose, and still be looked at
    woken: int = 3  # branches around a move, that are searched again
    radius: int = RADIUS  # branches that an SPR may cross
    least_posterior: float = 0.003  # of a rate of a mixture, for it to count for a pattern


class WindowSize(NamedTuple):
    """What decides the memory that a partition takes in a window."""

    patterns: int
    states: int
    residues: float  # that are known, in all the taxa
    changes: float  # for each taxon


def window_tips(parts: Sequence[WindowSize], taxa: int, is_mixture: bool) -> int:
    """Return the most tips for which a window is not too large. Only the data decide.

    Data that are small enough for a mixture get larger windows, in which moves reach further.
    """
    most_bytes, depth = (MIXTURE_WINDOW_BYTES, 2.5) if is_mixture else (WINDOW_BYTES, 1)

    def floats(part: WindowSize, tips: int) -> int:
        varying = COLUMNS_NEVER_MERGED + 3 * part.changes * tips
        slots = depth * min(part.patterns, 1.5 * part.residues / taxa, varying)
        return (part.states + 1) * most_slots(int(slots))

    def size(tips: int) -> int:
        return 4 * window_floats(min(tips, taxa), sum(floats(part, tips) for part in parts), RADIUS)

    tips = WINDOW_TIPS[max(bisect_right(WINDOW_TIPS, most_bytes, key=size) - 1, 0)]
    return 2 * taxa + 4 if is_mixture and tips >= taxa else tips


class WindowMemory:
    """Room for a window on each thread, which is kept from round to round."""

    def __init__(self, run: Run) -> None:
        self.run, self.most_held = run, 0
        self.arrays: list[NDArray[np.float32]] = []
        self.for_pruning = np.empty((0, 0), np.float32)

    def scratch(self, threads: int, floats: int) -> NDArray[np.float32]:
        """Lend the pruning of any partition a row for each thread."""
        if self.for_pruning.shape[1] < floats:
            self.for_pruning = aligned_zeros(threads, floats, np.float32)
        return self.for_pruning

    def release(self) -> None:
        """Give the room back."""
        self.arrays = []

    def __call__(self, floats: int) -> tuple[list[NDArray[np.float32]], int]:
        """Return the arrays and, if they are on disk, how many floats of each may be held."""
        if not self.arrays or len(self.arrays[0]) < floats:
            self.arrays, threads, plan = [], self.run.team.size, self.run.plan
            spare = plan.spare(0) if self.run.options.memory or floats > WINDOW_BYTES else None
            if spare is None or 4 * floats * threads < 0.9 * spare:
                room = floats if self.run.options.memory else 2 * floats  # unused, it is free
                self.most_held = 0
                self.arrays = [aligned_zeros(1, room, np.float32)[0] for _ in range(threads)]
            else:
                self.most_held = max(LEAST_HELD, spare // (2 * threads)) // 4
                self.arrays = [plan.zeros_on_disk(floats, np.float32) for _ in range(threads)]
        return self.arrays, self.most_held
