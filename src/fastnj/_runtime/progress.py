"""Sets up the threads and the progress display of one call."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.machine import thread_count

if TYPE_CHECKING:
    from tqdm import tqdm

Progress = bool | Callable[[int, int], object] | None


class ProgressBar:
    """One progress bar at a time on standard error. A stage that ends at once shows none."""

    def __init__(self) -> None:
        self.stage = ""
        self.bar: tqdm[NoReturn] | None = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        """Show that `done` of the `total` units of `stage` are done."""
        if stage != self.stage:
            from tqdm import tqdm

            self.close()
            self.stage = stage
            self.bar = tqdm(desc=stage, total=total or None, initial=done, leave=False)
        elif self.bar is not None:
            self.bar.update(done - self.bar.n)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self.bar is not None:
            self.bar.close()


@contextmanager
def thread_team(threads: int | None, progress: Progress, *main_stages: str) -> Iterator[ThreadTeam]:
    """Yield the threads for a call. A bar shows every stage, and a callback hears of the main ones.

    If there are several of those, it counts each in turn from 0 to 100. A stage whose first word is
    a main one counts as that.
    """
    size = thread_count(threads)
    bar = ProgressBar()

    def report(stage: str, done: int, total: int) -> None:
        if callable(progress):
            stage = stage if stage in main_stages else stage.partition(" ")[0]
            if (stage,) == main_stages:
                progress(done, total)
            elif stage in main_stages:
                percent = 100 * done // total if total else 100
                progress(100 * main_stages.index(stage) + percent, 100 * len(main_stages))
        elif progress or (done != total and sys.stderr is not None and sys.stderr.isatty()):
            bar(stage, done, total)

    try:
        with ThreadTeam(size, None if progress is False else report) as team:
            yield team
    finally:
        bar.close()
