"""The choices that make a tree of a triangle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastnj._errors import check_choice
from fastnj._kernels.canonical import CanonicalSearch
from fastnj._kernels.crew import Crew
from fastnj._kernels.quadtree import QuadtreeSearch
from fastnj._kernels.rapid import RapidSearch
from fastnj._kernels.relaxed import RelaxedSearch
from fastnj._kernels.rules import LINKAGES, Bionj, Linkage, NeighborJoining, Rule
from fastnj._kernels.search import Search
from fastnj._methods.copies import rejoin_copies
from fastnj._methods.inputs import Loaded
from fastnj._methods.joins import Joins, check_range, join, rooted_tree, unrooted_tree
from fastnj._values.labels import Labels, label_ranks
from fastnj._values.structure import Indices, Structure

TIES = ("label", "random")
NEGATIVE = ("keep", "zero", "transfer")


class Method(NamedTuple):
    """The first search is the default."""

    rule: Callable[[], Rule]
    searches: dict[str, Callable[[], Search]]
    is_rooted: bool


EXACT_SEARCHES: dict[str, Callable[[], Search]] = {
    "rapid": RapidSearch,
    "canonical": CanonicalSearch,
}
CLUSTER_SEARCHES: dict[str, Callable[[], Search]] = {
    "quadtree": QuadtreeSearch,
    "canonical": CanonicalSearch,
}
METHODS = {
    "nj": Method(NeighborJoining, EXACT_SEARCHES | {"relaxed": RelaxedSearch}, False),
    "bionj": Method(Bionj, EXACT_SEARCHES, False),
    "upgma": Method(partial(Linkage, "average"), CLUSTER_SEARCHES, True),
} | {name: Method(partial(Linkage, name), CLUSTER_SEARCHES, True) for name in LINKAGES}


@dataclass(frozen=True)
class Recipe:
    """The arguments of `nj` that bear on the joins."""

    method: str = "nj"
    algorithm: str | None = None
    negative: str = "keep"
    ties: str = "label"
    seed: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.algorithm is not None:
            check_choice("algorithm", self.algorithm, METHODS[self.method].searches)
        check_choice("negative", self.negative, NEGATIVE)
        check_choice("ties", self.ties, TIES)

    @property
    def is_rooted(self) -> bool:
        """Whether the method finds a root."""
        return METHODS[self.method].is_rooted

    @property
    def works_on_disk(self) -> bool:
        """Whether the joins need only whole rows."""
        return not self.is_rooted and self.algorithm in (None, "rapid")

    def ranks(self, labels: Labels) -> Indices:
        """Return the ranks that break ties. They depend on the labels and seed, not the order."""
        ranks = label_ranks(labels)
        if self.ties == "random":
            return np.random.default_rng(self.seed).permutation(len(ranks)).astype(np.int32)[ranks]
        return ranks

    def joins(self, loaded: Loaded, ranks: Indices, crew: Crew) -> Joins:
        """Use up the triangle."""
        rule, searches, _ = METHODS[self.method]
        search = searches[self.algorithm or next(iter(searches))]
        if loaded.originals is None:
            return join(loaded.triangle, ranks, rule(), search(), crew)
        joins = join(loaded.triangle, ranks[np.unique(loaded.originals)], rule(), search(), crew)
        children = rejoin_copies(joins.children, loaded.originals, ranks)
        copies = len(children) - len(joins.children)
        lengths = np.vstack([np.zeros((copies, 2)), joins.lengths])
        return Joins(children, lengths, np.append(np.zeros(copies), joins.distances))

    def build(self, loaded: Loaded, crew: Crew) -> Structure:
        """Use up the triangle."""
        ranks = self.ranks(loaded.labels)
        joins = self.joins(loaded, ranks, crew)
        if self.is_rooted:
            return rooted_tree(joins, loaded.labels, loaded.triangle.dtype)
        check_range(joins, loaded.triangle.largest)
        return unrooted_tree(joins, ranks, loaded.labels, loaded.triangle.dtype, self.negative)
