"""Runs independent tasks on threads, processes, the caller's executor or a Dask client."""

import itertools
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import require

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

LEAST_IN_FLIGHT = 256


@contextmanager
def open_executor(scheduler: str | None, jobs: int | None = None) -> Iterator[Any]:
    """Yield a client of this Dask scheduler, or a pool of several processes, or else None."""
    if scheduler:
        module = require("distributed", '"dask[distributed]"', "--scheduler")
        try:
            client = module.Client(scheduler)
        except (OSError, ValueError) as error:
            raise OSError(None, f"no scheduler there ({error})", scheduler) from None
        with client:
            yield client
    elif jobs and jobs > 1:
        with _Processes(jobs) as processes:
            yield processes
    else:
        yield None


def each_done(
    executor: Any, function: Callable[[Item], Result], items: Iterable[Item], most: int = 0
) -> Iterator[tuple[Item, "Future[Result]"]]:
    """Yield each item with its finished future, taking at `most` so many at a time."""
    if executor is None:
        yield from ((item, _run_here(function, item)) for item in items)
        return
    most = most or max(LEAST_IN_FLIGHT, 4 * _worker_count(executor))
    submit = executor.get_executor(pure=False).submit if _is_dask(executor) else executor.submit
    pending: dict[Future[Result], Item] = {}
    waiting = iter(items)
    try:
        while True:
            for item in itertools.islice(waiting, most - len(pending)):
                pending[submit(function, item)] = item
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future
    finally:
        for future in pending:
            future.cancel()


def each_done_on_threads(
    function: Callable[[Item, ThreadTeam], Result],
    items: Iterable[Item],
    at_once: int,
    threads: int,
    most: int = 0,
) -> Generator[tuple[Item, "Future[Result]"], None, None]:
    """Do as `each_done`, sharing out the `threads`. Closing this stops the tasks, as on Ctrl-C."""
    is_over = threading.Event()

    def stop_if_over(*_: object) -> None:
        if is_over.is_set():
            raise CancelledError

    def run_task(item: Item) -> Result:
        with ThreadTeam(threads // at_once, stop_if_over) as team:
            return function(item, team)

    with ThreadPoolExecutor(at_once) as pool:
        try:
            yield from each_done(pool, run_task, items, most)
        finally:
            is_over.set()


def map_with(
    executor: Any,
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
) -> Iterator[Result]:
    """Yield `function(shared, item)` for each item, in any order. A worker gets `shared` once."""
    parts, sent = len(items), shared
    if _is_dask(executor):
        # As the result of a task, it is copied to each worker and made anew if they all die.
        sent = executor.submit(lambda: shared, pure=False)
    elif not isinstance(executor, ThreadPoolExecutor):
        parts = min(parts, _worker_count(executor))
    # Dask looks for tasks inside a list, but not inside a function.
    tasks = [[partial(_map_part, function, items[first::parts]), sent] for first in range(parts)]
    for _, future in each_done(executor, _run_task, tasks):
        yield from future.result()


class _Processes(ThreadPoolExecutor):
    """Each thread has a pool of one process, so a process that dies fails only its own task."""

    def __init__(self, count: int) -> None:
        import multiprocessing.resource_tracker

        # The processes inherit the threads' mask, so Ctrl-C reaches only the parent. The tracker
        # would undo that mask if it started later.
        multiprocessing.resource_tracker.ensure_running()
        super().__init__(count, "", signal.pthread_sigmask, (signal.SIG_BLOCK, [signal.SIGINT]))
        self.context = multiprocessing.get_context("spawn")  # to fork among threads is not safe
        self.workers_end, self.parents_end = self.context.Pipe(duplex=False)
        self.pools: dict[int, Any] = {}  # by thread

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Any:
        """Schedule a call, and return its future."""
        return super().submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once: whatever still runs is no longer wanted."""
        super().shutdown(wait=False, cancel_futures=True)
        self.parents_end.close()
        super().shutdown()
        while self.pools:
            self.pools.popitem()[1].shutdown()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        from concurrent.futures import ProcessPoolExecutor

        if (thread := threading.get_ident()) not in self.pools:
            self.pools[thread] = ProcessPoolExecutor(
                1, self.context, _exit_when_closed, (self.workers_end,)
            )
        try:
            return self.pools[thread].submit(function, *arguments).result()
        except BrokenExecutor:
            self.pools.pop(thread).shutdown()
            raise ChildProcessError("its process was killed, perhaps for lack of memory") from None


def _exit_when_closed(pipe: Any) -> None:
    """End this process as soon as the parent closes its end of the pipe, or dies."""

    def watch_pipe() -> None:
        pipe.poll(None)
        os._exit(1)

    threading.Thread(target=watch_pipe, daemon=True).start()


def _map_part(function: Callable[[Any, Any], Any], items: Sequence[Any], shared: Any) -> list[Any]:
    return [function(shared, item) for item in items]


def _run_task(task: list[Any]) -> Any:
    function, argument = task
    return function(argument)


def _run_here(function: Callable[[Item], Result], item: Item) -> "Future[Result]":
    future: Future[Result] = Future()
    try:
        future.set_result(function(item))
    except Exception as error:
        future.set_exception(error)
    return future


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor") and hasattr(executor, "nthreads")


def _worker_count(executor: Any) -> int:
    if _is_dask(executor):
        return int(sum(executor.nthreads().values()))
    return int(getattr(executor, "_max_workers", 0) or os.cpu_count() or 1)
