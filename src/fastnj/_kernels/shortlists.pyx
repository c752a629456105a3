"""What the rapid search remembers of each row, so that it need not read it.

A row answers for its pairs with lower slots. The key of such a pair is its distance less the
partner's base, so Q is at least the key less the drift and the row's own u; see nodes.pyx. A row
keeps a shortlist of its least keys, and `rest`, a floor under all the others. No key ever falls,
so a floor holds for good, for any input.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint32_t

from fastnj._kernels.nodes cimport could_win as q_could_win
from fastnj._kernels.simd cimport TILE, Bar, pop_lowest, vector

import numpy as np


@cython.final
cdef class Shortlists:
    def __cinit__(self, Nodes nodes):
        self.nodes = nodes
        self.lists = np.empty((nodes.count, sizeof(Shortlist)), np.uint8)
        self.rest, self.bound = np.zeros(nodes.count + TILE), np.zeros(nodes.count + TILE)
        self.follow_drift()

    cdef void follow_drift(self) noexcept nogil:
        cdef double drift = self.nodes.drift
        self.allowance = drift + (self.nodes.grid / 64 + fabs(drift) * 8 * DBL_EPSILON)

    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        self.of(target)[0] = self.of(source)[0]
        self.rest[target], self.bound[target] = self.rest[source], self.bound[source]

    cdef void renew(self, Py_ssize_t row, const double* distances) noexcept nogil:
        """Start the shortlist afresh. A short row is cheap to read again, so it lists less."""
        cdef int breadth = 4 if row < 300 else 7 if row < 2000 else 10
        cdef const double* base = &self.nodes.base[0]
        cdef double cutoff = vector.low_key(distances, base, row, breadth)
        cdef Bar bar = Bar(cutoff, cutoff, -1)
        cdef Py_ssize_t slot, start = 0
        cdef uint32_t found
        self.of(row).length = 0
        self.rest[row] = self.bound[row] = cutoff
        while True:
            found = vector.next_contenders(distances, base, 0, NULL, &start, row, &bar)
            if not found:
                break
            while found:
                slot = start + pop_lowest(&found)
                self.add(row, slot, distances[slot])
            start += TILE

    cdef void hand_up(
        self, Py_ssize_t slot, const double* distances, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """Make the rows in a range answer for a node that has just taken a lower `slot`."""
        cdef double rounding = self.nodes.grid / 256  # or a wide tie would be listed in every row
        cdef Bar bar = Bar(-rounding, -rounding, -1)
        cdef Py_ssize_t row
        cdef uint32_t found
        start = max(start, slot + 1)
        while True:
            found = vector.next_contenders(
                distances, &self.rest[0], self.nodes.base[slot], NULL, &start, stop, &bar)
            if not found:
                break
            while found:
                row = start + pop_lowest(&found)
                self.add(row, slot, distances[row])
            start += TILE

    cdef void offer(self, Pair* best, Py_ssize_t row) noexcept nogil:
        """Offer the listed pairs, and tighten the bound."""
        cdef const Shortlist* listed = self.of(row)
        cdef Py_ssize_t entry
        cdef double least_key = INFINITY
        for entry in range(listed.length):
            least_key = min(least_key, self.key_of(listed, entry))
        self.bound[row] = min(self.rest[row], least_key)
        if not self.could_win(best, least_key, row):
            return
        for entry in range(listed.length):
            if self.least_q(self.key_of(listed, entry), row) < best.high:
                self.nodes.offer(
                    best, row, self.nodes.slot[listed.partner[entry]], listed.distance[entry])

    cdef bint tighten(
        self, const Pair* best, Py_ssize_t row, const double* distances
    ) noexcept nogil:
        """Take the slack from the partners that keep a row in doubt. Say if they had any.

        Another thread may see such a base before or after it falls. Its floors hold either way.
        """
        cdef Bar bar = Bar(best.high, best.high, -1)
        cdef Py_ssize_t slot, start = 0
        cdef uint32_t found
        cdef bint had_slack = False
        while True:
            found = vector.next_contenders(
                distances, &self.nodes.base[0], self.nodes.u[row] + self.allowance, NULL, &start,
                row, &bar)
            if not found:
                return had_slack
            while found:
                slot = start + pop_lowest(&found)
                if self.nodes.slack(slot) > self.nodes.grid / 64:
                    self.nodes.limit_slack(slot, slot + 1, 0)
                    had_slack = True
            start += TILE

    cdef double least_q(self, double floor, Py_ssize_t row) noexcept nogil:
        return floor - (self.nodes.u[row] + self.allowance)

    cdef bint could_win(self, const Pair* best, double floor, Py_ssize_t row) noexcept nogil:
        return q_could_win(best, self.least_q(floor, row), self.nodes.rank[row])

    cdef Shortlist* of(self, Py_ssize_t row) noexcept nogil:
        return <Shortlist*>&self.lists[row, 0]

    cdef double key_of(self, const Shortlist* listed, Py_ssize_t entry) noexcept nogil:
        return listed.distance[entry] - self.nodes.base[self.nodes.slot[listed.partner[entry]]]

    cdef void add(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil:
        cdef Shortlist* listed = self.of(row)
        cdef double key = distance - self.nodes.base[slot]
        self.bound[row] = min(self.bound[row], key)
        if listed.length < CAPACITY or self.make_room(row, key):
            listed.partner[listed.length] = self.nodes.node[slot]
            listed.distance[listed.length] = distance
            listed.length += 1

    cdef bint make_room(self, Py_ssize_t row, double key) noexcept nogil:
        """Drop the spent pairs, or else leave the worst to the rest. False if that is `key`."""
        cdef Shortlist* listed = self.of(row)
        cdef Py_ssize_t entry, length = 0
        cdef double keys[CAPACITY]
        for entry in range(CAPACITY):
            keys[entry] = self.key_of(listed, entry)
            key = max(key, keys[entry])
        for entry in range(CAPACITY):
            listed.partner[length] = listed.partner[entry]
            listed.distance[length] = listed.distance[entry]
            length += keys[entry] < key
        listed.length = length
        self.rest[row] = min(self.rest[row], key)
        return length < CAPACITY
