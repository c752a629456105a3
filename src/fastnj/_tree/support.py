"""How often other trees have the branches of one, and the tree that most of them agree on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastnj._errors import InputError
from fastnj._kernels.tree import walks
from fastnj._tree.arrays import TreeArrays, assemble
from fastnj._tree.edits import in_label_order, rerooted, restricted, unrooted
from fastnj._tree.splits import Hashes, is_informative, places_in, split_hashes

ROUNDING_STEPS = 64  # how far rounding can take a length from 0, in last places of the longest


def is_resolved(tree: TreeArrays, shortest: float | None = 0) -> NDArray[np.bool_]:
    """Mark the branches that are more than a tie: longer than rounding and `shortest`, if any."""
    if shortest is None:
        return np.ones(len(tree.parent), bool)
    sizes = np.abs(tree.length)
    longest = np.fmax.reduce(sizes[:-1], initial=0)
    return ~(sizes <= max(shortest, ROUNDING_STEPS * np.finfo(sizes.dtype).eps * longest))


def found_in(
    tree: TreeArrays, hashes: Hashes, other: TreeArrays, rooted: bool, shortest: float | None = 0
) -> NDArray[np.bool_]:
    """Mark the branches of `tree`, whose hashes these are, that `other` has resolved."""
    theirs = set(split_hashes(other, tree, rooted)[is_resolved(other, shortest)].tolist())
    return np.fromiter(map(theirs.__contains__, hashes.tolist()), bool, len(hashes))


def supported(
    tree: TreeArrays,
    findings: Iterable[NDArray[np.bool_]],
    rooted: bool,
    shortest: float | None = 0,
) -> TreeArrays:
    """Give each informative branch the percentage of `findings` that have it."""
    counts, total = np.zeros(len(tree.parent)), 0
    for found in findings:
        counts += found
        total += 1
    if not total:
        raise InputError("support needs at least one tree to count in")
    percent = _percent(counts * is_resolved(tree, shortest), total)
    return replace(tree, support=np.where(is_informative(tree, rooted), percent, np.nan))


def majority_tree(trees: Sequence[TreeArrays], threshold: float, rooted: bool) -> TreeArrays:
    """Return the tree of the splits in more than `threshold` of the trees, with mean lengths."""
    first = trees[0]
    shapes = [oriented(tree, first, rooted) for tree in trees]
    rooted = rooted or len(first.labels) < 3
    hashes = [split_hashes(tree, first, rooted) for tree in shapes]
    distinct, numbers = np.unique(np.concatenate(hashes), return_inverse=True)
    clades = np.split(numbers, np.cumsum([len(part) for part in hashes])[:-1])
    votes, length_sum = np.zeros((2, len(distinct)))
    for tree, clade in zip(shapes, clades, strict=True):
        counted = is_resolved(tree) | ~is_informative(tree, rooted)
        votes[clade[counted]] += 1
        length_sum[clade[counted]] += tree.length[counted]
    is_kept = (votes > threshold * len(trees)) | (votes == len(trees))
    # Any two kept clades meet in some tree, so the least kept ancestor seen is the parent.
    parent = np.full(len(distinct), -1)
    parent_size = np.full(len(distinct), len(first.labels) + 1)
    for tree, clade in zip(shapes, clades, strict=True):
        above = walks.bypass(tree.parent, is_kept[clade], tree.length, tree.support)[0][:-1]
        closer = tree.leaf_count[above] < parent_size[clade[:-1]]
        parent[clade[:-1][closer]] = clade[above[closer]]
        parent_size[clade[:-1][closer]] = tree.leaf_count[above[closer]]
    leaves, root = clades[0][: len(first.labels)], int(clades[0][-1])
    support = _percent(votes, len(trees))
    support[leaves] = support[root] = np.nan
    majority = assemble(
        dict(zip(leaves.tolist(), first.labels, strict=True)),
        parent,
        length_sum / np.maximum(votes, 1),
        support,
        {},
        root=root,
        siblings=np.flatnonzero(is_kept),
    )
    return in_label_order(majority)


def oriented(tree: TreeArrays, first: TreeArrays, rooted: bool) -> TreeArrays:
    """Return a tree without idle nodes. Unrooted ones all hang from the same taxon's neighbor."""
    places_in(first, tree)
    if rooted or len(tree.labels) < 3:
        return restricted(tree, range(len(tree.labels)))
    tree = unrooted(tree)
    return rerooted(tree, int(tree.parent[tree.leaf_index[min(first.labels)]]))


def _percent(counts: NDArray[np.float64], total: int) -> NDArray[np.float64]:
    return (100 * counts / total).round(2)
