"""The bootstrap: follows the recipe of a tree again, on columns that are drawn at random."""

from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import drop_branches
from fastnj._data.tree.support import (
    OF_REPLICATES,
    Scores,
    Support,
    is_resolved,
    with_both_supports,
    with_measure,
)
from fastnj._distance.draws import Draws, PopulationDraws, SiteDraws, SketchDraws
from fastnj._distance.populations import PopulationSource
from fastnj._distance.sketches import SketchSource
from fastnj._distance.source import StatesSource
from fastnj._io.tree_writer import open_tree_file
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._likelihood.windows import MIXTURE_WINDOW_BYTES
from fastnj._pipeline.description import Resampling
from fastnj._pipeline.likelihood_replicates import replicate_recipe
from fastnj._pipeline.methods import METHODS, Method
from fastnj._pipeline.recipe import Build, Recipe
from fastnj._runtime.executors import each_done_on_threads, map_with
from fastnj._runtime.options import Options
from fastnj._runtime.output import Writable
from fastnj._runtime.progress import thread_team

SHORTEST_IN_SITES = 1e-3  # a shorter branch comes from a tie, bent by the distance correction
BYTES_PER_TAXON = 1000  # of a replicate, besides its triangle and its bit planes


def with_bootstrap_support(
    method: Method, build: Build, resampling: Resampling, trees_path: Writable | None
) -> TreeArrays:
    """Build the tree of all the data, and give it the support of the replicates."""
    source, run, team = build.source, build.run, build.run.team
    replicates, executor = resampling.bootstrap, run.options.executor
    draws: Draws
    if isinstance(source, PopulationSource):
        draws = PopulationDraws(source, resampling.block, run)
    elif isinstance(source, SketchSource):
        draws = SketchDraws(source, resampling.block)
    else:
        draws = SiteDraws(build.sites, resampling.block, executor is None, run)
    tree = build.follow_recipe()
    source.release()
    run.plan.close_files()
    shortest = SHORTEST_IN_SITES * build.recipe.scale / draws.sites_per_unit
    support = Support(tree, method.joining.is_rooted, resampling.measure, shortest)
    recipe = build.recipe if build.fit is None else replicate_recipe(build, build.fit)
    job = Replicates(method.name, recipe, run.options, draws, support, trees_path is not None)
    seeds = np.random.SeedSequence(run.options.seed).spawn(replicates)
    team.stop()
    team.begin("replicates", replicates)
    if executor is None:
        most, bytes_each = min(team.size, replicates), job.bytes_each(run.plan.triangles)
        workers = max(1, run.plan.how_many_fit(most, bytes_each, draws.taxa))
        found = _run_on_threads(job, seeds, workers, team)
    else:
        found = map_with(executor, Replicates.run_remotely, job, seeds)
    with nullcontext() if trees_path is None else open_tree_file(trees_path, tree.labels) as write:
        scored = support.average_scores(_collect_scores(found, write, team))
    measure = OF_REPLICATES[resampling.measure]
    if not tree.measures:
        return with_measure(scored, measure)
    return with_both_supports(
        scored, tree.support, scored.support.round(), (tree.measures[0], measure)
    )


class Replicate(NamedTuple):
    """The `scores` that a replicate gives the main tree, and its own tree if that is wanted."""

    number: int
    scores: Scores
    tree: TreeArrays | None


@dataclass(frozen=True)
class Replicates:
    """All that it takes to run one replicate."""

    method: str
    recipe: Recipe
    options: Options
    draws: Draws
    support: Support
    keeps_trees: bool

    def bytes_each(self, triangles: float) -> int:
        """Return the most memory that one replicate takes."""
        taxa, dtype = self.draws.taxa, self.support.tree.length.dtype
        distances = int(triangles * triangle_bytes(taxa, dtype))
        if self.recipe.models:
            distances = max(distances, MIXTURE_WINDOW_BYTES)
        return distances + self.draws.bytes_each + taxa * BYTES_PER_TAXON

    def run(self, seed: "np.random.SeedSequence", team: ThreadTeam) -> Replicate:
        """Score the branches of the main tree by this replicate."""
        rng = np.random.default_rng(seed)
        source = self.draws.draw(rng, team)
        if isinstance(source, StatesSource):
            source.may_sum = not self.recipe.is_in_pieces
        options = replace(
            self.options,
            negative="keep",
            ties="random",
            effort="quick",
            alrt=None,
            seed=int(rng.integers(2**63)),
        )
        with METHODS[self.method].start_run(options, part_on=team) as run:
            other = Build(self.recipe, source, run).follow_recipe()
        resolved = None
        if self.keeps_trees:
            resolved = drop_branches(other, ~is_resolved(other, self.support.shortest))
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
