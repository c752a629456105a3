"""Names each branch by a hash of the taxa that it parts, so that trees compare in linear time.

Each taxon has a random 128-bit key, and a set of taxa has the exclusive-or of their keys. Two
different sets share a hash with probability 2^-128.
"""

from collections.abc import Iterable, Iterator, Sequence, Set
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._data.tree.arrays import Indices, TreeArrays, renumber_nodes
from fastnj._data.tree.edits import OF_TWO_TREES, check_same_taxa, in_label_order, keep_leaves

Hashes = NDArray[np.void]


def places_in(reference: TreeArrays, tree: TreeArrays) -> Indices:
    """Return the leaf of `reference` for each leaf of `tree`. They must have the same taxa."""
    if tree.labels is reference.labels:
        return np.arange(len(reference.leaf_index), dtype=np.int32)  # the index refuses repeats
    return check_same_taxa(reference, tree.labels, OF_TWO_TREES).astype(np.int32)


def split_hashes(tree: TreeArrays, reference: TreeArrays, rooted: bool = False) -> Hashes:
    """Return a hash for the branch above each node, comparable for trees with one `reference`.

    Unless `rooted`, both sides of a branch get the same hash.
    """
    return run_hashes(places_in(reference, tree).take(tree.leaves()), *tree.leaf_ranges(), rooted)


def run_hashes(
    taxa: NDArray[np.integer], starts: NDArray[np.intp], stops: NDArray[np.intp], rooted: bool
) -> Hashes:
    """Return a hash for each run in some order of all the taxa."""
    running = np.zeros((len(taxa) + 1, 2), np.uint64)
    np.bitwise_xor.accumulate(_keys(len(taxa), rooted).take(taxa, axis=0), out=running[1:])
    return (running.take(stops, axis=0) ^ running.take(starts, axis=0)).view("V16").ravel()


def rank_hashes(parts: Sequence[Hashes]) -> tuple[int, list[Indices]]:
    """Return how many distinct hashes the parts have, and each part with their ranks for them."""
    first, second = np.concatenate(parts).view(">u8").reshape(-1, 2).T.astype(np.uint64, order="C")
    order = first.argsort()  # many times quicker than a sort of all 16 bytes
    is_new = np.diff(first[order]) != 0
    if (np.diff(second[order]) != 0)[~is_new].any():
        order = np.lexsort((second, first))
        is_new = (np.diff(first[order]) | np.diff(second[order])) != 0
    ranks = np.zeros(len(order), np.int32)
    ranks[order[1:]] = is_new.cumsum()
    ends = np.cumsum([len(part) for part in parts])
    return int(ranks.max(initial=-1)) + 1, np.split(ranks, ends[:-1])


@lru_cache(maxsize=1)  # every replicate asks for the same
def _keys(taxa: int, rooted: bool) -> NDArray[np.uint64]:
    keys = np.random.default_rng(0).integers(0, 2**64, (taxa, 2), np.uint64)
    if not rooted:  # with all keys cancelling out, a set and its complement are alike
        keys[0] ^= np.bitwise_xor.reduce(keys)
    return keys


def is_informative(tree: TreeArrays, rooted: bool = False) -> NDArray[np.bool_]:
    """Mark the branches that not every tree on these taxa has."""
    return (tree.leaf_count > 1) & (tree.leaf_count < len(tree.labels) - (not rooted))


def side_of(tree: TreeArrays, node: int, rooted: bool) -> frozenset[str]:
    """Return the taxa under a node. Unless `rooted`, the others if those are the smaller side."""
    nodes, taxa = tree.subtree(node), len(tree.labels)
    surplus = 2 * tree.leaf_count[node] - taxa
    if not rooted and (
        surplus > 0 or (surplus == 0 and tree.leaf_index[min(tree.labels)] not in nodes)
    ):
        nodes = np.append(tree.preorder[: tree.position[node]], tree.preorder[tree.end[node] :])
    return frozenset(map(tree.labels.__getitem__, nodes[nodes < taxa].tolist()))


class Splits(Set[frozenset[str]]):
    """The splits of a tree, spelled out only on request: those of a ladder hold n^2 / 4 labels."""

    def __init__(self, tree: TreeArrays, rooted: bool) -> None:
        self._tree, self._rooted, self._keys = tree, rooted, _keys(len(tree.labels), rooted)
        nodes = np.flatnonzero(is_informative(tree, rooted))
        hashes = split_hashes(tree, tree, rooted)[nodes]
        self._nodes = dict(zip(hashes.tolist(), nodes.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[frozenset[str]]:
        return (side_of(self._tree, node, self._rooted) for node in self._nodes.values())

    def __contains__(self, taxa: object) -> bool:
        index = self._tree.leaf_index
        if not isinstance(taxa, Iterable) or not (side := set(taxa)) <= index.keys():
            return False
        keys = self._keys[[index[label] for label in side]]
        return np.bitwise_xor.reduce(keys).tobytes() in self._nodes

    def __le__(self, other: Set[Any]) -> bool:
        nodes = self._missing_from(other)
        return super().__le__(other) if nodes is None else not nodes

    def __sub__(self, other: Set[Any]) -> Set[frozenset[str]]:
        if (nodes := self._missing_from(other)) is None:
            return super().__sub__(other)
        return {side_of(self._tree, node, self._rooted) for node in nodes}

    def _missing_from(self, other: object) -> list[int] | None:
        """Return the nodes whose splits the other lacks, if the hashes can tell."""
        if not isinstance(other, Splits) or self._rooted != other._rooted:
            return None
        if other._tree.leaf_index.permutation(self._tree.labels) is None:
            return None
        hashes = split_hashes(self._tree, other._tree, self._rooted)
        return [node for node in self._nodes.values() if hashes[node].tobytes() not in other._nodes]

    def __repr__(self) -> str:
        return f"<{len(self)} splits of {len(self._tree.labels)} taxa>"

    @classmethod
    def _from_iterable(cls, sides: Iterable[Any]) -> set[Any]:
        return set(sides)


class Overlap(NamedTuple):
    """The places of two sets that share some taxa, but not all of either."""

    earlier: int
    later: int


def nest(sets: Iterable[NDArray[np.integer]], labels: Labels) -> TreeArrays | Overlap:
    """Return the tree in which each set adds 1 to the branch above it, in time linear in the sets.

    They must come largest first, and none may be empty.
    """
    taxa = len(labels)
    parents, lowest = [-1], np.zeros(taxa, np.intp)  # node 0 is the root, and node i + 1 is set i
    for place, members in enumerate(sets):
        above = lowest[members]
        if above.min() != above.max():
            return Overlap(int(above.max()) - 1, place)
        parents.append(int(above[0]))
        lowest[members] = place + 1
    parent = np.append(parents, lowest)
    nodes = np.arange(len(parent))
    length = np.concatenate([[np.nan], np.ones(len(parents) - 1), np.zeros(taxa)])
    leaves = nodes[len(parents) :]
    tree = renumber_nodes(leaves, labels, parent, length, length * np.nan, {}, 0, nodes)
    return in_label_order(keep_leaves(tree, range(taxa)))
