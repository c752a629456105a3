"""The lengths of a species tree in coalescent units, from the quartets of its gene trees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import label_ranks
from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.concordance import GeneTree, Places, leaf_ranges, ranges_by_taxon
from fastnj._data.tree.splits import is_informative, run_hashes
from fastnj._kernels.runtime.mathematics import log
from fastnj._kernels.tree import walks

QUARTETS_IN_ALL, MOST_QUARTETS = 1_000_000, 50  # the latter for each branch and gene


def coalescent_lengths(tree: TreeArrays, genes: Sequence[GeneTree]) -> Reals:
    """Return the inner lengths of a binary unrooted tree, whose root has three children.

    Under the coalescent, four taxa from the four subtrees around a branch of length t agree with it
    in a share 1 - 2/3 exp(-t) of the genes. Each gene is asked about some such quartets.
    """
    nodes = np.flatnonzero(is_informative(tree))
    subtrees = _subtrees_around(tree, nodes)
    samples = min(max(QUARTETS_IN_ALL // (len(genes) * len(tree.labels)), 1), MOST_QUARTETS)
    draws = np.random.default_rng(0).integers(1 << 31, size=(samples, 4, len(nodes)))
    agreeing, resolved = np.zeros((2, len(nodes)))
    for gene in genes:
        order, first, stop = ranges_by_taxon(tree, gene)
        if (stop - first)[: len(tree.labels)].max() > 1:  # individuals go by their names
            order = np.lexsort((label_ranks(gene.tree.labels), tree.position[gene.taxa]))
        # The complement of a node starts where the node stops, and wraps around.
        starts = np.append(first, stop)[subtrees]
        sizes = np.append(stop - first, len(order) - stop + first)[subtrees]
        shift = _fingerprint(gene.tree, order)
        picks = (starts + (draws * shift >> 16) % np.maximum(sizes, 1)) % len(order)
        a, b, c, d = order[picks].transpose(1, 0, 2)
        meeting = _Ancestors(gene.tree).depth
        with_branch = meeting(a, b) + meeting(c, d)
        against = np.maximum(meeting(a, c) + meeting(b, d), meeting(a, d) + meeting(b, c))
        is_decisive = sizes.all(axis=0)
        agreeing += is_decisive * (with_branch > against).sum(axis=0)
        resolved += is_decisive * (with_branch != against).sum(axis=0)
    # If all agree, the length has no bound, and one more gene is taken to disagree.
    with np.errstate(invalid="ignore"):
        share = np.minimum(agreeing / resolved, resolved / (resolved + samples))
    lengths = np.full(len(tree.parent), np.nan)
    lengths[nodes] = np.abs(log(np.minimum(1.5 * (1 - np.nan_to_num(share)), 1))).round(4)
    return lengths


def _subtrees_around(tree: TreeArrays, nodes: Places) -> Places:
    """Return a row for each of two subtrees at each end. After the nodes come their complements."""
    columns = []
    for node in nodes.tolist():
        above = int(tree.parent[node])
        beyond = [
            *(each for each in tree.children(above) if each != node),
            len(tree.parent) + above,
        ]
        columns.append([*tree.children(node), *beyond[:2]])
    return np.array(columns, np.intp).reshape(-1, 4).T


def _fingerprint(tree: TreeArrays, order: Places) -> int:
    """Return a number that only the shape decides, so that each gene is asked about other taxa."""
    leaves, first, stop = leaf_ranges(tree)
    hashes = run_hashes(order.argsort()[leaves], first, stop, rooted=False)
    return int(hashes.view(np.uint64).sum() >> np.uint64(33)) | 1


class _Ancestors:
    """Finds where the paths of two leaves meet: at the least depth between them in preorder."""

    def __init__(self, tree: TreeArrays) -> None:
        leaves, self.place, stop = leaf_ranges(tree)
        depths = walks.sum_above(tree.parent, np.ones(len(tree.parent)))
        # Row r has the least depth among 2^r gaps between leaves, from each gap on.
        self.least = np.zeros((len(leaves).bit_length(), len(leaves)), np.int32)
        has_next = stop[:-1] < stop[tree.parent[:-1]]
        self.least[0, stop[:-1][has_next] - 1] = depths[:-1][has_next] - 1
        for row in range(1, len(self.least)):
            half, before = 1 << (row - 1), self.least[row - 1]
            self.least[row, :-half] = np.minimum(before[:-half], before[half:])

    def depth(self, first: Places, second: Places) -> NDArray[np.int32]:
        """Return how many branches lie above the common ancestor of each two different leaves."""
        first, second = self.place[first], self.place[second]
        start, gaps = np.minimum(first, second), np.maximum(np.abs(first - second), 1)
        row = np.frexp(gaps)[1] - 1
        return np.minimum(self.least[row, start], self.least[row, start + gaps - (1 << row)])
