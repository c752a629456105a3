"""How far trees with some of the taxa agree with the branches of one that has them all."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import check_distinct, match_accents
from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.edits import keep_leaves, unroot_tree
from fastnj._data.tree.splits import is_informative, rank_hashes, run_hashes, split_hashes
from fastnj._data.tree.support import OF_ANY_TREES, as_percent, is_resolved, with_measure
from fastnj._runtime.errors import InputError, listed, warn

Places = NDArray[np.intp]


class GeneTree:
    """A tree, and the `taxa` of its leaves. Several individuals can be of one taxon.

    Of its `leaves` in preorder, those under each node are from `first` to `stop`.
    """

    def __init__(self, tree: TreeArrays, taxa: Places) -> None:
        self.tree, self.taxa = tree, taxa
        self.leaves = tree.leaves()
        self.first, self.stop = tree.leaf_ranges()


def ranges_by_taxon(tree: TreeArrays, gene: GeneTree) -> tuple[Places, Places, Places]:
    """Return the gene's leaves as the tree orders their taxa, and the range under each node."""
    places = tree.position.take(gene.taxa)
    before = np.bincount(places + 1, minlength=len(tree.parent) + 1).cumsum()
    return places.argsort(), before.take(tree.position), before.take(tree.end)


def concordance_factors(
    tree: TreeArrays, genes: Iterable[GeneTree], rooted: bool, shortest: float | None
) -> Reals:
    """Return for each branch the percentage of the decisive trees that have it, or else NaN.

    A tree is decisive if it has taxa in two of the subtrees at each end of the branch. Its own
    branches count if they are longer than `shortest`.
    """
    plain = keep_leaves(tree, np.arange(len(tree.labels))) if rooted else unroot_tree(tree)
    found, decisive = np.zeros((2, len(plain.parent)))
    for gene in genes:
        order, first, stop = ranges_by_taxon(plain, gene)
        is_occupied = (stop > first)[:-1]
        below = np.bincount(plain.parent[:-1][is_occupied], minlength=len(first))
        around = below + (rooted | (stop - first < len(order)))
        is_decisive = (below >= 2) & (around[plain.parent] >= 3)
        ours = run_hashes(order, first[is_decisive], stop[is_decisive], rooted)
        inner = len(order) + np.flatnonzero(is_resolved(gene.tree, shortest)[len(order) :])
        theirs = run_hashes(gene.leaves, gene.first[inner], gene.stop[inner], rooted)
        distinct, (our_ranks, their_ranks) = rank_hashes([ours, theirs])
        found[is_decisive] += np.bincount(their_ranks, minlength=distinct)[our_ranks] > 0
        decisive += is_decisive
    # The two branches at a root, and those on both sides of an idle node, are one.
    distinct, (given, kept) = rank_hashes([split_hashes(t, tree, rooted) for t in (tree, plain)])
    factors = np.full(distinct, np.nan)
    factors[kept[decisive > 0]] = as_percent(found[decisive > 0], decisive[decisive > 0])
    return np.where(is_informative(tree, rooted), factors[given], np.nan)


def with_share_of_trees(tree: TreeArrays, others: Iterable[TreeArrays], rooted: bool) -> TreeArrays:
    """Return the tree with the support of others, whose taxa may differ. A tie has none."""
    support = concordance_factors(tree, _on_taxa_of(tree, others), rooted, shortest=0)
    if np.isnan(support).all() and is_informative(tree, rooted).any():
        raise InputError("the trees share too few taxa with this one to decide any of its branches")
    if not np.isnan(tree.length[:-1]).any():  # in a species tree, 0 means much discordance
        support *= is_resolved(tree)
    return with_measure(replace(tree, support=support), OF_ANY_TREES["felsenstein"])


def _on_taxa_of(tree: TreeArrays, others: Iterable[TreeArrays]) -> Iterator[GeneTree]:
    index, strangers, other = tree.leaf_index, set(), None
    for other in others:
        check_distinct(labels := match_accents(other.labels, index))
        taxa = np.fromiter(map(index.get, labels, itertools.repeat(-1)), np.intp, len(labels))
        if len(shared := np.flatnonzero(taxa >= 0)) == len(taxa):
            yield GeneTree(other, taxa)
            continue
        strangers |= set(labels) - index.keys()
        if len(shared):
            yield GeneTree(keep_leaves(other, shared), taxa[shared])
    if other is None:
        raise InputError("support needs at least one tree to count in")
    if strangers:
        warn(f"the tree lacks these taxa, so they do not count: {listed(sorted(strangers), 10)}")
