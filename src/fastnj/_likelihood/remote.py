"""A round of the search on an executor. Each window goes there as a small tree of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastnj._runtime.executors import each_done
from fastnj._kernels.likelihood.columns import Columns
from fastnj._kernels.likelihood.pruning import Pruning
from fastnj._kernels.likelihood.rounds import Round
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree.partition import Partition
from fastnj._kernels.tree.window import TreeWindow
from fastnj._likelihood.windows import Settings, WindowMemory
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run
from fastnj._data.tree.arrays import Indices, Reals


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
    columns: Columns
    borders: tuple[Reals, Reals, Indices]
    settings: Settings

    def search(self) -> tuple[Indices, Reals, NDArray[np.uint8], Reals | None, int]:
        """Return the neighbors, their lengths, the active nodes, the support and the moves made."""
        partition = Partition(self.neighbors, 4 * len(self.neighbors), 0, None)
        pruning = Pruning(
            partition, self.lengths, self.residues, self.masks, self.columns, np.zeros
        )
        pruning.set_borders(*self.borders)
        is_active = self.is_active.copy()
        support = None if self.support is None else self.support.copy()
        with ThreadTeam() as team, start_run(Options(), part_on=team) as run:
            kernel = Round(pruning, is_active, support, *self.settings)
            neighbors, lengths, made = kernel.run(team, 0, WindowMemory(run))
        return neighbors, lengths, is_active, support, made


def round_on_executor(
    pruning: Pruning,
    is_active: NDArray[np.uint8],
    support: Reals | None,
    settings: Settings,
    run: Run,
    work: float,
) -> tuple[Indices, Reals, int]:
    """Do as `Round`, with the same result."""
    partition, lengths, made = pruning.partition, np.array(pruning.lengths), 0
    cutter, all_residues = (
        TreeWindow(partition.most_tips, len(lengths)),
        np.asarray(pruning.residues),
    )

    def tasks() -> Iterator[WindowTask]:
        for window in range(partition.windows):
            nodes, neighbors = cutter.arrays(partition, window)
            tips = nodes[: len(nodes) // 2 + 1]
            if not is_active[nodes[len(tips) :]].any():
                cutter.replace(partition, window, neighbors)
                continue
            yield WindowTask(
                window,
                neighbors,
                lengths[nodes],
                is_active[nodes],
                None if support is None else support[nodes],
                all_residues[np.where(tips < len(all_residues), tips, 0)],
                np.asarray(pruning.masks),
                pruning.columns,
                pruning.borders_of(window, tips),
                settings,
            )

    for task, future in each_done(run.options.executor, WindowTask.search, tasks()):
        neighbors, own_lengths, own_active, own_support, own_made = future.result()
        inner = slice(len(neighbors) // 2 + 1, None)
        nodes = cutter.replace(partition, task.window, neighbors)[inner]
        lengths[nodes], is_active[nodes], made = (
            own_lengths[inner],
            own_active[inner],
            made + own_made,
        )
        if support is not None and own_support is not None:
            support[nodes] = own_support[inner]
        run.team.step(work / partition.windows)
    return *pruning.joined(lengths), made
