"""Names each branch by a hash of the taxa that it parts, so that trees compare in linear time.

Each taxon has a random 128-bit key, and a set of taxa has the exclusive-or of their keys. Two
different sets share a hash with probability 2^-128.
"""

import numpy as np
from numpy.typing import NDArray

from fastnj._errors import InputError, listed
from fastnj._values.structure import Indices, Structure

Hashes = NDArray[np.void]


def places_in(reference: Structure, tree: Structure) -> Indices:
    """Return the leaf of `reference` for each leaf of `tree`. They must have the same taxa."""
    index, own = reference.leaf_index, tree.leaf_index
    if index.keys() != own.keys():
        only = [sorted(index.keys() - own.keys()), sorted(own.keys() - index.keys())]
        details = [
            f"only the {which} has {listed(labels)}"
            for which, labels in zip(("first", "second"), only, strict=True)
            if labels
        ]
        raise InputError("the trees must have the same taxa, but " + ", and ".join(details))
    return np.array([index[label] for label in tree.labels], np.int32)


def split_hashes(tree: Structure, reference: Structure, rooted: bool = False) -> Hashes:
    """Return a hash for the branch above each node, comparable for trees with one `reference`.

    Unless `rooted`, both sides of a branch get the same hash.
    """
    leaves = len(tree.labels)
    keys = np.random.default_rng(0).integers(0, 2**64, (leaves, 2), np.uint64)
    places = places_in(reference, tree)
    if not rooted:  # with all keys cancelling out, a set and its complement are alike
        keys[0] ^= np.bitwise_xor.reduce(keys)
    running = np.zeros((len(tree.parent) + 1, 2), np.uint64)
    running[tree.position[:leaves] + 1] = keys[places]
    np.bitwise_xor.accumulate(running, out=running)
    hashes: Hashes = (running[tree.end] ^ running[tree.position]).view("V16").ravel()
    return hashes


def is_informative(tree: Structure, rooted: bool = False) -> NDArray[np.bool_]:
    """Mark the branches that not every tree on these taxa has."""
    return (tree.leaf_count > 1) & (tree.leaf_count < len(tree.labels) - (not rooted))
