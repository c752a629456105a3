"""The table of methods, and the one function that runs any of them."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from fastnj._data.tree.tree import Tree
from fastnj._distance.trees.joins import JOININGS, Joining
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pipeline import stages
from fastnj._pipeline.description import NO_RESAMPLING, Resampling, describing, report_fit
from fastnj._pipeline.load import Input, load
from fastnj._pipeline.plan import is_for_pieces, plan_inference, plan_joining
from fastnj._pipeline.recipe import Build
from fastnj._runtime.errors import check_choice
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run

# The options that only some methods take, and what the others lack.
LACKS = {
    "negative": "no negative branches",
    "scratch": "no form on disk",
    "likelihood": "no likelihood stage",
    "effort": "no likelihood stage",
    "local_support": "no likelihood stage",
    "alrt": "no likelihood stage",
    "pieces": "no form in pieces",
    "sites": "no use for the length of the alignment",
    "states": "no use for the size of the alphabet",
}


@dataclass(frozen=True)
class Method:
    """It `takes` some of the options in LACKS, and has a function to `plan` its work on any input.

    One that `refines` holds the distances in memory, beside tables of its own.
    """

    name: str
    plan: Callable[[Input, Run], Build]
    takes: Collection[str]
    joining: Joining = JOININGS["nj"]
    refines: bool = True
    prefers_likelihood: bool = False  # unasked, where the data allow it
    progress_stages: tuple[str, ...] = ("joining",)

    def start_run(
        self, options: Options, *main_stages: str, part_on: ThreadTeam | None = None
    ) -> AbstractContextManager[Run]:
        """Start a run with the memory plan for this method."""
        may_use_disk = self.joining.works_on_disk(options.algorithm)
        return start_run(
            options,
            *main_stages,
            may_use_disk=may_use_disk,
            has_tables=self.refines,
            part_on=part_on,
        )


def _joining_method(name: str) -> Method:
    joining = JOININGS[name]
    if joining.rule is None:
        takes = ["negative", "sites", "states"]
    else:
        takes = ["scratch"] if joining.is_rooted else ["scratch", "negative"]
    return Method(name, partial(plan_joining, name), takes, joining, refines=False)


METHODS = {name: _joining_method(name) for name in JOININGS}
METHODS["infer"] = Method(
    "infer",
    plan_inference,
    ["negative", "likelihood", "effort", "local_support", "alrt", "pieces"],
    prefers_likelihood=True,
    progress_stages=stages.PROGRESS_STAGES,
)


@contextmanager
def start_build(
    method: Method,
    data: Any,
    labels: Iterable[object] | None,
    options: Options,
    resampling: Resampling = NO_RESAMPLING,
) -> Iterator[Build]:
    """Load the data and plan the method. The build's run lasts as long as the context."""
    if options.algorithm is not None:
        check_choice("algorithm", options.algorithm, method.joining.searches)
    is_resampled = resampling.bootstrap > 0
    takes = [*method.takes, "scratch"] if is_resampled else method.takes  # to keep the sites there
    for name in sorted({*options.given(LACKS)}.difference(takes)):
        options.refuse([name], f"{method.name} has {LACKS[name]}")
    if options.ties == "random" or is_resampled:
        options = options.seeded()
    elif not options.alrt:
        options.refuse(["seed"], "it is for random ties, a bootstrap and SH-aLRT")
    if options.partitions and not is_resampled and "likelihood" not in method.takes:
        options.refuse(["partitions"], "it is for likelihood and for a bootstrap")

    def sums_sites(taxa: int) -> bool:
        return not is_resampled and not ("pieces" in method.takes and is_for_pieces(taxa, options))

    progress_stages = ["replicates"] if is_resampled else method.progress_stages
    with method.start_run(options, *progress_stages) as run:
        run.plan.reads_in_place = not method.refines and method.joining.replays(options.algorithm)
        likelihood = method.prefers_likelihood if options.likelihood is None else options.likelihood
        read = partial(load, takes_matrix=not is_resampled, is_only_read=method.refines)
        # No name holds the input, so that the plan can free what it does not keep.
        build = method.plan(
            read(data, labels, run, sums_sites=sums_sites, wants_bases=bool(likelihood)), run
        )
        description = describing(method.name, method.joining, build, resampling)
        with description if method.name in METHODS else nullcontext():
            yield build
        if build.fit is not None:
            report_fit(build.fit)


def build_tree(
    method: Method, data: Any, labels: Iterable[object] | None, options: Options
) -> Tree:
    """Do the work of `infer`, `nj`, `refine` and their relatives."""
    with start_build(method, data, labels, options) as build:
        return Tree(build.follow_recipe(), build.fit)
