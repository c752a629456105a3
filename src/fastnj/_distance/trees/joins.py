"""The rule and the search that each method uses, and the call of the join loop with them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fastnj._core import join_all
from fastnj._data.labels import label_ranks
from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import Indices, TreeArrays
from fastnj._distance.trees.from_joins import Joins, rejoin_copies, rooted_tree, unrooted_tree
from fastnj._kernels.join.quadtree import QuadtreeSearch
from fastnj._kernels.join.rapid import RapidSearch, WideTiesError
from fastnj._kernels.join.relaxed import RelaxedSearch
from fastnj._kernels.join.search import PairSearch
from fastnj._kernels.join.tile_search import CanonicalSearch
from fastnj._kernels.join.update_rules import LINKAGES, Bionj, Linkage, NeighborJoining, Rule
from fastnj._kernels.join.weighbor import Weighbor
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.row_log import RowLog
from fastnj._kernels.storage.triangle import Triangle, triangle_bytes
from fastnj._runtime.errors import InputError, option, warn
from fastnj._runtime.memory_plan import copy_triangle
from fastnj._runtime.options import Options

WIDEST_RANGE = 1e8
MOST_TAXA_FOR_WEIGHBOR = 5000  # its time is cubic
LARGEST_FOR_WEIGHBOR = 1e6
DEFAULTS = Options()
EXACT_SEARCHES: dict[str, Callable[[], PairSearch]] = {
    "rapid": RapidSearch,
    "canonical": CanonicalSearch,
}
CLUSTER_SEARCHES = EXACT_SEARCHES | {"quadtree": QuadtreeSearch}


class Joining(NamedTuple):
    """A rule, and the searches that it can use. The first is the default."""

    rule: Callable[[], Rule] | None  # Weighbor has a loop of its own
    searches: dict[str, Callable[[], PairSearch]]
    is_rooted: bool

    def replays(self, algorithm: str | None) -> bool:
        """Say whether the joins need only whole rows."""
        return self.rule is not None and algorithm in (None, "rapid")

    def works_on_disk(self, algorithm: str | None) -> bool:
        """Say whether those rows may be on disk. Clustering may have to turn to the quad-tree."""
        return self.replays(algorithm) and not self.is_rooted

    def takes_shared_rows(self, algorithm: str | None) -> bool:
        """Say whether identical taxa can share a row, with no change to the tree."""
        return algorithm != "relaxed" and self.rule is not None

    def joins(
        self,
        loaded: LabelledDistances,
        ranks: Indices,
        team: ThreadTeam,
        options: Options = DEFAULTS,
    ) -> Joins:
        """Join all taxa, which overwrites the distances."""
        kept = ranks if loaded.representatives is None else ranks[np.unique(loaded.representatives)]
        if self.rule is None:
            joins = _weighbor_joins(loaded, kept, team, options)
        else:
            joins = self._search_joins(loaded, kept, team, options.algorithm or "rapid")
        if loaded.representatives is None:
            return joins
        children = rejoin_copies(joins.children, loaded.representatives, ranks)
        copies = len(children) - len(joins.children)
        lengths = np.vstack([np.zeros((copies, 2)), joins.lengths])
        return Joins(children, lengths, np.append(np.zeros(copies), joins.distances))

    def _search_joins(
        self, loaded: LabelledDistances, ranks: Indices, team: ThreadTeam, algorithm: str
    ) -> Joins:
        """Replay rows where they lie. If ties defeat that, start again on a copy."""
        assert self.rule is not None
        storage = loaded.storage
        if not isinstance(storage, Triangle):
            search = RapidSearch()
            search.may_give_up = storage.memory >= triangle_bytes(storage.size, storage.dtype)
            with suppress(WideTiesError):
                return join(RowLog(storage), ranks, self.rule(), search, team)
            del search  # which frees the stored rows before the copy is made
            storage = storage.to_triangle(team)
        if self.is_rooted and algorithm == "rapid":
            algorithm = "quadtree"  # which is faster on a triangle
        search = self.searches[algorithm]()
        return join(storage, ranks, self.rule(), search, team, loaded.shared_rows)

    def tree(
        self, loaded: LabelledDistances, team: ThreadTeam, options: Options = DEFAULTS
    ) -> TreeArrays:
        """Return the tree of those joins. Ties depend on the labels and the seed, not the order."""
        ranks = label_ranks(loaded.labels)
        if options.ties == "random":
            rng = np.random.default_rng(options.seed)
            ranks = rng.permutation(len(ranks)).astype(np.int32)[ranks]
        joins = self.joins(loaded, ranks, team, options)
        if self.is_rooted:
            return rooted_tree(joins, loaded.labels, loaded.storage.dtype)
        check_range(joins, loaded.storage.largest)
        negative = options.negative or "keep"
        return unrooted_tree(joins, ranks, loaded.labels, loaded.storage.dtype, negative)

    def tree_of_copy(
        self, matrix: DistanceMatrix, team: ThreadTeam, options: Options = DEFAULTS
    ) -> TreeArrays:
        """Return the tree of a matrix, which stays as it is."""
        copy = LabelledDistances(copy_triangle(triangle_of(matrix), team), matrix.labels)
        return self.tree(copy, team, options)


JOININGS = {
    "nj": Joining(NeighborJoining, EXACT_SEARCHES | {"relaxed": RelaxedSearch}, False),
    "bionj": Joining(Bionj, EXACT_SEARCHES, False),
    "weighbor": Joining(None, {}, False),
    "upgma": Joining(partial(Linkage, "average"), CLUSTER_SEARCHES, True),
} | {name: Joining(partial(Linkage, name), CLUSTER_SEARCHES, True) for name in LINKAGES}


def join(
    store: Triangle | RowLog,
    ranks: Indices,
    rule: Rule,
    search: PairSearch,
    team: ThreadTeam,
    rows: Indices | None = None,
) -> Joins:
    """Join all taxa, which uses up the store."""
    rows = np.arange(len(ranks), dtype=np.int32) if rows is None else rows
    try:
        return Joins(*join_all(store, ranks, rows, rule, search, team))
    except OverflowError:
        raise InputError(f"the distances are too large to join in {store.dtype}") from None


def _weighbor_joins(
    loaded: LabelledDistances, ranks: Indices, team: ThreadTeam, options: Options
) -> Joins:
    storage, sampling = loaded.storage, loaded.sampling or (None, None)
    sites, states = options.sites or sampling[0], options.states or sampling[1]
    if sites is None or states is None:
        raise InputError(
            "Weighbor needs distances per site, and for a matrix the length of its alignment and "
            f"the size of its alphabet: give {option('sites', ...)} and {option('states', ...)}"
        )
    if storage.size > MOST_TAXA_FOR_WEIGHBOR:
        limit = f"the limit for Weighbor is {MOST_TAXA_FOR_WEIGHBOR:,} taxa"
        raise InputError(f"{limit}, and there are {storage.size:,}; use `fastnj infer`")
    if storage.largest > LARGEST_FOR_WEIGHBOR:
        raise InputError(f"Weighbor needs distances per site, and one is {storage.largest:g}")
    order = ranks.argsort().astype(np.int32)
    square = np.array([storage.row(row, 0, storage.size)[order] for row in order.tolist()])
    joins = Joins(*Weighbor(square, sites, states).join_all(order, team))
    least = ranks.tolist()  # a slot's place is no longer its rank, once nodes have moved
    for step, (first, second) in enumerate(joins.children.tolist()):
        least.append(min(least[first], least[second]))
        if least[second] < least[first]:
            joins.children[step] = second, first
            joins.lengths[step] = joins.lengths[step, ::-1].copy()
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
