"""A round of the search on an executor. Each window goes there as a small tree of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import Indices, Reals
from fastnj._kernels.likelihood.layout import SiteLayout
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.likelihood.rounds import Round
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree.division import Division
from fastnj._kernels.tree.window import TreeWindow
from fastnj._likelihood.windows import Settings, WindowMemory
from fastnj._runtime.executors import each_done
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run


@dataclass(frozen=True)
class WindowTask:
    """One window, with only its own rows and the partials at its borders."""

    window: int
    neighbors: Indices
    lengths: Reals
    is_active: NDArray[np.uint8]
    support: Reals | None
    residues: NDArray[np.uint8]
    masks: NDArray[np.uint32]
    layout: SiteLayout
    borders: tuple[NDArray[Any], ...]
    settings: Settings

    def search(self) -> tuple[Indices, Reals, NDArray[np.uint8], Reals | None, int]:
        """Return the neighbors, their lengths, the active nodes, the support and the moves made."""
        division = Division(self.neighbors, 4 * len(self.neighbors), 0, None)
        pruning = Pruning(division, self.lengths, self.residues, self.masks, self.layout, np.zeros)
        pruning.set_borders(*self.borders)
        is_active = self.is_active.copy()
        support = None if self.support is None else self.support.copy()
        with ThreadTeam() as team, start_run(Options(), part_on=team) as run:
            kernel = Round(pruning, is_active, support, self.settings)
            neighbors, lengths, made = kernel.run(team, 0, WindowMemory(run))
        return neighbors, lengths, is_active, support, made


def run_round_on_executor(
    pruning: Pruning,
    is_active: NDArray[np.uint8],
    support: Reals | None,
    settings: Settings,
    run: Run,
    work: float,
) -> tuple[Indices, Reals, int]:
    """Do as `Round`, with the same result."""
    division, lengths, made = pruning.division, np.array(pruning.lengths), 0
    cutter, all_residues = (
        TreeWindow(division.most_tips, len(lengths)),
        np.asarray(pruning.residues),
    )

    def tasks() -> Iterator[WindowTask]:
        for window in range(division.windows):
            nodes, neighbors = cutter.arrays(division, window)
            tips = nodes[: len(nodes) // 2 + 1]
            if not is_active[nodes[len(tips) :]].any():
                cutter.replace(division, window, neighbors)
                continue
            yield WindowTask(
                window,
                neighbors,
                lengths[nodes],
                is_active[nodes],
                None if support is None else support[nodes],
                all_residues[np.where(tips < len(all_residues), tips, 0)],
                np.asarray(pruning.masks),
                pruning.layout,
                pruning.borders_of(window, tips),
                settings,
            )

    for task, future in each_done(run.options.executor, WindowTask.search, tasks()):
        neighbors, new_lengths, new_active, new_support, new_made = future.result()
        inner = slice(len(neighbors) // 2 + 1, None)
        nodes = cutter.replace(division, task.window, neighbors)[inner]
        lengths[nodes], is_active[nodes], made = (
            new_lengths[inner],
            new_active[inner],
            made + new_made,
        )
        if support is not None and new_support is not None:
            support[nodes] = new_support[inner]
        run.team.step(work / division.windows)
    neighbors, lengths = pruning.joined(lengths)
    return neighbors, lengths, made
