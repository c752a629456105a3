"""A pool of processes in which a worker that dies takes only its own task with it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any


class ProcessPool(ThreadPoolExecutor):
    """Each thread runs its tasks in a process of its own, and replaces that if it is killed."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.own = threading.local()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Any:
        """Schedule a call, and return its future."""
        return super().submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once: whatever still runs is no longer wanted."""
        super().shutdown(False, cancel_futures=True)
        for child in multiprocessing.active_children():
            child.terminate()
        super().shutdown(wait)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if not hasattr(self.own, "pool"):
            context = multiprocessing.get_context("spawn")  # to fork among threads is not safe
            self.own.pool = ProcessPoolExecutor(1, context, _follow_parent)
        try:
            return self.own.pool.submit(function, *arguments).result()
        except BrokenProcessPool:
            del self.own.pool
            raise ChildProcessError("its process was killed, perhaps for lack of memory") from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
