"""Trees for many families."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from fastnj._data.tree.tree import Tree
from fastnj._io.alignment.formats import to_alignment
from fastnj._io.alignment.records import Records
from fastnj._io.families import Family, find_families
from fastnj._pipeline.load import open_input
from fastnj._pipeline.methods import METHODS, build_tree
from fastnj._runtime.errors import (
    InputError,
    adding_to_errors,
    check_choice,
    collecting_warnings,
    warn,
)
from fastnj._runtime.executors import each_done
from fastnj._runtime.options import DECLARED, options_of
from fastnj._runtime.progress import Progress, thread_team


def build_trees(
    paths: Iterable[str | os.PathLike[str]],
    *,
    executor: Any = None,
    method: str = "infer",
    bootstrap: int = 0,
    errors: Literal["raise", "warn"] = "raise",
    progress: Progress = None,
    **options: Any,
) -> dict[str, Tree]:
    """Build a tree for each file, and for each alignment or matrix of a file that holds several.

    Parameters
    ----------
    paths : iterable of paths
        Files that `infer` takes. The workers must see them at the same place.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run there, each tree on one thread unless `threads` is given. By default they run in turn.
    method : {"infer", "nj", "bionj", "weighbor", "upgma"}
    bootstrap : int
        The number of replicates for support, if any.
    errors : {"raise", "warn"}
        With "warn", a bad family is left out and the rest go on.
    progress : bool or callable, optional
        As for `nj`, counting families. The total grows as files that hold several are read.
    **options
        For the method, or for `bootstrap`.

    Returns
    -------
    dict
        The trees in the order of the input, by the name of the file or the ID of the family.

    Examples
    --------
    >>> list(fastnj.build_trees(["examples/5S_rRNA.phy", "examples/simulated.fasta"]))
    ['5S_rRNA', 'simulated']
    """
    check_choice("method", method, METHODS)
    check_choice("errors", errors, ("raise", "warn"))
    files = [paths] if isinstance(paths, str | os.PathLike) else paths
    job = Job(method, bootstrap, options)
    trees = {}
    for task, result in run_batch([os.fspath(file) for file in files], job, executor, progress):
        if isinstance(result, Tree):
            trees[task.number] = task.family.name, result
        elif errors == "warn" and isinstance(result, InputError | OSError):
            warn(f"no tree for {task.family.name}: {result}")
        else:
            raise result
    return dict(trees[number] for number in sorted(trees))


def build_one(source: Any, method: str, replicates: int, keywords: Mapping[str, Any]) -> Tree:
    """Build a tree by a method, with support if there are replicates."""
    if replicates:
        from fastnj._api.bootstrap import bootstrap  # which would slow the start of every job

        return bootstrap(source, replicates, method=method, **keywords)
    options = options_of({"options": keywords}, [*DECLARED, "labels"])
    return build_tree(METHODS[method], source, keywords.get("labels"), options)


@dataclass(frozen=True)
class Job:
    """How to build each tree."""

    method: str
    replicates: int
    keywords: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Task:
    """One tree to build. The `number` is the place of its family in the input."""

    number: int
    family: Family
    job: Job
    threads: int | None


def run_batch(
    paths: list[str],
    job: Job,
    executor: Any,
    progress: Progress,
    is_done: Callable[[Family], bool] = lambda family: False,
) -> Iterator[tuple[Task, Tree | BaseException]]:
    """Yield each task as it ends, with its tree or what went wrong."""
    found = finished = 0
    opener = partial(open_input, options=options_of(job.keywords))

    def tasks() -> Iterator[Task]:
        nonlocal found, finished
        for number, family in enumerate(find_families(paths, opener)):
            found += 1
            if not is_done(family):
                yield Task(number, family, job, None if executor is None else 1)
            else:
                finished += 1

    with thread_team(1, progress, "families") as team:
        for task, future in each_done(executor, _build_family, tasks()):
            error = future.exception()
            result, notes = future.result() if error is None else (error, [])
            for note in notes:
                warn(f"{task.family.name}: {note}")
            yield task, result
            finished += 1
            team.begin("families", max(found, len(paths)))
            team.step(finished)
        team.begin("families", found)
        team.finish()


def _build_family(task: Task) -> tuple[Tree, list[str]]:
    job = task.job
    content = task.family.content
    keywords = {"threads": task.threads, "progress": False, **job.keywords}
    if isinstance(content, Exception):
        raise content
    with collecting_warnings() as notes:
        source: Any = content
        if isinstance(content, bytes):
            keywords["encoding"] = None  # it has been decoded
            source = io.BytesIO(content)
            source.name = task.family.origin
        elif isinstance(content, Records):
            with adding_to_errors(f"{task.family.origin}: "):
                source = to_alignment(
                    content, keywords.get("alphabet"), keywords.get("repeated_names")
                )
            keywords |= {"encoding": None, "whole_names": None}  # they have had their effect
        return build_one(source, job.method, job.replicates, keywords), notes
