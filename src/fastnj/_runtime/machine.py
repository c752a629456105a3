"""How many threads and how much memory this process may use."""

import math
import operator
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
PROC = Path("/proc")
MOST_DEFAULT_THREADS = 8  # a join is too short to share among more


def thread_count(threads: int | None) -> int:
    """Return the threads to use: as asked, but no more than there are cores to run them."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    if threads is not None:
        if operator.index(threads) < 1:
            raise ValueError(f"threads must be at least 1, not {threads}")
        return min(operator.index(threads), cores)
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    wanted = int(asked) if asked.isdecimal() and int(asked) else MOST_DEFAULT_THREADS
    return int(min(wanted, cores, cpu_quota()))


@cache
def cpu_quota() -> float:
    """Return the cores' worth of time that control groups allow, rounded up."""
    quotas = [math.inf]
    for folder in _cgroups("cpu"):
        words = _words(folder / "cpu.max") or [
            *_words(folder / "cpu.cfs_quota_us"),
            *_words(folder / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdecimal():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def available_memory() -> int:
    """Return the bytes that can still be allocated without swapping or hitting a limit."""
    free_kib = _entry(PROC / "meminfo", "MemAvailable:")
    rooms = [free_kib * 1024 or _physical_memory() - resident_memory()]
    for folder in _cgroups("memory"):
        for limit_file, usage_file, prefix in [
            ("memory.max", "memory.current", ""),
            ("memory.high", "memory.current", ""),  # beyond it, a process crawls
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ]:
            words = _words(folder / limit_file) + _words(folder / usage_file)
            if len(words) == 2 and words[0].isdecimal():
                kinds = f"{prefix}inactive_file", f"{prefix}active_file"
                reclaimable = sum(_entry(folder / "memory.stat", kind) for kind in kinds)
                rooms.append(int(words[0]) - int(words[1]) + reclaimable)
    import resource

    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        rooms.append(address_limit - _entry(PROC / "self/status", "VmSize:") * 1024)
    return max(0, min(rooms))


def resident_memory() -> int:
    """Return the bytes that this process has in memory now, or without /proc at its peak."""
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    now = _entry(PROC / "self/status", "VmRSS:") * 1024
    return now or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _physical_memory() -> int:
    """Return the size of the memory. Where the system does not say, there is no limit to keep."""
    with suppress(ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    import subprocess

    with suppress(ValueError, OSError):
        return int(subprocess.run(["sysctl", "-n", "hw.memsize"], capture_output=True).stdout)
    return sys.maxsize


def memory_budget(memory: int | str | None) -> int:
    """Return the bytes that a size such as "4G" allows, or those available."""
    if memory is None:
        return available_memory()
    size = re.fullmatch(r"(\d+\.?\d*)\s*(?:([KMGT])I?)?B?", str(memory).strip().upper())
    if size is None or not float(size[1]):
        raise ValueError(f"memory must be a size such as '500M' or '4G', not {memory!r}")
    return int(float(size[1]) * 1024 ** " KMGT".index(size[2] or " "))


def show_bytes(count: float) -> str:
    """Return a size such as '4.2 GB'."""
    units = ["bytes", "kB", "MB", "GB", "TB", "PB", "EB"]
    power = min(int(math.log10(max(count * 1.0005, 1)) // 3), len(units) - 1)
    return f"{count / 1000**power:.3g} {units[power]}"


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of the control groups that this process is in, and those above them."""
    for line in _words(PROC / "self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            # Controllers that share a mount need not be listed in the order of its name.
            shared = ",".join(sorted(controllers.split(",")))
            for mount in {controllers, shared, controllers and controller}:
                yield from (CGROUP_ROOT / mount / relative for relative in (group, *group.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").split()
    except OSError:
        return []


def _entry(path: Path, key: str) -> int:
    words = _words(path)
    return int(words[words.index(key) + 1]) if key in words else 0
