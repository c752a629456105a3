"""The table of methods, and the one function that runs any of them."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any

from fastnj._pipeline import stages
from fastnj._pipeline.description import Resampling, describe
from fastnj._pipeline.sources import Defaults, prepare
from fastnj._distance.source import DistanceSource
from fastnj._runtime.errors import check_choice
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.trees.joins import JOININGS, Joining
from fastnj._data.tree.tree import Tree

Stage = Callable[[TreeArrays, DistanceSource, Run], TreeArrays]

# The options that only some methods take, and what the others lack.
LACKS = {
    "negative": "no negative branches",
    "scratch": "no form on disk",
    "likelihood": "no likelihood stage",
    "local_support": "no likelihood stage",
    "pieces": "no form in pieces",
    "sites": "no use for the length of the alignment",
    "states": "no use for the size of the alphabet",
}


@dataclass(frozen=True)
class Method:
    """It builds a first tree by `start`, and hands it through its `stages`."""

    name: str
    joining: Joining
    takes: frozenset[str]  # of the options in LACKS
    start: Callable[[DistanceSource, Run], TreeArrays]
    stages: tuple[Stage, ...] = ()
    defaults: Defaults | None = None
    progress_stages: tuple[str, ...] = ("joining",)

    def checked(self, options: Options) -> Options:
        """Return the options without those that mean nothing to this method."""
        if options.algorithm is not None:
            check_choice("algorithm", options.algorithm, self.joining.searches)
        for name in options.given([name for name in LACKS if name not in self.takes]):
            options = options.without([name], f"{self.name} has {LACKS[name]}")
        return options

    def start_run(
        self, options: Options, *main_stages: str, part_on: ThreadTeam | None = None
    ) -> AbstractContextManager[Run]:
        """Start a run with the memory plan for this method."""
        return start_run(
            options,
            *main_stages,
            may_use_disk=self.joining.works_on_disk(options.algorithm),
            has_tables=bool(self.stages),
            may_use_pieces="pieces" in self.takes,
            part_on=part_on,
        )

    def build(self, source: DistanceSource, run: Run) -> TreeArrays:
        """Return the tree of all the taxa."""
        tree = self.start(source, run)
        for stage in self.stages:
            tree = stage(tree, source, run)
        run.held_triangle = None
        return tree


def _only_joining(name: str) -> Method:
    joining = JOININGS[name]
    takes = {"scratch"} | (set() if joining.is_rooted else {"negative"})
    takes = {"negative", "sites", "states"} if joining.rule is None else takes
    return Method(name, joining, frozenset(takes), partial(stages.joined, name))


METHODS = {name: _only_joining(name) for name in JOININGS} | {
    "infer": Method(
        "infer",
        JOININGS["nj"],
        frozenset({"negative", "likelihood", "local_support", "pieces"}),
        stages.first_tree,
        (
            stages.refined,
            stages.refined_with_weights,
            stages.measured,
            stages.made_likely,
            stages.with_all_taxa,
        ),
        stages.infer_defaults,
        stages.PROGRESS_STAGES,
    ),
}


def build_tree(name: str, data: Any, labels: Iterable[object] | None, options: Options) -> Tree:
    """Do the work of `infer`, `nj` and their relatives."""
    method = METHODS[name]
    options = method.checked(options)
    if options.ties != "random":
        options = options.without(["seed"], "it is for random ties and for a bootstrap")
    else:
        options = options.seeded()
    with method.start_run(options, *method.progress_stages) as run:
        source = prepare(data, labels, run, method.defaults, is_read_again=bool(method.stages))
        describe(name, method.joining, source, run, Resampling())
        return Tree(method.build(source, run))
