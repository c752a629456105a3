"""The columns of an alignment as Fitch's method takes them: a bit for each state of a residue."""

import numpy as np

from fastnj._data.alphabets import ALPHABETS
from fastnj._distance.counting import Words, known_by_state, packed, packers_for
from fastnj._distance.sites import Sites
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._data.characters.states import Positions


def count_states(sites: Sites) -> int:
    """Return how many states a residue can have, the rare ones included."""
    alphabet = ALPHABETS[sites.data.kind]
    return len(alphabet.states + alphabet.rare)


def informative_columns(sites: Sites, team: ThreadTeam) -> Positions:
    """Return those with two states that each occur twice. Any other costs the same on all trees."""
    repeated = np.sum([count > 1 for count in known_by_state(sites.data, sites.rows, team)], axis=0)
    return np.compress(repeated[sites.columns] > 1, sites.columns)


def planes_of(sites: Sites, columns: Positions, team: ThreadTeam) -> Words:
    """Return the bits of the codes, by row, word and bit. The first says that a state is known."""
    packers = packers_for(sites.data, columns, 1 + (count_states(sites) - 1).bit_length())
    return np.concatenate([*packed(sites.data, packers, sites.rows, team)])


def state_sets(planes: Words, states: int) -> Words:
    """Turn planes into bits by row, state and word. An unknown residue may be any state."""
    known, *bits = np.moveaxis(planes, 2, 0)
    sets = np.empty((len(planes), states, planes.shape[1]), np.uint64)
    for state in range(states):
        matches = [bit if state >> place & 1 else ~bit for place, bit in enumerate(bits)]
        sets[:, state] = np.bitwise_and.reduce(matches) | ~known
    return sets
