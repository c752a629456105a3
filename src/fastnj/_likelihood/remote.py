"""A round of the search on an executor. Each window goes there as a small tree of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class WindowPart(NamedTuple):
    """What a window needs of a partition: its own rows, and the partials at its borders."""

    residues: NDArray[np.uint8]
    masks: NDArray[np.uint32]
    layout: SiteLayout
    borders: tuple[NDArray[Any], ...]


@dataclass(frozen=True)
class WindowTask:
    """The search of one window."""

    window: int
    neighbors: Indices
    lengths: Reals
    is_active: NDArray[np.uint8]
    parts: list[WindowPart]
    settings: Settings

    def search(self) -> tuple[Indices, Reals, NDArray[np.uint8], int]:
        """Return the neighbors, their lengths, the active nodes and the number of moves."""
        division, prunings = Division(self.neighbors, 4 * len(self.neighbors), 0, None), []
        for residues, masks, layout, borders in self.parts:
            prunings.append(Pruning(division, self.lengths, residues, masks, layout, np.zeros))
            prunings[-1].set_borders(*borders)
        is_active = self.is_active.copy()
        with ThreadTeam() as team, start_run(Options(), part_on=team) as run:
            kernel = Round(prunings, is_active, self.settings)
            neighbors, lengths, made = kernel.run(team, 0, WindowMemory(run))
        return neighbors, lengths, is_active, made


def run_round_on_executor(
    prunings: Sequence[Pruning],
    is_active: NDArray[np.uint8],
    settings: Settings,
    run: Run,
    work: float,
) -> tuple[Indices, Reals, int]:
    """Do as `Round`, with the same result."""
    division, lengths, made = prunings[0].division, np.array(prunings[0].lengths), 0
    cutter = TreeWindow(division.most_tips, len(lengths))

    def tasks() -> Iterator[WindowTask]:
        for window in range(division.windows):
            nodes, neighbors = cutter.arrays(division, window)
            tips = nodes[: len(nodes) // 2 + 1]
            if is_active[nodes[len(tips) :]].any():
                parts = [_window_part(pruning, window, tips) for pruning in prunings]
                yield WindowTask(
                    window, neighbors, lengths[nodes], is_active[nodes], parts, settings
                )
            else:
                cutter.replace(division, window, neighbors)

    for task, future in each_done(run.options.executor, WindowTask.search, tasks()):
        neighbors, new_lengths, new_active, new_made = future.result()
        inner = slice(len(neighbors) // 2 + 1, None)
        nodes = cutter.replace(division, task.window, neighbors)[inner]
        lengths[nodes], is_active[nodes] = new_lengths[inner], new_active[inner]
        made += new_made
        run.team.step(work / division.windows)
    neighbors, lengths = prunings[0].joined(lengths)
    return neighbors, lengths, made


def _window_part(pruning: Pruning, window: int, tips: Indices) -> WindowPart:
    residues = np.asarray(pruning.residues)
    rows = residues[np.where(tips < len(residues), tips, 0)]
    borders = pruning.borders_of(window, tips)
    return WindowPart(rows, np.asarray(pruning.masks), pruning.layout, borders)
