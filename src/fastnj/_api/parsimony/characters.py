"""An alignment as distinct columns of state sets."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS
from fastnj._data.characters.alignment import Alignment, alignment_of, is_alignment
from fastnj._data.characters.states import states_of
from fastnj._data.labels import checked_labels, label_ranks
from fastnj._io.alignment.formats import read_alignment
from fastnj._io.several import are_files
from fastnj._pipeline.load import as_alignment
from fastnj._runtime.errors import InputError

Masks = NDArray[np.uint32]
Counts = NDArray[np.int64]


def as_characters(given: Any, labels: Iterable[object] | None, alphabet: str | None) -> Alignment:
    """Return the Alignment of anything that holds characters."""
    if are_files(given):
        given = read_alignment(given, alphabet=alphabet)
    if is_alignment(given):
        alignment = as_alignment(given, alphabet)
        if labels is None:
            return alignment
        residues, alphabet = states_of(alignment).residues.copy(), alignment.alphabet
    else:
        labels = given.index if labels is None and hasattr(given, "columns") else labels
        residues, alphabet = _zeros_and_ones(given), "binary"
    return alignment_of(checked_labels(labels, len(residues)), residues, alphabet)


def _zeros_and_ones(given: Any) -> NDArray[np.uint8]:
    try:
        if hasattr(given, "columns"):  # pandas has a missing value of its own
            given = given.astype(np.float32)
        values = np.ma.asarray(given, np.float32).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError("expected an alignment, or a matrix of 0 and 1") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"characters need a row for each taxon, but the shape is {values.shape}")
    if len(odd := np.argwhere((values != 0) & (values != 1) & ~np.isnan(values))):
        row, column = odd[0]
        cell = f"row {row + 1}, column {column + 1} is {values[row, column]:g}"
        raise InputError(f"characters must be 0, 1 or NaN, but {cell}")
    return np.ascontiguousarray(np.nan_to_num(values + ord("0"), nan=ord("?")), np.uint8)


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
