"""Runs a command, and prints its exit status, seconds, peak bytes and a note.

This is a small process of its own because a child's peak starts from the size of its parent.
"""

import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

GROUPS = [("memory", "memory.limit_in_bytes"), ("", "memory.max")]  # versions 1 and 2


@contextmanager
def capped(cap: int) -> Iterator[str]:
    """Enter a new control group below our own if that is allowed; else limit the address space."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    our_groups = dict(line.split(":", 2)[1:] for line in lines)
    for controller, limit_file in GROUPS:
        parent = Path("/sys/fs/cgroup", controller, our_groups.get(controller, "").lstrip("/"))
        group = parent / f"fastnj-{os.getpid()}"
        try:
            (parent / "cgroup.procs").stat()
            group.mkdir()
            (group / limit_file).write_text(str(cap))
            (group / "cgroup.procs").write_text(str(os.getpid()))
        except OSError:
            with suppress(OSError):
                group.rmdir()
            continue
        try:
            yield "cgroup, page cache included"
        finally:
            (parent / "cgroup.procs").write_text(str(os.getpid()))
            group.rmdir()
        return
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    yield "address-space limit, page cache not capped"


def run(command: list[str], output: str, limit: float) -> tuple[int, float, int]:
    files = [
        (os.POSIX_SPAWN_OPEN, 1, output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644),
        (os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0),
    ]
    start = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ, file_actions=files, setpgroup=0)
    for stop in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):  # ends the command's children too
        signal.signal(stop, lambda *_: os.killpg(child, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, limit)
    _, status, usage = os.wait4(child, 0)
    return status, time.perf_counter() - start, usage.ru_maxrss * 1024


def main(limit: str, cap: str, output: str, *command: str) -> None:
    if not int(cap):
        print(*run(list(command), output, float(limit)), "")
        return
    with capped(int(cap)) as kind:
        figures = run(list(command), output, float(limit))
    lines = map(str.split, Path("/proc/self/io").read_text().splitlines())
    gigabytes = {name[:-1]: f"{int(count) / 1e9:.1f}" for name, count in lines}
    traffic = "read {rchar} GB ({read_bytes} from the disk), wrote {wchar} GB".format(**gigabytes)
    print(*figures, f"{kind}; {traffic}")


if __name__ == "__main__":
    main(*sys.argv[1:])
