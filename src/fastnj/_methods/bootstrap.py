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

from fastnj._distances.pairwise import Computation
from fastnj._distances.sites import Sites
from fastnj._errors import check_choice
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._matrix.dtypes import FloatType, choose_dtype
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._methods.executors import map_with
from fastnj._methods.infer import infer_from_sites, with_defaults
from fastnj._methods.joins import METHODS, JoinSettings
from fastnj._methods.keywords import AlignmentOptions, check_keywords
from fastnj._methods.pipeline import as_alignment, plan_memory, sites_of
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
    method: Literal["nj", "bionj", "upgma", "infer"] = "nj",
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
    method : {"nj", "bionj", "upgma", "infer"}
        UPGMA's support is for clades; the others' is for splits. With "infer", every replicate
        goes through the whole recipe of `infer`.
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
        Those of `pairwise_distances`, such as `model`.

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
    is_infer = method == "infer"
    check_choice("method", method, [*METHODS, "infer"])
    settings = JoinSettings("nj" if is_infer else method, algorithm, negative, ties, seed)
    keywords = with_defaults(options) if is_infer else dict(options)
    make_plan = partial(plan_memory, memory, scratch, settings.works_on_disk, keywords)
    if is_infer:
        make_plan = partial(MemoryPlan, memory, triangles=1 + TRIANGLES_FOR_TABLES)
    with thread_team(threads, progress, "replicates") as team:
        with make_plan() as plan:
            alignment = as_alignment(alignment, options, plan)
            merges = merge_identical or is_infer
            sites = sites_of(alignment, None, dtype, team, keywords, merges, plan)
            taxa = len(sites.alignment if is_infer else sites.rows)
            build = infer_from_sites if is_infer else _join_sites
            tree = build(sites, settings, choose_dtype(dtype, taxa), plan, team, False)
        hashes = split_hashes(tree, tree, settings.is_rooted)
        job = Replicates(sites, build, settings, tree, hashes, make_plan, threads or 1)
        team.stop()
        team.begin("replicates", replicates)
        if executor is None:
            workers = max(1, min(team.size, replicates, plan.spare(taxa) // job.bytes_each()))
            findings = _side_by_side(job, seeds, workers, team)
        else:
            findings = map_with(executor, Replicates.run_remotely, job, seeds)
        findings = _counted(findings, team)
        return Tree(supported(tree, findings, settings.is_rooted, job.shortest))


@dataclass(frozen=True)
class Replicates:
    """All that it takes to run one replicate."""

    sites: Sites
    build: Callable[[Sites, JoinSettings, FloatType, MemoryPlan, ThreadTeam, bool], TreeArrays]
    settings: JoinSettings
    tree: TreeArrays
    hashes: Hashes
    make_plan: Callable[..., MemoryPlan]
    remote_threads: int

    @property
    def shortest(self) -> float:
        """The length up to which a branch is a tie."""
        is_count = self.sites.options.model == "count"
        return SHORTEST_IN_SITES / (1 if is_count else len(self.sites.columns))

    def bytes_each(self) -> int:
        """Return the most memory that one replicate takes."""
        taxa = len(self.sites.rows)
        per_taxon = BYTES_PER_TAXON + 2 * len(self.sites.columns)
        return (
            int(self.make_plan().triangles * triangle_bytes(taxa, self.tree.length.dtype))
            + taxa * per_taxon
        )

    def run(self, seed: "np.random.SeedSequence", team: ThreadTeam) -> NDArray[np.bool_]:
        """Mark the branches of the main tree that this replicate has."""
        rng = np.random.default_rng(seed)
        sites = self.sites.resampled(rng)
        settings = replace(
            self.settings, negative="keep", ties="random", seed=int(rng.integers(2**63))
        )
        with self.make_plan(quiet=True) as plan:
            other = self.build(sites, settings, self.tree.length.dtype, plan, team, True)
        return found_in(self.tree, self.hashes, other, settings.is_rooted, self.shortest)

    def run_remotely(self, seed: "np.random.SeedSequence") -> NDArray[np.bool_]:
        """Do as `run`, on a worker."""
        with thread_team(self.remote_threads, False, "") as team:
            return self.run(seed, team)


def _join_sites(
    sites: Sites,
    settings: JoinSettings,
    dtype: FloatType,
    plan: MemoryPlan,
    team: ThreadTeam,
    quiet: bool,
) -> TreeArrays:
    computation = Computation(sites, dtype, plan, team, settings.takes_shared_rows)
    return settings.build(computation.run(quiet), team)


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
