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
from numpy.typing import DTypeLike

from fastnj._distances.counting import plain_comparison
from fastnj._distances.kernel_setup import comparison_for
from fastnj._distances.models import IN_SITES
from fastnj._distances.pairwise import Computation
from fastnj._distances.sites import Sites
from fastnj._distances.sums import BlockSums
from fastnj._errors import check_choice
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._matrix.dtypes import FloatType, choose_dtype
from fastnj._matrix.memory_plan import TRIANGLES_FOR_TABLES, MemoryPlan
from fastnj._methods.executors import map_with
from fastnj._methods.infer import infer_from_sites, with_defaults
from fastnj._methods.inputs import as_states
from fastnj._methods.keywords import AlignmentOptions, check_keywords
from fastnj._methods.pipeline import plan_memory, sites_of
from fastnj._progress import Progress, thread_team
from fastnj._tree.arrays import TreeArrays
from fastnj._tree.joins import METHODS, JoinSettings
from fastnj._tree.support import MEASURES, Scores, Support
from fastnj._values.tree import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack

SHORTEST_IN_SITES = 1e-3  # a shorter branch comes from a tie, bent by the distance correction
SHORTEST_BLOCK_TO_SUM = 64  # a shorter one is quicker to count anew than to add up
BYTES_PER_TAXON = 1000  # of a replicate, besides its triangle and its bit planes


def bootstrap(
    alignment: Any,
    replicates: int = 100,
    *,
    seed: int | None = 0,
    method: Literal["nj", "bionj", "weighbor", "upgma", "infer"] = "nj",
    measure: Literal["felsenstein", "transfer"] = "felsenstein",
    block: int | None = None,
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
    """Build a tree, with bootstrap support in percent on its inner branches.

    Each replicate draws columns, sites or loci with replacement. A tie earns no support:
    replicates break ties at random, and a branch shorter than a thousandth of a
    substitution does not count.

    Parameters
    ----------
    alignment : Alignment, Genotypes, Profiles, dict, path or file object
    replicates : int
    seed : int or None
        The support depends on this alone, not on threads or the order of the sequences. None
        draws a new one.
    method : {"nj", "bionj", "weighbor", "upgma", "infer"}
        UPGMA's support is for clades; the others' is for splits. With "infer", every replicate
        goes through the whole recipe of `infer`.
    measure : {"felsenstein", "transfer"}
        See `Tree.with_support`. On thousands of taxa, only "transfer" tells deep branches apart.
    block : int, optional
        Draw runs of this many consecutive sites, because neighboring sites are linked.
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
    block = 1 if block is None else block
    for name, value in [("replicates", replicates), ("block", block)]:
        if operator.index(value) < 1:
            raise ValueError(f"{name} must be at least 1, not {value}")
    seeds = np.random.SeedSequence(seed).spawn(replicates)
    is_infer = method == "infer"
    check_choice("method", method, [*METHODS, "infer"])
    check_choice("measure", measure, MEASURES)
    settings = JoinSettings("nj" if is_infer else method, algorithm, negative, ties, seed)
    make_plan = partial(plan_memory, memory, scratch, settings.works_on_disk, dict(options))
    if is_infer:
        make_plan = partial(MemoryPlan, memory, triangles=1 + TRIANGLES_FOR_TABLES)
    with thread_team(threads, progress, "replicates") as team:
        with make_plan() as plan:
            data = as_states(alignment, options, plan)
            keywords = with_defaults(options, data) if is_infer else options
            sites = sites_of(data, dtype, team, keywords, merge_identical or is_infer, plan)
            sums = _block_sums(sites, block, executor is None, plan, team) if block > 1 else None
            taxa = len(sites.data if is_infer else sites.rows)
            build = infer_from_sites if is_infer else _join_sites
            tree = build(sites, settings, choose_dtype(dtype, taxa), plan, team, False)
        shortest = SHORTEST_IN_SITES / (1 if sites.model in IN_SITES else sites.count)
        support = Support(tree, settings.is_rooted, measure, shortest)
        job = Replicates(sites, block, sums, build, settings, support, make_plan, threads or 1)
        team.stop()
        team.begin("replicates", replicates)
        if executor is None:
            workers = max(1, min(team.size, replicates, plan.spare(taxa) // job.bytes_each()))
            scores = _side_by_side(job, seeds, workers, team)
        else:
            scores = map_with(executor, Replicates.run_remotely, job, seeds)
        return Tree(support.averaged(_counted(scores, team)))


def _block_sums(
    sites: Sites, block: int, is_local: bool, plan: MemoryPlan, team: ThreadTeam
) -> BlockSums | None:
    """Count each block once, if that serves the model and fits. The sites then use the total."""
    blocks = sites.blocks(block)
    is_enough = comparison_for(sites) == plain_comparison(sites.data)
    if not (is_local and is_enough and block >= SHORTEST_BLOCK_TO_SUM):
        return None
    if not BlockSums.fit(sites.data, blocks, sites.unit, plan):
        return None
    sums = BlockSums(sites.data, blocks, sites.unit, team)
    sites.sums = sums.total(np.ones(len(blocks), np.intp), team)
    return sums


@dataclass(frozen=True)
class Replicates:
    """All that it takes to run one replicate."""

    sites: Sites
    block: int
    sums: BlockSums | None
    build: Callable[[Sites, JoinSettings, FloatType, MemoryPlan, ThreadTeam, bool], TreeArrays]
    settings: JoinSettings
    support: Support
    make_plan: Callable[..., MemoryPlan]
    remote_threads: int

    def bytes_each(self) -> int:
        """Return the most memory that one replicate takes."""
        taxa, dtype = len(self.sites.rows), self.support.tree.length.dtype
        counts = 2 * taxa * self.sites.count if self.sums is None else 4 * len(self.sites.data) ** 2
        distances = int(self.make_plan().triangles * triangle_bytes(taxa, dtype))
        return distances + counts + taxa * BYTES_PER_TAXON

    def run(self, seed: "np.random.SeedSequence", team: ThreadTeam) -> Scores:
        """Score the branches of the main tree by this replicate."""
        rng = np.random.default_rng(seed)
        sites = self.sites.resampled(rng, self.block, self.sums, team)
        settings = replace(
            self.settings, negative="keep", ties="random", seed=int(rng.integers(2**63))
        )
        with self.make_plan(quiet=True) as plan:
            other = self.build(sites, settings, self.support.tree.length.dtype, plan, team, True)
        return self.support.scores(other, team)

    def run_remotely(self, seed: "np.random.SeedSequence") -> Scores:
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


def _counted(findings: Iterator[Scores], team: ThreadTeam) -> Iterator[Scores]:
    with closing(findings):  # type: ignore[type-var]
        for found in findings:
            yield found
            team.step(1)
    team.finish()


def _side_by_side(
    job: Replicates, seeds: "list[np.random.SeedSequence]", workers: int, team: ThreadTeam
) -> Iterator[Scores]:
    stopping = threading.Event()

    def stop_if_asked(*_: object) -> None:
        if stopping.is_set():
            raise CancelledError

    def run(seed: "np.random.SeedSequence") -> Scores:
        with ThreadTeam(team.size // workers, stop_if_asked) as own_team:
            return job.run(seed, own_team)

    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(run, seeds)
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
