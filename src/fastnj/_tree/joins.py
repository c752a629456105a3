"""The rule and the search that each method uses, and the call of the join loop with them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastnj._core import join_all
from fastnj._errors import InputError, check_choice, option, warn
from fastnj._kernels.join.canonical import CanonicalSearch
from fastnj._kernels.join.quadtree import QuadtreeSearch
from fastnj._kernels.join.rapid import RapidSearch
from fastnj._kernels.join.relaxed import RelaxedSearch
from fastnj._kernels.join.search import Search
from fastnj._kernels.join.update_rules import LINKAGES, Bionj, Linkage, NeighborJoining, Rule
from fastnj._kernels.join.weighbor import Weighbor
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._labels import Labels, label_ranks
from fastnj._matrix.storage import LabelledDistances, Storage
from fastnj._tree.arrays import Indices, TreeArrays
from fastnj._tree.from_joins import Joins, rejoin_copies, rooted_tree, unrooted_tree

WIDEST_RANGE = 1e8
MOST_TAXA_FOR_WEIGHBOR = 5000  # its time is cubic
LARGEST_FOR_WEIGHBOR = 1e6
TIES = ("label", "random")
NEGATIVE = ("keep", "zero", "transfer")


class Method(NamedTuple):
    """The first search is the default."""

    rule: Callable[[], Rule] | None  # Weighbor has a loop of its own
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
    "weighbor": Method(None, {}, False),
    "upgma": Method(partial(Linkage, "average"), CLUSTER_SEARCHES, True),
} | {name: Method(partial(Linkage, name), CLUSTER_SEARCHES, True) for name in LINKAGES}


@dataclass(frozen=True)
class JoinSettings:
    """The arguments of `nj` that bear on the joins."""

    method: str = "nj"
    algorithm: str | None = None
    negative: str = "keep"
    ties: str = "label"
    seed: int | None = None
    sites: float | None = None  # these two are for Weighbor
    states: float | None = None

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
        return self.method in ("nj", "bionj") and self.algorithm in (None, "rapid")

    @property
    def takes_shared_rows(self) -> bool:
        """Whether identical taxa can share a row, with no change to the tree."""
        return self.algorithm != "relaxed" and self.method != "weighbor"

    def ranks(self, labels: Labels) -> Indices:
        """Return the ranks that break ties. They depend on the labels and seed, not the order."""
        ranks = label_ranks(labels)
        if self.ties == "random":
            return np.random.default_rng(self.seed).permutation(len(ranks)).astype(np.int32)[ranks]
        return ranks

    def joins(self, loaded: LabelledDistances, ranks: Indices, team: ThreadTeam) -> Joins:
        """Join all taxa, which overwrites the distances."""
        if loaded.representatives is None:
            return self._join_rows(loaded, ranks, team)
        joins = self._join_rows(loaded, ranks[np.unique(loaded.representatives)], team)
        children = rejoin_copies(joins.children, loaded.representatives, ranks)
        copies = len(children) - len(joins.children)
        lengths = np.vstack([np.zeros((copies, 2)), joins.lengths])
        return Joins(children, lengths, np.append(np.zeros(copies), joins.distances))

    def _join_rows(self, loaded: LabelledDistances, ranks: Indices, team: ThreadTeam) -> Joins:
        rule, searches, _ = METHODS[self.method]
        if rule is None:
            own = loaded.sampling or (None, None)
            return _weighbor_joins(
                loaded.storage, ranks, self.sites or own[0], self.states or own[1], team
            )
        search = searches[self.algorithm or next(iter(searches))]
        return join(loaded.storage, ranks, rule(), search(), team, loaded.shared_rows)

    def build(self, loaded: LabelledDistances, team: ThreadTeam) -> TreeArrays:
        """Join all taxa, which overwrites the distances."""
        ranks = self.ranks(loaded.labels)
        joins = self.joins(loaded, ranks, team)
        if self.is_rooted:
            return rooted_tree(joins, loaded.labels, loaded.storage.dtype)
        check_range(joins, loaded.storage.largest)
        return unrooted_tree(joins, ranks, loaded.labels, loaded.storage.dtype, self.negative)


def join(
    storage: Storage,
    ranks: Indices,
    rule: Rule,
    search: Search,
    team: ThreadTeam,
    rows: Indices | None = None,
) -> Joins:
    """Join all taxa, which overwrites the distances."""
    try:
        return Joins(
            *join_all(
                storage if isinstance(storage, Triangle) else storage.row_log(),
                ranks,
                np.arange(len(ranks), dtype=np.int32) if rows is None else rows,
                rule,
                search,
                team,
            )
        )
    except OverflowError:
        raise InputError(f"the distances are too large to join in {storage.dtype}") from None


def _weighbor_joins(
    storage: Storage, ranks: Indices, sites: float | None, states: float | None, team: ThreadTeam
) -> Joins:
    if sites is None or states is None:
        raise InputError(
            "Weighbor needs distances per site, and for a matrix the length of its alignment and "
            f"the size of its alphabet: give {option('sites', ...)} and {option('states', ...)}"
        )
    if storage.size > MOST_TAXA_FOR_WEIGHBOR:
        limit = f"the limit for Weighbor is {MOST_TAXA_FOR_WEIGHBOR:,} taxa"
        raise InputError(f"{limit}, and there are {storage.size:,}; use infer")
    if storage.largest > LARGEST_FOR_WEIGHBOR:
        raise InputError(f"Weighbor needs distances per site, and one is {storage.largest:g}")
    order = ranks.argsort().astype(np.int32)
    square = np.array([storage.row(row, 0, storage.size)[order] for row in order.tolist()])
    joins = Joins(*Weighbor(square, sites, states).join_all(order, team))
    least = ranks.tolist()  # a slot's place is no longer its rank, once nodes have moved
    for step, (first, second) in enumerate(joins.children.tolist()):
        least.append(min(least[first], least[second]))
        if least[second] < least[first]:
            joins.children[step], joins.lengths[step] = (
                (second, first),
                joins.lengths[step, ::-1].copy(),
            )
    return joins


def check_range(joins: Joins, largest: float) -> None:
    """Warn if one huge distance has made NJ's grid of ties coarse for the ordinary ones."""
    least_safe = largest / WIDEST_RANGE
    if not ((joins.distances > 0) & (joins.distances < least_safe)).any():
        return
    given = joins.distances[(joins.children <= len(joins.children)).all(axis=1)]  # between leaves
    if given.any() and np.median(given[given > 0]) < least_safe:
        warn(
            f"the largest distance, {largest:g}, is over {WIDEST_RANGE:g} times those between "
            "neighbors, so real differences may have counted as ties; if it stands for an unknown, "
            "make it smaller"
        )
