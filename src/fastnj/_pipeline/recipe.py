"""A recipe, which says all that will be done to some data, and a tree being built by one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.sites import Sites
from fastnj._distance.source import DistanceSource
from fastnj._likelihood.models.fit import Fit
from fastnj._likelihood.models.names import PartModel
from fastnj._runtime.run import Run

Stage = Callable[["Build"], None]


@dataclass(frozen=True)
class Recipe:
    """The `stages` run in turn, and none asks whether it applies.

    If there is a likelihood stage, it has one of the `models` for each partition. Its lengths are
    per site, and `scale` turns them into the unit that is handed out.
    """

    stages: tuple[Stage, ...] = ()
    models: tuple[PartModel, ...] = ()
    scale: float = 1
    is_snps_alone: bool = False
    is_in_pieces: bool = False
    distance_stages: tuple[Stage, ...] = ()  # the first of the stages, which need no likelihood


@dataclass
class Build:
    """What the stages work on. The first one sets the `tree`."""

    recipe: Recipe
    source: DistanceSource
    run: Run
    tree: TreeArrays = field(init=False)
    fit: Fit | None = None
    report: Any = None  # what a stage has to tell its caller besides

    @property
    def sites(self) -> Sites:
        """Those of the source. A stage that asks for them is in no recipe for a matrix."""
        assert self.source.sites is not None
        return self.source.sites

    def follow_recipe(self) -> TreeArrays:
        """Run the stages, and return the tree."""
        for stage in self.recipe.stages:
            stage(self)
        self.run.held_triangle = None
        return self.tree
