"""The process of a command: its start, closed streams, and signals that end it."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """Unwinds as Ctrl-C does, so that drafts are removed. Its argument is the signal."""


@contextmanager
def starting_quickly() -> Iterator[None]:
    """Import with less waste. Pipelines start thousands of processes for small jobs."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy's threads would only spin
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # what was imported stays, so no collection need look at it, even at exit
        gc.enable()


def guard_streams() -> None:
    """Keep messages from going astray, and from costing the result if they cannot be written."""
    for descriptor, flags in enumerate([os.O_RDONLY, os.O_RDONLY, os.O_WRONLY]):
        try:
            os.fstat(descriptor)
        except OSError:  # or the next file to be opened would take its number
            os.set_inheritable(os.open(os.devnull, flags), True)
    sys.stdin = sys.stdin or io.StringIO()
    if sys.stderr is sys.__stderr__:
        encoding = getattr(sys.stderr, "encoding", None)
        raw = _Unfailing(2, "w", closefd=False)
        sys.stderr = io.TextIOWrapper(raw, encoding, "backslashreplace", write_through=True)


class _Unfailing(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Raise `Terminated` where a signal would end the process on the spot."""

    def terminate(number: int, _: object) -> None:
        for each in caught:  # a second one must not cut the tidying short
            signal.signal(each, signal.SIG_IGN)
        raise Terminated(number)

    is_main = threading.current_thread() is threading.main_thread()
    ending = (signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU) if is_main else ()
    caught = [each for each in ending if signal.getsignal(each) == signal.SIG_DFL]
    try:
        for each in caught:
            signal.signal(each, terminate)
        yield
    finally:
        for each in caught:
            signal.signal(each, signal.SIG_DFL)
