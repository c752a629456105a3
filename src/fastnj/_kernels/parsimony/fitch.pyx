"""The least changes on a tree of any shape, for 64 sites at a time.

This is Fitch's method as Hartigan extended it to multifurcations: a node's states are those that
most of its children have, and each child that lacks the chosen one costs a change. The votes are
counted in binary, with a word for each digit.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from fastnj._kernels.runtime.simd cimport trailing_zeros
from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    MOST_STATES = 32
    MOST_DIGITS = 32


def label_tree(
    const int32_t[::1] parent, const uint64_t[:, :, ::1] planes, ThreadTeam team, bint wants_states
):
    """Return the changes at each site and, if wanted, a state for each node and site.

    `planes` is by leaf, state and word. The leaves come first, and each node before its parent.
    """
    cdef Py_ssize_t nodes = parent.shape[0], leaves = planes.shape[0], states = planes.shape[1]
    cdef Py_ssize_t word, node, state
    cdef uint64_t bits
    by_parent = np.argsort(parent, kind="stable")[1:].astype(np.int32)
    cdef const int32_t[::1] children = by_parent
    cdef const Py_ssize_t[::1] first = np.searchsorted(
        np.asarray(parent)[by_parent], np.arange(nodes + 1))
    changes = np.zeros(64 * planes.shape[2], np.int64)
    labelling = np.zeros((nodes * wants_states, 64 * planes.shape[2]), np.uint8)
    cdef int64_t[::1] change = changes
    cdef uint8_t[:, ::1] label = labelling
    cdef uint64_t[:, ::1] sets = np.empty((nodes, states), np.uint64)
    with nogil:
        for word in range(planes.shape[2]):
            for node in range(leaves):
                for state in range(states):
                    sets[node, state] = planes[node, state, word]
            for node in range(leaves, nodes):
                vote(&sets[0, 0], states, &children[first[node]], first[node + 1] - first[node],
                     &sets[node, 0])
            for node in range(nodes - 1, -1, -1):
                bits = choose(&sets[node, 0], &sets[parent[node], 0] if node < nodes - 1 else NULL,
                              states)
                while bits:
                    change[64 * word + trailing_zeros(bits)] += 1
                    bits &= bits - 1
                for state in range(1, states if wants_states else 0):
                    bits = sets[node, state]
                    while bits:
                        label[node, 64 * word + trailing_zeros(bits)] = state
                        bits &= bits - 1
            team.advance(0)
    return changes, labelling


cdef void vote(
    const uint64_t* sets, Py_ssize_t states, const int32_t* children, Py_ssize_t count,
    uint64_t* winners
) noexcept nogil:
    cdef uint64_t votes[MOST_STATES][MOST_DIGITS]
    cdef uint64_t carry, any_has
    cdef Py_ssize_t state, child, digit, digits = 0
    while count >> digits:
        digits += 1
    for state in range(states):
        winners[state] = ~<uint64_t>0
        for digit in range(digits):
            votes[state][digit] = 0
        for child in range(count):
            carry = sets[children[child] * states + state]
            for digit in range(digits):
                votes[state][digit] ^= carry
                carry &= ~votes[state][digit]
    for digit in range(digits - 1, -1, -1):
        any_has = 0
        for state in range(states):
            any_has |= winners[state] & votes[state][digit]
        for state in range(states):
            winners[state] &= votes[state][digit] | ~any_has


cdef uint64_t choose(uint64_t* sets, const uint64_t* above, Py_ssize_t states) noexcept nogil:
    """Narrow a set to one state, the parent's if it can be. Return the sites where it cannot."""
    cdef uint64_t inherits = 0, taken
    cdef Py_ssize_t state
    for state in range(states if above else 0):
        inherits |= sets[state] & above[state]
    taken = inherits
    for state in range(states):
        sets[state] &= ~taken | (inherits & above[state] if above else 0)
        taken |= sets[state]
    return ~inherits if above else 0
