"""The windows in which a tree is searched: their size, their settings and their memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.likelihood.layout import most_slots
from fastnj._kernels.likelihood.partials import window_floats
from fastnj._kernels.runtime.simd import aligned_zeros
from fastnj._likelihood.patterns import Patterns
from fastnj._runtime.run import Run

WINDOW_TIPS = range(16, 257, 8)
WINDOW_BYTES, MIXTURE_WINDOW_BYTES = 56 << 20, 256 << 20
RADIUS = 12
LEAST_HELD = 2 << 20  # bytes of a window on disk
COLUMNS_NEVER_MERGED = 600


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


def window_tips(patterns: Patterns, changes_per_taxon: float, is_mixture: bool) -> int:
    """Return the most tips for which a window is not too large. Only the data decide.

    Data that are small enough for a mixture get larger windows, in which moves reach further.
    """
    residues = patterns.known.sum() / patterns.taxa
    most_bytes, depth = (MIXTURE_WINDOW_BYTES, 2.5) if is_mixture else (WINDOW_BYTES, 1)

    def size(tips: int) -> int:
        varying = COLUMNS_NEVER_MERGED + 3 * changes_per_taxon * tips
        slots = most_slots(int(depth * min(len(patterns), 1.5 * residues, varying)))
        return 4 * window_floats(min(tips, patterns.taxa), slots, patterns.states, RADIUS)

    tips = max((tips for tips in WINDOW_TIPS if size(tips) <= most_bytes), default=WINDOW_TIPS[0])
    return 2 * patterns.taxa + 4 if is_mixture and tips >= patterns.taxa else tips


class WindowMemory:
    """Room for a window on each thread, which is kept from round to round."""

    def __init__(self, run: Run) -> None:
        self.run, self.most_held = run, 0
        self.arrays: list[NDArray[np.float32]] = []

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
