"""The distinct columns of an alignment, and how often each occurs."""

import copy
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS, NEAREST_COMMON
from fastnj._data.characters.states import Positions
from fastnj._data.substitution import Values
from fastnj._kernels.distances.residues import count_known
from fastnj._kernels.likelihood.layout import most_slots
from fastnj._kernels.likelihood.patterns import hash_columns, take_columns
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import gather_rows, release_pages, row_slabs
from fastnj._runtime.run import Run

FEWEST_ROWS = 3  # of a search; those that the data lack are unknown at every site
LEAST_FREQUENCY = 1e-4


class Patterns:
    """A copy of the columns that stand for all, in an order that only their content decides.

    Pattern p is column `places[p]` of the `residues`, whose other columns are unknown. It stands
    for `weights[p]` sites. `of_column` has the pattern of each of the given `columns`, which may
    be repeated, and count so many `times`.
    """

    def __init__(
        self,
        residues: NDArray[np.uint8],
        alphabet: str,
        rows: Positions,
        columns: Positions,
        times: Positions | Values,
        run: Run,
    ) -> None:
        self.alphabet, self.masks, self.taxa = alphabet, state_masks(alphabet), len(rows)
        self.states = len(ALPHABETS[alphabet].states)
        hashes = np.zeros(len(columns), np.uint64)
        for slab in row_slabs(residues, rows):
            hash_columns(residues, slab, columns, self.masks, hashes, run.team)
        _, first, self.of_column = np.unique(hashes, return_index=True, return_inverse=True)
        self.weights = np.bincount(self.of_column, times).astype(np.float64)
        self.sites, self.places = float(self.weights.sum()), np.arange(len(first))
        shape = max(len(rows), FEWEST_ROWS), most_slots(len(first))
        self.residues, done = run.plan.zeros(shape, np.uint8), 0
        for slab in row_slabs(residues, rows):
            take_columns(residues, slab, columns[first], self.residues[done:], run.team)
            release_pages(self.residues)
            done += len(slab)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def cells(self) -> int:
        """Taxa times patterns times states, which is how the work on them grows."""
        return self.taxa * len(self) * self.states

    def count_known(self, team: ThreadTeam) -> NDArray[np.int32]:
        """Return for each pattern how many taxa have a state in it."""
        return self._count(ALPHABETS[self.alphabet].codes, team)

    @property
    def has_rate(self) -> bool:
        """Whether the data tell their rate. Any rate suits a gene that only one sequence has."""
        return bool(self.is_present.sum() > 1)

    @cached_property
    def is_present(self) -> NDArray[np.bool_]:
        """For each row, whether it has any state, or any code that rules one out."""
        is_telling, rows = self.masks != self.masks[0], np.arange(len(self.residues))
        slabs = row_slabs(self.residues, rows)
        return np.concatenate([is_telling.take(self.residues[slab]).any(axis=1) for slab in slabs])

    def _count(self, codes: NDArray[np.uint8], team: ThreadTeam) -> NDArray[np.int32]:
        """Return for each pattern how many of its residues have a code other than 0."""
        counts = np.zeros(self.residues.shape[1], np.int32)
        for slab in row_slabs(self.residues, np.arange(self.taxa)):
            counts += count_known(self.residues, slab, codes, team)
        return counts[self.places]

    def count_frequencies(self, team: ThreadTeam) -> tuple[float, ...]:
        """Return the share of each state among the residues."""
        by_state = [(self.masks == 1 << state).view(np.uint8) for state in range(self.states)]
        counts = np.array([(self._count(codes, team) * self.weights).sum() for codes in by_state])
        counts = counts.clip(LEAST_FREQUENCY * max(counts.sum(), 1))
        return tuple((counts / counts.sum()).tolist())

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
        vars(other).pop("is_present", None)  # which is cached
        return other

    def sample(self, rows: Positions, most_cells: float, run: Run) -> "Patterns":
        """Return the patterns of some rows, with every so many sites if they would be too many."""
        found = Patterns(self.residues, self.alphabet, rows, self.places, self.weights, run)
        if found.cells <= most_cells:
            return found
        times = np.diff(np.floor(found.weights.cumsum() * most_cells / found.cells), prepend=0)
        rows, kept = np.arange(len(rows)), np.flatnonzero(times)
        return Patterns(found.residues, self.alphabet, rows, kept, times[kept], run)


@cache
def state_masks(kind: str) -> NDArray[np.uint32]:
    """Return for each byte a bit for each state that it may stand for."""
    alphabet = ALPHABETS[kind]
    masks = np.full(256, (1 << len(alphabet.states)) - 1, np.uint32)
    for letter, states in alphabet.meanings.items():
        places = [alphabet.states.index(NEAREST_COMMON.get(state, state)) for state in states]
        masks[ord(letter)] = sum(1 << place for place in places)
    return masks
