"""The clades that a picture labels or folds: those that are named, and those of one value."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import split_names
from fastnj._data.tree.arrays import TreeArrays, renumber_nodes
from fastnj._draw.colours import natural_key
from fastnj._draw.layouts import Numbers, Values
from fastnj._draw.options import Clade
from fastnj._kernels.tree import walks
from fastnj._runtime.errors import InputError, listed, warn

COST_OF_EMPTY = 0.1  # of a leaf with no value in a clade that has one; another value costs 1
PRICE_STEPS = 16


class Majority(NamedTuple):
    """The commonest value under a node, the leaves that have it, and those that have any."""

    value: str
    agreeing: int
    valued: int


def find_named_clades(
    whole: TreeArrays, tree: TreeArrays, clades: Iterable[Clade]
) -> dict[int, str]:
    """Return the text of the node for each clade. `tree` is the part of `whole` that is drawn."""
    found = {}
    inner = defaultdict(list)
    for node, name in whole.names.items():
        inner[name].append(node)
    for text, given in clades:
        names = split_names(given, whole.label_set | inner.keys())
        if not names:
            raise InputError(f"name some taxa of the clade {listed([text])}")
        if all(name in inner and name not in whole.label_set for name in names):
            tops = {node: text or name for name in names for node in inner[name]}
        else:
            only_name = names[0] if len(names) == 1 else ""  # one of several would mislead
            tops = {whole.common_ancestor(whole.leaf_index.rows(names)): text or only_name}
        for top, label in tops.items():
            taxa = [whole.labels[leaf] for leaf in whole.leaves(top).tolist()]
            if len(taxa) == len(whole.labels):
                cause = f"the smallest clade that holds {listed(names)} is the whole tree"
                raise InputError(f"{cause}; root it elsewhere")
            if tree.label_set.issuperset(taxa):
                found[tree.common_ancestor(tree.leaf_index.rows(taxa))] = label
            else:
                warn(f"the clade {listed([label] if label else names)} is not within the subtree")
    return found


def majorities(tree: TreeArrays, cells: list[str]) -> list[Majority]:
    """Return that of each node. Of equally common values, the first in natural order wins."""
    values = sorted(set(filter(None, cells)), key=natural_key)
    rank = {value: -place for place, value in enumerate(values)}
    cells = cells + [""] * (len(tree.parent) - len(cells))  # an inner node has no value itself
    counts = [{cell: 1} if cell else {} for cell in cells]
    best = [(1, rank[cell]) if cell else (0, 0) for cell in cells]
    for node, above in enumerate(tree.parent[:-1].tolist()):
        few, many = sorted((counts[node], counts[above]), key=len)  # so that it takes n log n
        best[above] = max(best[above], best[node])
        for value, count in few.items():
            many[value] = many.get(value, 0) + count
            best[above] = max(best[above], (many[value], rank[value]))
        counts[node], counts[above] = {}, many
    valued = walks.sum_below(tree.parent, list(map(bool, cells))).astype(int).tolist()
    return [
        Majority(values[-place] if count else "", count, total)
        for (count, place), total in zip(best, valued, strict=True)
    ]


def pure_clades(tree: TreeArrays, found: list[Majority]) -> Numbers:
    """Return the largest clades whose leaves all have one value, and the leaves outside them."""
    return outermost_nodes(tree, np.array([each.agreeing for each in found]) == tree.leaf_count)


def nearly_pure_clades(tree: TreeArrays, found: list[Majority], most: int) -> Numbers:
    """Cut the tree into at most so many clades, with few leaves that differ from their clade.

    Each clade has a price, and a node is kept whole if its price and its odd leaves cost no more
    than the best cut below it. This is the cost-complexity pruning of decision trees (Breiman and
    others, 1984). The price is the least, by bisection, that gives few enough clades.
    """
    agreeing, valued = np.array([each[1:] for each in found]).T
    empty = (tree.leaf_count - valued) * (valued > 0)
    odd = (valued - agreeing + COST_OF_EMPTY * empty).tolist()
    parent = tree.parent.tolist()

    def cut(price: float) -> Numbers:
        below = [0.0] * len(parent)
        is_whole = np.zeros(len(parent), bool)
        for node, above in enumerate(parent[:-1]):
            whole = odd[node] + price
            is_whole[node] = is_best = node < len(tree.labels) or whole <= below[node]
            below[above] += whole if is_best else below[node]
        return outermost_nodes(tree, is_whole)

    low, high = COST_OF_EMPTY / 100, float(len(parent))
    for _ in range(PRICE_STEPS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if len(cut(middle)) <= most else (middle, high)
    return cut(high)


def outermost_nodes(tree: TreeArrays, is_chosen: NDArray[np.bool_]) -> Numbers:
    """Return the chosen nodes that lie in no other, and the leaves that lie in none."""
    is_chosen = is_chosen | (np.arange(len(is_chosen)) < len(tree.labels))
    if is_chosen[tree.root]:
        return np.array([tree.root])
    under = walks.sum_above(tree.parent, is_chosen.astype(np.float64))
    return np.flatnonzero(is_chosen & (under == 1))


def group_polytomies(tree: TreeArrays, found: list[Majority], most: int) -> TreeArrays:
    """Gather the children of a polytomy by their values, under branches of length 0.

    Otherwise a polytomy could only be folded whole, or not at all. Of its values, the `most`
    commonest are kept apart.
    """
    parent = tree.parent.tolist()
    for fork in np.flatnonzero(np.bincount(tree.parent[:-1]) > 3).tolist():
        nodes = tree.children(fork)
        sizes = Counter[str]()
        groups = defaultdict(list)
        for node in nodes:
            sizes[found[node].value] += found[node].agreeing
        apart = set(sorted(sizes, key=lambda value: (-sizes[value], value))[:most])
        for node in nodes:
            groups[found[node].value if found[node].value in apart else ""].append(node)
        for _, group in sorted(groups.items()):
            if 1 < len(group) < len(nodes):
                for node in group:
                    parent[node] = len(parent)
                parent.append(fork)
    added = np.arange(len(tree.parent), len(parent))
    length = np.append(tree.length, np.zeros(len(added), tree.length.dtype))
    support = np.append(tree.support, np.full(len(added), np.nan, tree.support.dtype))
    leaves = np.arange(len(tree.labels))
    siblings = np.append(tree.preorder, added)
    return renumber_nodes(
        leaves, tree.labels, parent, length, support, tree.names, tree.root, siblings
    )


def describe_clade(majority: Majority, leaves: int) -> str:
    """Return a clade's value with its count, which shows whether all its leaves have it."""
    if majority.agreeing == leaves:
        return f"{majority.value} ({leaves:,})"
    if 2 * majority.agreeing > leaves:
        return f"{majority.value} ({majority.agreeing:,} of {leaves:,})"
    return f"mixed ({leaves:,})" if majority.valued > majority.agreeing else f"{leaves:,} taxa"


def fold_clades(
    tree: TreeArrays, lengths: Values, tops: Numbers
) -> tuple[TreeArrays, Numbers, Numbers]:
    """Return a tree with a leaf for each top, the leaf of each taxon, and the top of each leaf.

    Under an inner node hangs one new leaf, as deep as the deepest that it stands for. The tops
    must hold each taxon once.
    """
    count, nodes = len(tree.labels), len(tree.parent)
    order = tree.leaves()
    tops = tops[np.argsort(tree.position[tops])]
    starts = tree.leaf_ranges()[0][tops]
    depths = walks.sum_above(tree.parent, lengths)
    deepest = np.maximum.reduceat(depths[order], starts)
    is_fold = tops >= count
    inner = tops[is_fold]
    leaves = tops.copy()
    leaves[is_fold] = nodes + np.arange(len(inner))
    leaf_of = np.empty(count, np.intp)
    leaf_of[order] = np.arange(len(tops)).repeat(tree.leaf_count[tops])
    shown = tree.preorder[~np.isin(tree.parent[tree.preorder], inner)]
    reduced = renumber_nodes(
        leaves,
        tuple(tree.labels[leaf] for leaf in order[starts].tolist()),
        np.append(tree.parent, inner),
        np.append(lengths, deepest[is_fold] - depths[inner]),
        np.append(tree.support, np.full(len(inner), np.nan, tree.support.dtype)),
        tree.names,
        tree.root,
        np.append(shown, leaves[is_fold]),
    )
    return reduced, leaf_of, tops
