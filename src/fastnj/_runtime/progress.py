"""Sets up the threads and the progress display of one call."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.machine import thread_count

Progress = bool | Callable[[int, int], object] | None


@contextmanager
def thread_team(threads: int | None, progress: Progress, *main_stages: str) -> Iterator[ThreadTeam]:
    """Yield the threads for a call. A bar shows every stage, and a callback hears of the main ones.

    If there are several of those, it counts each in turn from 0 to 100. A stage whose first word is
    a main one counts as that.
    """
    size = thread_count(threads)
    bar: Any = None
    open_bars = ExitStack()
    shown_stage: str | None = None

    def show_bar(stage: str, done: int, total: int) -> None:
        nonlocal bar, shown_stage
        if stage == shown_stage:
            bar.update(done - bar.n)
            return
        from tqdm import tqdm

        open_bars.close()
        shown_stage = stage
        bar = open_bars.enter_context(
            tqdm(desc=stage, total=total or None, initial=done, leave=False)
        )

    def report(stage: str, done: int, total: int) -> None:
        if callable(progress):
            stage = stage if stage in main_stages else stage.partition(" ")[0]
            if (stage,) == main_stages:
                progress(done, total)
            elif stage in main_stages:
                percent = 100 * done // total if total else 100
                progress(100 * main_stages.index(stage) + percent, 100 * len(main_stages))
        elif progress or (done != total and sys.stderr is not None and sys.stderr.isatty()):
            show_bar(stage, done, total)

    with open_bars, ThreadTeam(size, None if progress is False else report) as team:
        yield team
