"""The lengths of a species tree in coalescent units, from the quartets of its gene trees."""

from collections.abc import Sequence

import numpy as np

from fastnj._data.labels import label_ranks
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays
from fastnj._data.tree.concordance import GeneTree, Places, ranges_by_taxon
from fastnj._data.tree.splits import is_informative
from fastnj._kernels.runtime.mathematics import log
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.quartets import count_quartets

QUARTETS_IN_ALL, MOST_QUARTETS = 1_000_000, 50  # the latter for each branch and gene


def coalescent_lengths(tree: TreeArrays, genes: Sequence[GeneTree]) -> Reals:
    """Return the inner lengths of a binary unrooted tree, whose root has three children.

    Under the coalescent, four taxa from the four subtrees around a branch of length t agree with it
    in a share 1 - 2/3 exp(-t) of the genes. Each gene is asked about some such quartets.
    """
    nodes = np.flatnonzero(is_informative(tree))
    subtrees = _subtrees_around(tree, nodes)
    samples = min(max(QUARTETS_IN_ALL // (len(genes) * len(tree.labels)), 1), MOST_QUARTETS)
    counts = np.zeros((2, len(nodes)))
    for gene in genes:
        order, first, stop = ranges_by_taxon(tree, gene)
        if (stop - first)[: len(tree.labels)].max() > 1:  # individuals go by their names
            order = np.lexsort((label_ranks(gene.tree.labels), tree.position[gene.taxa]))
        # The complement of a node starts where the node stops, and wraps around.
        starts = np.concatenate([first, stop]).take(subtrees)
        sizes = np.concatenate([stop - first, len(order) - stop + first]).take(subtrees)
        count_quartets(_gaps(gene), gene.first[order], starts, sizes, samples, _seed(gene), counts)
    agreeing, resolved = counts
    # If all agree, the length has no bound, and one more gene is taken to disagree.
    share = np.minimum(agreeing / np.maximum(resolved, 1), resolved / (resolved + samples))
    lengths = np.full(len(tree.parent), np.nan)
    lengths[nodes] = np.abs(log(np.minimum(1.5 * (1 - share), 1))).round(4)
    return lengths


def _subtrees_around(tree: TreeArrays, nodes: Places) -> Places:
    """Return two subtrees at each end of each branch. After the nodes come their complements."""
    rows = []
    for node in nodes.tolist():
        above = int(tree.parent[node])
        siblings = [each for each in tree.children(above) if each != node]
        rows.append([*tree.children(node), *siblings, len(tree.parent) + above][:4])
    return np.array(rows, np.intp).reshape(-1, 4)


def _gaps(gene: GeneTree) -> Indices:
    """Return for each leaf in preorder the depth at which its path meets that of the next."""
    tree = gene.tree
    gaps = np.empty(len(tree.labels) - 1, np.int32)
    with_next = np.flatnonzero(gene.stop < gene.stop[tree.parent])
    gaps[gene.stop[with_next] - 1] = walks.sum_above(tree.parent, np.ones(tree.root + 1))[with_next]
    return gaps


def _seed(gene: GeneTree) -> int:
    """Return a number that only the shape decides, so that each gene is asked about other taxa."""
    running = np.concatenate([[0], gene.taxa[gene.leaves].cumsum()])
    below = running[gene.stop] - running[gene.first]
    return int((below * (running[-1] - below)).view(np.uint64).sum())
