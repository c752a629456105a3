"""The distinct columns of an alignment, and how often each occurs."""

import copy
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS, NEAREST_COMMON
from fastnj._data.characters.states import Positions, States
from fastnj._data.substitution import Values
from fastnj._kernels.distances.residues import count_known
from fastnj._kernels.likelihood.layout import most_slots
from fastnj._kernels.likelihood.patterns import hash_columns, take_columns
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import gather_rows, release_pages, row_slabs
from fastnj._runtime.run import Run

FEWEST_ROWS = 3  # of a search; those that the data lack are unknown at every site


class Patterns:
    """A copy of the columns that stand for all, in an order that only their content decides.

    Pattern p is column `places[p]` of the `residues`, whose other columns are unknown. It stands
    for `weights[p]` sites, and `known[p]` taxa have a state in it. `of_column` has the pattern of
    each of the given `columns`, which may be repeated, and count so many `times`.
    """

    def __init__(
        self, data: States, rows: Positions, columns: Positions, times: Positions, run: Run
    ) -> None:
        self.alphabet, self.masks, self.taxa = data.kind, state_masks(data.kind), len(rows)
        self.states = len(ALPHABETS[data.kind].states)
        hashes = np.zeros(data.residues.shape[1], np.uint64)
        for slab in row_slabs(data.residues, rows):
            hash_columns(data.residues, slab, self.masks, hashes, run.team)
        _, first, self.of_column = np.unique(
            hashes[columns], return_index=True, return_inverse=True
        )
        self.weights = np.bincount(self.of_column, times).astype(np.float64)
        self.sites, self.places = float(self.weights.sum()), np.arange(len(first))
        shape = max(len(rows), FEWEST_ROWS), most_slots(len(first))
        self.residues, done = run.plan.zeros(shape, np.uint8), 0
        for slab in row_slabs(data.residues, rows):
            take_columns(data.residues, slab, columns[first], self.residues[done:], run.team)
            release_pages(self.residues)
            done += len(slab)
        self.known = self._count(data.codes, run.team)

    def __len__(self) -> int:
        return len(self.weights)

    def _count(self, codes: NDArray[np.uint8], team: ThreadTeam) -> NDArray[np.int32]:
        """Return for each pattern how many of its residues have a code other than 0."""
        counts = np.zeros(self.residues.shape[1], np.int32)
        for slab in row_slabs(self.residues, np.arange(self.taxa)):
            counts += count_known(self.residues, slab, codes, team)
        return counts[self.places]

    def count_frequencies(self, team: ThreadTeam) -> Values:
        """Return the share of each state among the residues, with one more of each."""
        by_state = [(self.masks == 1 << state).view(np.uint8) for state in range(self.states)]
        counts = np.array(
            [1 + (self._count(codes, team) * self.weights).sum() for codes in by_state]
        )
        return counts / counts.sum()

    def move_to(self, places: Positions, team: ThreadTeam) -> None:
        """Put each pattern in another column, so that the kernels read them in their order."""
        sources = np.full(self.residues.shape[1], self.residues.shape[1] - 1)  # which is unknown
        sources[places], self.places = self.places, places
        for rows in row_slabs(self.residues, np.arange(len(self.residues))):
            take_columns(self.residues, rows, sources, self.residues[rows[0] :], team)

    def of_rows(self, rows: Positions) -> "Patterns":
        """Return the same patterns with a copy of these rows, which may be repeated."""
        other = copy.copy(self)
        other.residues, other.taxa = gather_rows(self.residues, rows), len(rows)
        return other


@cache
def state_masks(kind: str) -> NDArray[np.uint32]:
    """Return for each byte a bit for each state that it may stand for."""
    alphabet = ALPHABETS[kind]
    masks = np.full(256, (1 << len(alphabet.states)) - 1, np.uint32)
    for letter, states in alphabet.meanings.items():
        places = [alphabet.states.index(NEAREST_COMMON.get(state, state)) for state in states]
        masks[ord(letter)] = sum(1 << place for place in places)
    return masks
