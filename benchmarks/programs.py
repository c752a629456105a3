"""Runs one program on one input, in a process of its own and within a time limit."""

import importlib.metadata
import json
import os
import select
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import fastnj
from benchmarks.inputs import LEFT_OUT, Input

Findings = dict[str, str]  # further cells of a row, by the titles of their columns
Measured = tuple[float, int, Findings]  # seconds and peak bytes come first
Timing = Callable[[float], Measured]  # takes a limit in seconds
PYTHON_COMMANDS = ("fastnj", "veryfasttree", "apples", "grapetree")


class NotRunError(Exception):
    """The program is missing, failed or took too long."""


def installed_version(package: str) -> str:
    if package == "fastnj":  # it may run from its source folder
        return fastnj.__version__
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        raise NotRunError("not installed") from None


@dataclass(frozen=True)
class Library:
    """An entry of libraries.py. Its memory is what the call adds to the process."""

    name: str
    package: str
    entry: str
    options: dict[str, Any] = field(default_factory=dict)
    is_exact: bool = True
    form: str = "npy"
    least_seconds: float = 0.2  # in a turn, a shorter call is repeated and the median taken
    release: Path | None = None  # the folder of another version of fastnj, which is the `name`

    def version(self) -> str:
        return self.name if self.release else installed_version(self.package)

    @contextmanager
    def prepared(self, given: Input, folder: Path, tree: Path) -> Iterator[Timing]:
        arguments = [self.entry, json.dumps(self.options), given.file(self.form, folder), tree]
        command = [sys.executable, "-m", "benchmarks.libraries", *arguments]
        env = os.environ | {"PYTHONPATH": str(self.release)} if self.release else None
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env
        ) as process:

            def reply(limit: float) -> list[bytes]:
                if not select.select([process.stdout], [], [], limit)[0]:
                    process.kill()
                    raise NotRunError(f"over {limit:g} s")
                if not (words := process.stdout.readline().split()):
                    raise NotRunError("failed")
                return words

            def timing(limit: float) -> Measured:
                os.write(process.stdin.fileno(), b"%f\n" % self.least_seconds)
                seconds, peak = reply(limit)
                return float(seconds), int(peak), {}

            try:
                reply(600)
                yield timing
            finally:
                process.kill()


@dataclass(frozen=True)
class Command:
    """A whole process. The tree is at {tree} if the arguments name it, else on standard output."""

    name: str
    package: str
    form: str
    arguments: str
    is_exact: bool = True
    memory_cap: int = 0  # bytes
    release: Path | None = None  # as for a Library

    def version(self) -> str:
        if self.release:
            return self.name
        if self.package in PYTHON_COMMANDS:
            return installed_version(self.package)
        query = ["dpkg-query", "-W", "-f", "${Version}", self.package]
        found = shutil.which(query[0]) and subprocess.run(query, capture_output=True).stdout
        if not found and not shutil.which(self.package):
            raise NotRunError("not installed")
        return found.decode() if found else "from source"

    @contextmanager
    def prepared(self, given: Input, folder: Path, tree: Path) -> Iterator[Timing]:
        places = {"input": given.file(self.form, folder), "tree": tree, "folder": folder}
        places["stem"] = places["input"].with_suffix("")
        for form in (form for form in LEFT_OUT if form in self.arguments):
            places[form] = given.file(form, folder)
        command = self._start() + [word.format(**places) for word in shlex.split(self.arguments)]
        output = os.devnull if "{tree}" in self.arguments else tree

        def timing(limit: float) -> Measured:
            # A long run of another program may have pushed the input out of the page cache.
            with open(places["input"], "rb") as file:
                while file.read(1 << 20):
                    pass
            return run(command, output, limit, self.memory_cap)

        yield timing

    def _start(self) -> list[str]:
        if self.arguments.startswith(("Rscript ", "sh ")):  # they name the program themselves
            return []
        if self.package == "veryfasttree":  # its Python wrapper would add a second
            return [str(importlib.import_module(self.package).VFT_BINARY)]
        if self.package == "fastnj":
            other = ["env", f"PYTHONPATH={self.release}"] if self.release else []
            return [*other, sys.executable, "-m", "fastnj"]
        return [self.package]


def run(command: list[str], output: str | Path, limit: float, cap: int) -> Measured:
    starter = [
        sys.executable,
        "-S",
        Path(__file__).with_name("starter.py"),
        str(limit),
        str(cap),
        output,
    ]
    status, seconds, peak, note = subprocess.check_output([*starter, *command], text=True).split(
        " ", 3
    )
    if int(status):
        raise NotRunError(f"over {limit:g} s" if float(seconds) >= limit else "failed")
    return float(seconds), int(peak), {"Memory cap and traffic": note.strip()} if cap else {}
