"""Felsenstein's bootstrap."""

import operator
import os
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastnj._pipeline.description import Resampling, describe
from fastnj._pipeline.load import as_populations, as_states
from fastnj._pipeline.methods import METHODS
from fastnj._pipeline.sources import sites_of
from fastnj._distance.draws import Draws, PopulationDraws, SiteDraws
from fastnj._distance.source import DistanceSource, StatesSource
from fastnj._runtime.errors import check_choice
from fastnj._runtime.executors import each_done_on_threads, map_with
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._likelihood.windows import WINDOW_BYTES
from fastnj._runtime.options import FOR_STATES, Options, options_of
from fastnj._runtime.output import Writable, check_output
from fastnj._runtime.progress import Progress, thread_team
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import collapsed
from fastnj._data.tree.support import MEASURES, Scores, Support, is_resolved
from fastnj._io.tree_writer import open_tree_file
from fastnj._data.tree.tree import Tree

SHORTEST_IN_SITES = 1e-3  # a shorter branch comes from a tie, bent by the distance correction
BYTES_PER_TAXON = 1000  # of a replicate, besides its triangle and its bit planes


def bootstrap(
    alignment: Any,
    replicates: int = 100,
    *,
    seed: int | None = 0,
    method: str = "nj",
    measure: Literal["felsenstein", "transfer"] = "felsenstein",
    block: int | None = None,
    bootstrap_trees: Writable | None = None,
    likelihood: bool | str | None = None,
    pieces: bool | None = None,
    algorithm: str | None = None,
    negative: Literal["keep", "zero", "transfer"] | None = None,
    ties: Literal["label", "random"] = "label",
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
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
    bootstrap_trees : path or binary file object, optional
        Write the tree of each replicate there, as a line of Newick. The branches that are too
        short to count are collapsed, so other programs find the same support in them.
    likelihood, pieces
        For "infer", as there.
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
        Those of `pairwise_distances`, such as `model` or `populations`.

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
    chosen = options_of(locals(), (*FOR_STATES, "local_support"))
    chosen = chosen.without(["local_support"], "the support is that of the bootstrap")
    chosen, block = chosen.seeded(), 1 if block is None else block
    for name, value in [("replicates", replicates), ("block", block)]:
        if operator.index(value) < 1:
            raise ValueError(f"{name} must be at least 1, not {value}")
    seeds = np.random.SeedSequence(chosen.seed).spawn(replicates)
    check_choice("method", method, METHODS)
    check_choice("measure", measure, MEASURES)
    if bootstrap_trees is not None:
        check_output(bootstrap_trees, "tree")
    recipe = METHODS[method]
    with recipe.start_run(recipe.checked(chosen), "replicates") as run:
        team = run.team
        source: DistanceSource
        draws: Draws
        if run.options.populations is None:
            sites = sites_of(as_states(alignment, run, may_sum=False), run, recipe.defaults)
            draws, source = SiteDraws(sites, block, executor is None, run), StatesSource(sites)
        else:
            source = as_populations(alignment, run, is_resampled=True)
            draws = PopulationDraws(source, block, run)
        describe(method, recipe.joining, source, run, Resampling(replicates, measure, block))
        tree = recipe.build(source, run)
        source.release()
        run.plan.close_files()
        shortest = SHORTEST_IN_SITES / draws.sites_per_unit
        support = Support(tree, recipe.joining.is_rooted, measure, shortest)
        job = Replicates(method, run.options, draws, support, bootstrap_trees is not None)
        team.stop()
        team.begin("replicates", replicates)
        if executor is None:
            most, bytes_each = min(team.size, replicates), job.bytes_each(run.plan.triangles)
            workers = max(1, run.plan.how_many_fit(most, bytes_each, draws.taxa))
            found = _run_on_threads(job, seeds, workers, team)
        else:
            found = map_with(executor, Replicates.run_remotely, job, seeds)
        with (
            nullcontext()
            if bootstrap_trees is None
            else open_tree_file(bootstrap_trees, tree.labels)
        ) as write_tree:
            return Tree(support.averaged(_collect_scores(found, write_tree, team)))


class Replicate(NamedTuple):
    """The `scores` that a replicate gives the main tree, and its own tree if that is wanted."""

    number: int
    scores: Scores
    tree: TreeArrays | None


@dataclass(frozen=True)
class Replicates:
    """All that it takes to run one replicate."""

    method: str
    options: Options
    draws: Draws
    support: Support
    keeps_trees: bool

    def bytes_each(self, triangles: float) -> int:
        """Return the most memory that one replicate takes."""
        taxa, dtype = self.draws.taxa, self.support.tree.length.dtype
        distances = int(triangles * triangle_bytes(taxa, dtype))
        if self.draws.has_likelihood:
            distances = max(distances, 2 * WINDOW_BYTES)
        return distances + self.draws.bytes_each + taxa * BYTES_PER_TAXON

    def run(self, seed: "np.random.SeedSequence", team: ThreadTeam) -> Replicate:
        """Score the branches of the main tree by this replicate."""
        rng = np.random.default_rng(seed)
        source = self.draws.drawn(rng, team)
        ties = replace(self.options, negative="keep", ties="random", seed=int(rng.integers(2**63)))
        with METHODS[self.method].start_run(ties, part_on=team) as run:
            other = METHODS[self.method].build(source, run)
        resolved = None
        if self.keeps_trees:
            resolved = collapsed(other, ~is_resolved(other, self.support.shortest))
        return Replicate(seed.spawn_key[-1], self.support.scores(other, team), resolved)

    def run_remotely(self, seed: "np.random.SeedSequence") -> Replicate:
        """Do as `run`, on a worker."""
        with thread_team(self.options.threads or 1, False) as team:
            return self.run(seed, team)


def _collect_scores(
    replicates: Iterator[Replicate],
    write_tree: Callable[[TreeArrays], None] | None,
    team: ThreadTeam,
) -> Iterator[Scores]:
    """Yield the scores as they come, and write the trees in their order."""
    waiting, written = {}, 0
    with closing(replicates):  # type: ignore[type-var]
        for number, scores, tree in replicates:
            if tree is not None:
                waiting[number] = tree
            while write_tree is not None and written in waiting:
                write_tree(waiting.pop(written))
                written += 1
            yield scores
            team.step(1)
    team.finish()


def _run_on_threads(
    job: Replicates, seeds: "list[np.random.SeedSequence]", workers: int, team: ThreadTeam
) -> Iterator[Replicate]:
    with closing(each_done_on_threads(job.run, seeds, workers, team.size)) as done:
        for _, future in done:
            yield future.result()
