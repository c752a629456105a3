"""The distances of weighted ASTRID: how many supported branches part two species in gene trees.

Where genes lack taxa, each pair is averaged over other genes, and a taxon that lies far from all
others in one gene raises only some of its distances. So each gene's paths are fitted, by least
squares, as the distances plus an offset for each of the two leaves. Complete genes need none, since
such offsets change neither the NJ tree nor that of minimum evolution.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.concordance import GeneTree
from fastnj._data.tree.support import is_resolved
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.internodes import add_paths, add_to_cells, sum_cells

Whole = NDArray[np.int64]
Doubles = NDArray[np.float64]

FULL_WEIGHT = 1 << 16  # of a certain branch; whole numbers sum alike in any order
ROUNDS_OF_FITTING = 2
BYTES_PER_PAIR = 64
# Approximate Bayes support is never below a third, and among many branches some come close to it.
LEAST_BAYES, FEWEST_TO_TELL_BAYES = (0.33, 0.4), 100


class _Leaves(NamedTuple):
    """The `taxa` of a gene's leaves, and the sum of the `paths` from each leaf to all others.

    If it has most taxa, once each, it is quicker to go by those that are `absent`.
    """

    taxa: NDArray[np.intp]
    paths: Whole
    absent: NDArray[np.intp] | None


def internode_distances(genes: Sequence[GeneTree], taxa: int) -> Doubles:
    """Return the square of distances, with NaN for two taxa that no gene has together."""
    lower = np.zeros((taxa, taxa))
    weights = branch_weights([gene.tree for gene in genes])
    found = [_add_gene(lower, *each) for each in zip(genes, weights, strict=True)]
    sums = (lower + np.tril(lower, -1).T).astype(np.int64)
    pairs = _sum_by_pair(found, (np.ones(len(each.taxa), np.int64) for each in found), taxa)
    divisors = np.maximum(pairs, 1)
    means = sums // divisors
    is_complete = all(each.absent is not None and not len(each.absent) for each in found)
    for _ in range(0 if is_complete else ROUNDS_OF_FITTING):
        totals = means.sum(axis=1)
        offsets = _sum_by_pair(found, (_offsets(each, means, totals) for each in found), taxa)
        means = (sums - offsets - offsets.T) // divisors
    # Adding one amount to all distances changes no tree, and keeps them above 0.
    distances = np.where(pairs > 0, 2 + (means - means.min()) / FULL_WEIGHT, np.nan)
    np.fill_diagonal(distances, 0)
    return distances


def branch_weights(trees: Sequence[TreeArrays]) -> Iterable[Doubles]:
    """Yield the support of each tree's branches on one scale. A leaf's branch and a tie have 0."""
    inner = [tree.support[len(tree.labels) : -1] for tree in trees]
    highest = [np.fmax.reduce(support, initial=0) for support in inner]
    percent = max(100, *highest)  # or the number of replicates
    scales = [percent if most > 1 else 1 for most in highest]
    lowest = min(
        np.fmin.reduce(support, initial=np.inf) / scale
        for support, scale in zip(inner, scales, strict=True)
    )
    count = sum(np.count_nonzero(np.isfinite(support)) for support in inner)
    is_bayes = count >= FEWEST_TO_TELL_BAYES and LEAST_BAYES[0] <= lowest < LEAST_BAYES[1]
    for tree, support, scale in zip(trees, inner, scales, strict=True):
        shares = (3 * support / scale - 1) / 2 if is_bayes else support / scale
        given = (shares[is_given := np.isfinite(shares)].clip(0, 1) * FULL_WEIGHT).round()
        weights = np.zeros(len(tree.parent))
        of_inner = weights[len(tree.labels) : -1]
        of_inner[:] = given.sum() // len(given) if len(given) else FULL_WEIGHT
        of_inner[is_given] = given
        of_inner.clip(1, out=of_inner)  # so that the shapes decide where all support is 0
        yield weights * is_resolved(tree, 0 if (tree.length[:-1] > 0).any() else None)


def _add_gene(sums: Doubles, gene: GeneTree, weights: Doubles) -> _Leaves:
    tree, leaves = gene.tree, gene.leaves
    add_paths(sums, tree.parent, tree.preorder, weights, gene.first, gene.stop, gene.taxa[leaves])
    # A branch is on the paths to the leaves under it or, from one of those, to all the others.
    changes = walks.sum_above(tree.parent, weights * (len(leaves) - 2 * tree.leaf_count))
    paths = ((weights * tree.leaf_count).sum() + changes[: len(leaves)]).astype(np.int64)
    copies, order = np.bincount(gene.taxa, minlength=len(sums)), gene.taxa.argsort()
    has_most = 2 * len(leaves) > len(sums) and copies.max() == 1
    return _Leaves(
        gene.taxa[order], paths[order], np.flatnonzero(copies == 0) if has_most else None
    )


def _sum_by_pair(genes: Sequence[_Leaves], values: Iterable[Whole], taxa: int) -> Whole:
    """Add each leaf's value to its taxon's row, once for each other leaf of its gene."""
    sums, to_rows = np.zeros((taxa, taxa), np.int64), np.zeros(taxa, np.int64)
    for gene, by_leaf in zip(genes, values, strict=True):
        if gene.absent is None:
            add_to_cells(sums, gene.taxa, gene.taxa, by_leaf)
        else:
            add_to_cells(sums, gene.taxa, gene.absent, -by_leaf)
            to_rows[gene.taxa] += by_leaf
        np.subtract.at(sums.ravel(), gene.taxa * (taxa + 1), by_leaf)  # no leaf pairs with itself
    sums += to_rows[:, None]
    return sums


def _offsets(gene: _Leaves, means: Whole, row_totals: Whole) -> Whole:
    """Return for each leaf the amount that best explains how its paths differ from the means."""
    if gene.absent is None:
        expected = sum_cells(means, gene.taxa, gene.taxa)
    else:
        expected = row_totals[gene.taxa] - sum_cells(means, gene.taxa, gene.absent)
    excess: Whole = gene.paths - expected + means[gene.taxa, gene.taxa]
    leaves = len(excess)
    return (excess - int(excess.sum()) // (2 * leaves - 2)) // (leaves - 2)
