"""An alignment as distinct columns of state sets, and the changes that it needs on a tree."""

from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.alignment import Alignment, alignment_of
from fastnj._data.characters.states import states_of
from fastnj._data.labels import label_ranks
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import in_order_of
from fastnj._kernels.parsimony.fitch import label_tree
from fastnj._kernels.runtime.threads import ThreadTeam

CELLS_AT_ONCE = 1 << 25  # each takes some 15 bytes while it is scored
Masks = NDArray[np.uint32]
Counts = NDArray[np.int64]


class Characters:
    """The taxa are in the order of their labels, so that no result depends on that of the input."""

    def __init__(self, alignment: Alignment, chosen: slice = slice(None)) -> None:
        self.alignment, alphabet = alignment, ALPHABETS[alignment.alphabet]
        self.rows = label_ranks(alignment.labels).argsort()
        self.labels = tuple(alignment.labels[row] for row in self.rows)
        self.letters = alphabet.states + alphabet.rare
        self.anything = (1 << len(self.letters)) - 1
        table = np.full(256, self.anything, np.uint32)
        for letter, states in alphabet.meanings.items():
            if states != alphabet.states:
                table[ord(letter)] = sum(1 << self.letters.index(state) for state in states)
        columns = np.ascontiguousarray(states_of(alignment).residues[self.rows, chosen].T)
        distinct, self.pattern_of_column, self.weights = np.unique(
            columns.view(f"V{len(self.rows)}").ravel(), return_inverse=True, return_counts=True
        )
        self.masks: Masks = table[distinct.view(np.uint8).reshape(-1, len(self.rows)).T]

    def planes(self, masks: Masks) -> NDArray[np.uint64]:
        """Return the bits by taxon, state and word. The last word is filled up with unknowns."""
        padded = np.pad(masks, [(0, 0), (0, -masks.shape[1] % 64)], constant_values=self.anything)
        states = range(len(self.letters))
        bits = [np.packbits(padded >> state & 1, axis=1, bitorder="little") for state in states]
        return np.ascontiguousarray(np.stack(bits, axis=1)).view(np.uint64)

    def weighted_planes(
        self, kept: NDArray[np.bool_]
    ) -> tuple[NDArray[np.uint64], NDArray[np.intp]]:
        """Return planes that have a pattern once for each bit of its weight, and the shifts."""
        shifts = range(int(self.weights.max()).bit_length())[::-1]
        parts = [self.planes(self.masks[:, kept & (self.weights >> s & 1 == 1)]) for s in shifts]
        return np.concatenate(parts, axis=2), np.repeat(shifts, [part.shape[2] for part in parts])

    def is_informative(self) -> NDArray[np.bool_]:
        """Mark the patterns that may cost more on one tree than on another.

        One does not if the taxa that lack its commonest state share no state at all.
        """
        counts = [(self.masks >> state & 1).sum(axis=0) for state in range(len(self.letters))]
        commonest = (1 << np.argmax(counts, axis=0)).astype(np.uint32)
        others = np.where(self.masks & commonest, 0, self.masks)
        are_apart = others.sum(axis=0, dtype=np.int64) == np.bitwise_or.reduce(others)
        is_certain = (self.masks == commonest).any(axis=0) | ~others.any(axis=0)
        return ~(are_apart & is_certain)

    def still_to_come(self, order: NDArray[np.int32], kept: NDArray[np.bool_]) -> Counts:
        """Return, for each count of taxa placed, the changes to states that none of them has."""
        masks = self.masks[order][:, kept]
        is_new = masks[1:] & np.bitwise_or.accumulate(masks)[:-1] == 0
        added = np.concatenate([[0], is_new @ self.weights[kept], [0]])
        return np.ascontiguousarray(added[::-1].cumsum()[::-1], np.int64)


def count_changes(shape: TreeArrays, alignment: Alignment) -> Counts:
    """Return the fewest changes in each column."""
    taxa, columns = states_of(alignment).residues.shape
    step = max(64, CELLS_AT_ONCE // taxa)
    parts = []
    for first in range(0, columns, step):
        characters = Characters(alignment, slice(first, first + step))
        shape = shape if first else in_order_of(characters.labels, shape)
        planes = characters.planes(characters.masks)
        changes = label_tree(shape.parent, planes, ThreadTeam(), False)[0]
        parts.append(changes[characters.pattern_of_column])
    return np.concatenate(parts)


def reconstruct_ancestors(
    start: TreeArrays, characters: Characters
) -> tuple[TreeArrays, Alignment]:
    """Return the tree with a name for each inner node, and the sequences of all nodes."""
    shape, states = assign_states(start, characters)
    inner = [node for node in shape.preorder.tolist() if node >= len(shape.labels)]
    names, taken = {}, set(shape.labels)
    spare = (name for number in count(1) if (name := f"node{number}") not in taken)
    for node in inner:
        stated = shape.names.get(node)
        names[node] = stated if stated and stated not in taken else next(spare)
        taken.add(names[node])
    given, text = states_of(characters.alignment), characters.letters
    is_rna = given.kind == "dna" and ord("U") in given.residues and ord("T") not in given.residues
    letters = np.frombuffer((text.replace("T", "U") if is_rna else text).encode(), np.uint8)
    residues = np.ascontiguousarray(letters[states][:, characters.pattern_of_column])
    all_names = [*shape.labels, *(names[node] for node in sorted(names))]
    named = replace(shape, names=names, support=shape.support * np.nan)
    sequences = alignment_of(all_names, residues, characters.alignment.alphabet)
    return in_order_of(start.labels, named), sequences


def assign_states(tree: TreeArrays, characters: Characters) -> tuple[TreeArrays, NDArray[np.uint8]]:
    """Return the tree with changes as its lengths, and each node's state in each pattern."""
    shape = in_order_of(characters.labels, tree)
    states = label_tree(shape.parent, characters.planes(characters.masks), ThreadTeam(), True)[1]
    states = states[:, : len(characters.weights)]
    pairs = zip(states, shape.parent[:-1].tolist(), strict=False)
    lengths = [characters.weights[state != states[above]].sum() for state, above in pairs]
    return replace(shape, length=np.array([*lengths, np.nan])), states
