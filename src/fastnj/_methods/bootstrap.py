"""Felsenstein's bootstrap."""

import operator
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._distances.from_alignment import Sites, compute_distances
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._matrix.identical import Representatives, find_representatives
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.storage import LabelledDistances
from fastnj._methods.executors import map_with
from fastnj._methods.joins import JoinSettings
from fastnj._methods.keywords import AlignmentOptions, check_keywords
from fastnj._methods.pipeline import as_alignment, sites_of
from fastnj._progress import Progress, thread_team
from fastnj._tree.arrays import TreeArrays
from fastnj._tree.splits import Hashes, split_hashes
from fastnj._tree.support import found_in, supported
from fastnj._values.tree import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack

SHORTEST_IN_SITES = 1e-3  # a shorter branch comes from a tie, bent by the distance correction
BYTES_PER_TAXON = 1000  # of a replicate, besides its triangle and its bit planes


def bootstrap(
    alignment: Any,
    replicates: int = 100,
    *,
    seed: int | None = 0,
    method: Literal["nj", "bionj", "upgma"] = "nj",
    algorithm: str | None = None,
    negative: Literal["keep", "zero", "transfer"] = "keep",
    ties: Literal["label", "random"] = "label",
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: "Unpack[AlignmentOptions]",
) -> Tree:
    """Build the tree of an alignment, with bootstrap support in percent on its inner branches.

    Each replicate draws columns with replacement. A tie earns no support: replicates break ties
    at random, and a branch shorter than a thousandth of a substitution does not count.

    Parameters
    ----------
    alignment : Alignment, dict, path or file object
    replicates : int
    seed : int or None
        The support depends on this alone, not on threads or the order of the sequences. None
        draws a new one.
    method : {"nj", "bionj", "upgma"}
        UPGMA's support is for clades; NJ's is for splits.
    algorithm, negative, ties, merge_identical, dtype, threads
        As for `nj`.
    memory : int or str, optional
        Bytes, or a size such as "4G". As many replicates run side by side as fit in it, and as
        there are threads. By default, the memory available. If not even one fits, they run one
        by one on disk, in `scratch`, as for `nj`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run the replicates there, each on one thread unless `threads` is given. The alignment is
        sent once for each worker, and the support is the same.
    progress : bool or callable, optional
        As for `nj`, counting replicates.
    **options
        `model`, `gaps`, `max_distance` and `alphabet`, as for `pairwise_distances`.

    Returns
    -------
    Tree
        That of the whole alignment, with its own branch lengths.

    References
    ----------
    Felsenstein J (1985). Confidence limits on phylogenies: an approach using the bootstrap.
    Evolution 39:783-791.

    Examples
    --------
    >>> sequences = {"a": "AAAA" * 9, "b": "AAAA" * 9, "c": "AAAC" * 9, "d": "AAAC" * 9}
    >>> fastnj.bootstrap(sequences, 20, seed=1, model="count").to_newick()
    '((a:0,b:0)100:9,c:0,d:0);'
    """
    check_keywords(options, AlignmentOptions)
    if operator.index(replicates) < 1:
        raise ValueError(f"replicates must be at least 1, not {replicates}")
    seeds = np.random.SeedSequence(seed).spawn(replicates)
    settings = JoinSettings(method, algorithm, negative, ties, seed)
    make_plan = partial(MemoryPlan, memory, scratch, may_use_disk=settings.works_on_disk)
    with thread_team(threads, progress, "replicates") as team:
        alignment = as_alignment(alignment, options.get("alphabet"))
        labels = alignment.labels
        representatives = (
            find_representatives(alignment._residues, labels) if merge_identical else None
        )
        sites = sites_of(alignment, representatives, options, team)
        with make_plan() as plan:
            loaded = LabelledDistances(
                compute_distances(sites.model(team), dtype, team, plan), labels, representatives
            )
            tree = settings.build(loaded, team)
        del loaded
        hashes = split_hashes(tree, tree, settings.is_rooted)
        job = Replicates(sites, representatives, settings, tree, hashes, make_plan, threads or 1)
        team.stop()
        team.begin("replicates", replicates)
        if executor is None:
            workers = max(
                1, min(team.size, replicates, plan.spare(len(labels)) // job.bytes_each())
            )
            findings = _side_by_side(job, seeds, workers, team)
        else:
            findings = map_with(executor, Replicates.run_remotely, job, seeds)
        findings = _counted(findings, team)
        return Tree(supported(tree, findings, settings.is_rooted, job.shortest))


@dataclass(frozen=True)
class Replicates:
    """All that it takes to run one replicate."""

    sites: Sites
    representatives: Representatives | None
    settings: JoinSettings
    tree: TreeArrays
    hashes: Hashes
    make_plan: Callable[..., MemoryPlan]
    remote_threads: int

    @property
    def shortest(self) -> float:
        """The length up to which a branch is a tie."""
        is_count = self.sites.distance_options.model == "count"
        return SHORTEST_IN_SITES / (1 if is_count else len(self.sites.columns))

    def bytes_each(self) -> int:
        """Return the most memory that one replicate takes."""
        taxa = len(self.sites.rows)
        per_taxon = BYTES_PER_TAXON + 2 * len(self.sites.columns)
        return triangle_bytes(taxa, self.tree.length.dtype) + taxa * per_taxon

    def run(self, seed: "np.random.SeedSequence", team: ThreadTeam) -> NDArray[np.bool_]:
        """Mark the branches of the main tree that this replicate has."""
        rng = np.random.default_rng(seed)
        # In order, so that a run of unknown sites stays within few words.
        columns = np.sort(rng.choice(self.sites.columns, len(self.sites.columns)))
        model = self.sites.model(team, columns)
        settings = replace(
            self.settings, negative="keep", ties="random", seed=int(rng.integers(2**63))
        )
        with self.make_plan(quiet=True) as plan:
            storage = compute_distances(model, self.tree.length.dtype, team, plan, quiet=True)
            other = settings.build(
                LabelledDistances(storage, self.tree.labels, self.representatives), team
            )
        return found_in(self.tree, self.hashes, other, settings.is_rooted, self.shortest)

    def run_remotely(self, seed: "np.random.SeedSequence") -> NDArray[np.bool_]:
        """Do as `run`, on a worker."""
        with thread_team(self.remote_threads, False, "") as team:
            return self.run(seed, team)


def _counted(
    findings: Iterator[NDArray[np.bool_]], team: ThreadTeam
) -> Iterator[NDArray[np.bool_]]:
    with closing(findings):  # type: ignore[type-var]
        for found in findings:
            yield found
            team.step(1)
    team.finish()


def _side_by_side(
    job: Replicates, seeds: "list[np.random.SeedSequence]", workers: int, team: ThreadTeam
) -> Iterator[NDArray[np.bool_]]:
    stopping = threading.Event()

    def stop_if_asked(*_: object) -> None:
        if stopping.is_set():
            raise CancelledError

    def run(seed: "np.random.SeedSequence") -> NDArray[np.bool_]:
        with ThreadTeam(team.size // workers, stop_if_asked) as own_team:
            return job.run(seed, own_team)

    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(run, seeds)
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
