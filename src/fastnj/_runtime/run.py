"""What one call owns while it runs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._runtime.options import Options
from fastnj._runtime.progress import thread_team
from fastnj._runtime.storage import FloatType, in_memory

SEQUENCES_FOR_PIECES = 1 << 30  # bytes: a caller who asks for pieces wants to save memory

# A command sets it, to refuse an outgroup or a table as soon as the taxa are known.
taxa_check: ContextVar[Callable[[tuple[str, ...]], object]] = ContextVar("taxa_check", default=len)


@dataclass
class Run:
    """The options, the threads with their progress, and the memory plan with its scratch files.

    A run that `is_part` of another, as a replicate is, reports nothing and refuses no distance.
    """

    options: Options
    team: ThreadTeam
    plan: MemoryPlan
    is_part: bool = False
    held_triangle: Triangle | None = None

    def announce(self, taxa: tuple[str, ...]) -> None:
        """Let a command refuse these taxa before anything is built."""
        if not self.is_part:
            taxa_check.get()(taxa)

    def triangle(self, rows: int, dtype: FloatType) -> Triangle:
        """Return the one triangle that the stages of a method overwrite in turn."""
        if self.held_triangle is None:
            self.held_triangle = in_memory(self.plan.allocate(rows, dtype))
        return self.held_triangle


@contextmanager
def start_run(
    options: Options,
    *main_stages: str,
    may_use_disk: bool = False,
    has_tables: bool = False,
    part_on: ThreadTeam | None = None,
) -> Iterator[Run]:
    """Yield a run, and give back all that it owns. A part of another run brings its threads.

    Refining needs tables beside the triangle, and it in memory.
    """
    plan = MemoryPlan(
        options.memory,
        options.scratch,
        may_use_disk and not has_tables,
        quiet=part_on is not None,
        triangles=1 + TRIANGLES_FOR_TABLES if has_tables else 1,
        most_for_sequences=SEQUENCES_FOR_PIECES if options.pieces else math.inf,
    )
    new_team = thread_team(options.threads, options.progress, *main_stages)
    with plan, new_team if part_on is None else nullcontext(part_on) as team:
        yield Run(options, team, plan, part_on is not None)
