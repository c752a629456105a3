"""The distinct columns of an alignment, and how often each occurs."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS, NEAREST_COMMON
from fastnj._distance.counting import known_by_state
from fastnj._distance.sites import Sites
from fastnj._kernels.likelihood.columns import most_slots
from fastnj._kernels.likelihood.patterns import hash_columns, take_columns
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import release_pages, row_slabs
from fastnj._data.substitution import Values
from fastnj._data.characters.states import Positions


class Patterns(NamedTuple):
    """The `columns` that stand for all, in an order that only their content decides."""

    sites: Sites
    columns: Positions
    weights: Values
    of_column: Positions  # the pattern of each column that counts

    @property
    def masks(self) -> NDArray[np.uint32]:
        """A bit for each state that a residue may be."""
        return _masks(self.sites.data.kind)

    def residues(
        self, team: ThreadTeam, least_rows: int = 0, zeros: Callable[..., NDArray[Any]] = np.zeros
    ) -> NDArray[np.uint8]:
        """Return a copy of these columns, with room for padding. All that is added is unknown."""
        rows, given, done = self.sites.rows, self.sites.data.residues, 0
        copy = zeros((max(len(rows), least_rows), most_slots(len(self.columns))), np.uint8)
        for slab in row_slabs(given, rows):
            take_columns(given, slab, self.columns, copy[done:], team)
            release_pages(copy)
            done += len(slab)
        return copy

    def base_frequencies(self, team: ThreadTeam) -> Values:
        """Return the share of each base among the residues, with one more of each."""
        by_state = known_by_state(self.sites.data, self.sites.rows, team)
        counts = np.array([1 + (own[self.columns] * self.weights).sum() for own in by_state])
        frequencies: Values = counts / counts.sum()
        return frequencies


def patterns_of(sites: Sites, team: ThreadTeam) -> Patterns:
    """Find the patterns of the rows of some sites."""
    residues = sites.data.residues
    hashes = np.zeros(residues.shape[1], np.uint64)
    for slab in row_slabs(residues, sites.rows):
        hash_columns(residues, slab, _masks(sites.data.kind), hashes, team)
    columns = np.append(sites.columns, sites.constant)
    _, first, pattern = np.unique(hashes[columns], return_index=True, return_inverse=True)
    weights = np.bincount(pattern, sites.times[columns]).astype(np.float64)
    return Patterns(sites, columns[first], weights, pattern)


@cache
def _masks(kind: str) -> NDArray[np.uint32]:
    alphabet = ALPHABETS[kind]
    masks = np.full(256, (1 << len(alphabet.states)) - 1, np.uint32)
    for letter, states in alphabet.meanings.items():
        places = [alphabet.states.index(NEAREST_COMMON.get(state, state)) for state in states]
        masks[ord(letter)] = sum(1 << place for place in places)
    return masks
