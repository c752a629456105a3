"""Runs tasks on any `concurrent.futures` executor, or on a Dask client."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

LEAST_IN_FLIGHT = 256


def each_done(
    executor: Any, function: Callable[[Item], Result], items: Iterable[Item], most: int = 0
) -> Iterator[tuple[Item, "Future[Result]"]]:
    """Yield each item with its finished future, taking at `most` so many at a time."""
    if executor is None:
        yield from ((item, _finished_future(function, item)) for item in items)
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


def map_with(
    executor: Any,
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
) -> Iterator[Result]:
    """Yield `function(shared, item)` for each item, in any order. A worker gets `shared` once."""
    parts = len(items)
    if _is_dask(executor):
        # As the result of a task, it is copied to each worker and made anew if they all die.
        shared = executor.submit(_unwrapped, _Opaque(shared), pure=False)
    elif not isinstance(executor, ThreadPoolExecutor):
        parts = min(parts, _worker_count(executor))
    tasks = [[_Opaque(function), shared, _Opaque(items[first::parts])] for first in range(parts)]
    for _, future in each_done(executor, _run_part, tasks):
        yield from future.result()


class _Opaque:
    """Keeps Dask from looking inside a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrapped(wrapped: _Opaque) -> Any:
    return wrapped.value


def _run_part(task: list[Any]) -> list[Any]:
    function, shared, items = task
    return [function.value(shared, item) for item in items.value]


def _finished_future(function: Callable[[Item], Result], item: Item) -> "Future[Result]":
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
