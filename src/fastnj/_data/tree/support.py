"""How often other trees have the branches of one, and the tree that most of them agree on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._data.tree.arrays import Indices, Reals, TreeArrays, renumber_nodes
from fastnj._data.tree.edits import (
    in_label_order,
    in_order_of,
    keep_leaves,
    reroot_tree,
    sort_children,
    unroot_tree,
)
from fastnj._data.tree.newick import format_numbers
from fastnj._data.tree.splits import (
    Overlap,
    is_informative,
    nest,
    places_in,
    rank_hashes,
    side_of,
    split_hashes,
)
from fastnj._data.tree.stated_support import SEVERAL
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.transfer import fewest_moves
from fastnj._runtime.errors import InputError, check_choice

Scores = NDArray[np.int32]

MEASURES = ("felsenstein", "transfer")
# What a figure calls them, for trees from any source and for the replicates of a bootstrap.
OF_ANY_TREES = {"felsenstein": "share of trees", "transfer": "transfer support"}
OF_REPLICATES = {"felsenstein": "bootstrap", "transfer": "transfer bootstrap"}
ROUNDING_STEPS = 64  # how far rounding can take a length from 0, in last places of the longest


def is_resolved(tree: TreeArrays, shortest: float | None = 0) -> NDArray[np.bool_]:
    """Mark the branches that are more than a tie: longer than rounding and `shortest`, if any."""
    if shortest is None:
        return np.ones(len(tree.parent), bool)
    sizes = np.abs(tree.length)
    longest = np.fmax.reduce(sizes[:-1], initial=0)
    return ~(sizes <= max(shortest, ROUNDING_STEPS * np.finfo(sizes.dtype).eps * longest))


class Support:
    """How to measure the support of a tree's branches in other trees.

    Each other tree gives a branch a whole score, from 0 to its `full` score if it has the branch.
    A branch no longer than `shortest` is only a tie: it gives no support and gets none.
    """

    def __init__(
        self,
        tree: TreeArrays,
        rooted: bool,
        measure: str = "felsenstein",
        shortest: float | None = 0,
    ) -> None:
        check_choice("measure", measure, MEASURES)
        self.tree, self.rooted, self.shortest = tree, rooted, shortest
        self.measure = measure
        self.hashes = split_hashes(tree, tree, rooted)
        self.sides = len(tree.labels) + rooted  # a root is on one side, like a taxon
        smaller = np.minimum(tree.leaf_count, self.sides - tree.leaf_count)
        self.full = np.maximum(smaller - 1, 1) if measure == "transfer" else np.ones_like(smaller)

    def scores(self, other: TreeArrays, team: ThreadTeam) -> Scores:
        """Return the score of the branch above each node."""
        tree, counts = self.tree, is_resolved(other, self.shortest)
        hashes = split_hashes(other, tree, self.rooted)[counts]
        distinct, (ours, theirs) = rank_hashes([self.hashes, hashes])
        is_found = np.bincount(theirs, minlength=distinct)[ours] > 0
        scores: Scores = (self.full * is_found).astype(np.int32)
        if (is_open := ~is_found & (self.full > 1)).any():
            moves = self._fewest_moves(np.flatnonzero(is_open), other, counts, team)
            scores[is_open] = np.maximum(self.full[is_open] - moves, 0)
        return scores

    @cached_property
    def _ranges(self) -> Indices:
        """Where each node's leaves start and stop, if the largest child always comes first."""
        tree = sort_children(self.tree, -self.tree.leaf_count)
        return np.column_stack(tree.leaf_ranges()).astype(np.int32)

    def _fewest_moves(
        self,
        nodes: NDArray[np.intp],
        other: TreeArrays,
        counts: NDArray[np.bool_],
        team: ThreadTeam,
    ) -> Indices:
        """Return how many taxa must move for the other tree to have the branch above each node."""
        taxa = len(other.labels)
        preorder = sort_children(other, -other.leaf_count).preorder
        clades = preorder[preorder >= taxa]
        place = np.full(len(preorder) + 1, -1, np.int32)  # the last is for the root's parent
        place[clades] = np.arange(len(clades))
        lowest = np.empty(taxa, np.int32)
        lowest[self._ranges[places_in(self.tree, other), 0]] = place[other.parent[:taxa]]
        sizes = (other.leaf_count * (counts & is_informative(other, self.rooted)))[clades]
        order = np.lexsort(self._ranges[nodes].T[::-1])
        moves = np.empty(len(nodes), np.int32)
        moves[order] = fewest_moves(
            self._ranges[nodes[order]], lowest, place[other.parent[clades]], sizes, self.sides, team
        )
        return moves

    def average_scores(self, all_scores: Iterable[Scores]) -> TreeArrays:
        """Return the tree with the mean score of each informative branch, in percent."""
        sums, total = np.zeros(len(self.full)), 0
        for scores in all_scores:
            sums += scores
            total += 1
        if not total:
            raise InputError("support needs at least one tree to count in")
        percent = as_percent(sums * is_resolved(self.tree, self.shortest) / self.full, total)
        support = np.where(is_informative(self.tree, self.rooted), percent, np.nan)
        return with_measure(replace(self.tree, support=support), OF_ANY_TREES[self.measure])


def majority_tree(trees: Sequence[TreeArrays], threshold: float, rooted: bool) -> TreeArrays:
    """Return the tree of the splits in more than `threshold` of the trees, with mean lengths."""
    first = trees[0]
    shapes = [orient_tree(tree, first, rooted) for tree in trees]
    rooted = rooted or len(first.labels) < 3
    distinct, clades = rank_hashes([split_hashes(tree, first, rooted) for tree in shapes])
    votes, length_sum = np.zeros((2, distinct))
    for tree, clade in zip(shapes, clades, strict=True):
        counted = is_resolved(tree) | ~is_informative(tree, rooted)
        votes[clade[counted]] += 1
        length_sum[clade[counted]] += tree.length[counted]
    is_kept = (votes / len(trees) > threshold) | (votes == len(trees))
    # Any two kept clades meet in some tree, so the least kept ancestor seen is the parent.
    parent = np.full(distinct, -1)
    parent_size = np.full(distinct, len(first.labels) + 1)
    for tree, clade in zip(shapes, clades, strict=True):
        above = walks.bypass(tree.parent, is_kept[clade], tree.length, tree.support)[0][:-1]
        closer = tree.leaf_count[above] < parent_size[clade[:-1]]
        parent[clade[:-1][closer]] = clade[above[closer]]
        parent_size[clade[:-1][closer]] = tree.leaf_count[above[closer]]
    leaves, root = clades[0][: len(first.labels)], int(clades[0][-1])
    support = as_percent(votes, len(trees))
    support[leaves] = support[root] = np.nan
    length, kept = length_sum / np.maximum(votes, 1), np.flatnonzero(is_kept)
    tree = renumber_nodes(leaves, first.labels, parent, length, support, {}, root, kept)
    return with_measure(in_label_order(tree), OF_ANY_TREES["felsenstein"])


def orient_tree(tree: TreeArrays, first: TreeArrays, rooted: bool) -> TreeArrays:
    """Return a tree without idle nodes. Unrooted ones all hang from the same taxon's neighbor."""
    places = places_in(first, tree)
    if rooted or len(tree.labels) < 3:
        return keep_leaves(tree, np.arange(len(tree.labels)))
    tree, leaf = unroot_tree(tree), np.argmax(places == first.leaf_index[min(first.labels)])
    return reroot_tree(tree, int(tree.parent[leaf]))


def as_percent(counts: NDArray[np.float64], total: ArrayLike) -> NDArray[np.float64]:
    """Return the shares in percent, with two decimals."""
    return np.divide(100 * counts, total).round(2)


def in_standard_form(tree: TreeArrays) -> TreeArrays:
    """Return the unrooted tree, with nodes numbered in a way that only its shape and labels decide.

    The leaves are numbered as they are written, so that neighbors in the tree are near in memory.
    """
    tree = in_label_order(orient_tree(tree, tree, rooted=False))
    return in_order_of(tuple(tree.labels[leaf] for leaf in tree.leaves().tolist()), tree)


def combine_splits(
    a: TreeArrays, b: TreeArrays, rooted: bool
) -> TreeArrays | tuple[frozenset[str], frozenset[str]]:
    """Return the tree with the splits of both, or else a split of each that conflict."""
    trees = [orient_tree(tree, a, rooted) for tree in (a, b)]
    clades = []
    for which, tree in enumerate(trees):
        leaves = places_in(a, tree)[tree.leaves()]
        starts, stops = tree.leaf_ranges()
        for node in np.flatnonzero(is_informative(tree, rooted)).tolist():
            clades.append((leaves[starts[node] : stops[node]], which, node))
    clades.sort(key=lambda clade: -len(clade[0]))
    found = nest((members for members, _, _ in clades), a.labels)
    if not isinstance(found, Overlap):
        return found
    pair = sorted(clades[place][1:] for place in found)
    first, second = (side_of(trees[which], node, rooted) for which, node in pair)
    return first, second


def with_measure(tree: TreeArrays, measure: str) -> TreeArrays:
    """Return the tree with `tree.support` as its only support, which measures this."""
    names = {node: name for node, name in tree.names.items() if not SEVERAL.fullmatch(name)}
    return replace(tree, names=names, measures=(measure,))


def with_both_supports(
    tree: TreeArrays, first: Reals, last: Reals, measures: tuple[str, str]
) -> TreeArrays:
    """Return the tree with two values for the branch above each node. NaN is no value.

    The last is the tree's `support`. Both become the node's name, such as 80/95, as they do when
    a file is read, and every edit moves such a name with its branch.
    """
    nodes = np.flatnonzero(~(np.isnan(first) & np.isnan(last)))
    labels = map("{}/{}".format, format_numbers(first[nodes]), format_numbers(last[nodes]))
    names = dict(with_measure(tree, measures[1]).names)
    names.update(zip(nodes.tolist(), labels, strict=True))
    support = last.astype(str).astype(np.float64)  # so that it equals the name to the last digit
    return replace(tree, support=support, names=names, measures=measures)
