"""A pool of processes in which a worker that dies takes only its own task with it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any


class ProcessPool(ThreadPoolExecutor):
    """Each thread runs its tasks in a process of its own, and replaces that if it is killed."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.workers: dict[int, _Worker] = {}  # by thread
        self.is_over, self.starting = False, threading.Lock()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Any:
        """Schedule a call, and return its future."""
        return super().submit(lambda: self._own_worker().call(function, arguments))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, and leave no thread or process: whatever still runs is no longer wanted."""
        with self.starting:
            self.is_over = True
        for worker in self.workers.values():
            worker.process.kill()
        super().shutdown(cancel_futures=True)
        while self.workers:
            self.workers.popitem()[1].end()

    def _own_worker(self) -> "_Worker":
        with self.starting:
            if self.is_over:
                raise CancelledError
            worker = self.workers.get(thread := threading.get_ident())
            if worker is None or not worker.process.is_alive():
                self.workers[thread] = worker = _Worker()
            return worker


class _Worker:
    """A process, and a pipe whose other end it alone holds, so that its death is always seen."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # to fork among threads is not safe
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=_serve, args=[other_end], daemon=True)
        # Ctrl-C is for the parent. The process inherits this thread's mask, which would be undone
        # if the tracker had yet to start.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        with other_end:
            self.process.start()

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            self.pipe.send((function, arguments))
            result, error = self.pipe.recv()
        except (EOFError, OSError):
            self.end()
            raise ChildProcessError("its process was killed, perhaps for lack of memory") from None
        if error is not None:
            raise error
        return result

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    """Answer calls, and end with the parent even if that is killed."""
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            function, arguments = pipe.recv()
            try:
                pipe.send((function(*arguments), None))
            except Exception as error:
                pipe.send((None, error))


def _follow_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
