"""What the rapid search remembers of each row, so that it need not read it.

A row holds the pairs of its slot with lower slots. The key of such a pair is its distance less the
partner's base. A row keeps a shortlist of its least keys, and a lower bound on all the others. See
"The bound" in docs/algorithm.md.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint32_t

from fastnj._kernels.join.q_criterion cimport could_win as q_could_win
from fastnj._kernels.runtime.simd cimport TILE, Threshold, pop_lowest, vector

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros


@cython.final
cdef class Shortlists:
    def __cinit__(self, Nodes nodes, Py_ssize_t rows):
        self.nodes = nodes
        self.lists = np.empty((rows, sizeof(Shortlist)), np.uint8)
        self.unlisted_bound, self.bound = aligned_zeros(2, rows + TILE)
        self.update_allowance()

    cdef void update_allowance(self) noexcept nogil:
        cdef double drift = self.nodes.drift
        self.allowance = drift + (self.nodes.grid / 64 + fabs(drift) * 8 * DBL_EPSILON)

    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        self.of(target)[0] = self.of(source)[0]
        self.unlisted_bound[target], self.bound[target] = (
            self.unlisted_bound[source], self.bound[source])

    cdef void rebuild(self, Py_ssize_t row, const double* distances) noexcept nogil:
        """Start the shortlist afresh. A short row is cheap to read again, so it lists less."""
        cdef int breadth = 4 if row < 300 else 7 if row < 2000 else 10
        cdef const double* base = &self.nodes.base[0]
        cdef double cutoff = vector.low_key(distances, base, row, breadth)
        cdef Threshold threshold = Threshold(cutoff, cutoff, -1)
        cdef Py_ssize_t slot, start = 0
        cdef uint32_t found
        self.of(row).length = 0
        self.unlisted_bound[row] = self.bound[row] = cutoff
        while True:
            found = vector.next_candidates(distances, base, 0, NULL, &start, row, &threshold)
            if not found:
                break
            while found:
                slot = start + pop_lowest(&found)
                self.add(row, slot, distances[slot])
            start += TILE

    cdef void add_to_higher_rows(
        self, Py_ssize_t slot, const double* distances, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """Give the rows in a range their pair with a node that has just taken a lower `slot`."""
        cdef double rounding = self.nodes.grid / 256  # or a wide tie would be listed in every row
        cdef Threshold threshold = Threshold(-rounding, -rounding, -1)
        cdef Py_ssize_t row
        cdef uint32_t found
        start = max(start, slot + 1)
        while True:
            found = vector.next_candidates(
                distances, &self.unlisted_bound[0], self.nodes.base[slot], NULL, &start, stop,
                &threshold)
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
        self.bound[row] = min(self.unlisted_bound[row], least_key)
        if not self.could_win(best, least_key, row):
            return
        for entry in range(listed.length):
            if self.least_q(self.key_of(listed, entry), row) < best.high:
                self.nodes.offer(
                    best, row, self.nodes.slot[listed.partner[entry]], listed.distance[entry])

    cdef bint tighten(
        self, const Pair* best, Py_ssize_t row, const double* distances
    ) noexcept nogil:
        """Take the slack from the partners that keep a row undecided. Say if they had any.

        Another thread may see such a base before or after it falls. Its bounds hold either way.
        """
        cdef Threshold threshold = Threshold(best.high, best.high, -1)
        cdef Py_ssize_t slot, start = 0
        cdef uint32_t found
        cdef bint had_slack = False
        while True:
            found = vector.next_candidates(
                distances, &self.nodes.base[0], self.nodes.u[row] + self.allowance, NULL, &start,
                row, &threshold)
            if not found:
                return had_slack
            while found:
                slot = start + pop_lowest(&found)
                if self.nodes.slack(slot) > self.nodes.grid / 64:
                    self.nodes.limit_slack(slot, slot + 1, 0)
                    had_slack = True
            start += TILE

    cdef double least_q(self, double key_bound, Py_ssize_t row) noexcept nogil:
        return key_bound - (self.nodes.u[row] + self.allowance)

    cdef bint could_win(self, const Pair* best, double key_bound, Py_ssize_t row) noexcept nogil:
        return q_could_win(best, self.least_q(key_bound, row), self.nodes.rank[row])

    cdef Shortlist* of(self, Py_ssize_t row) noexcept nogil:
        return <Shortlist*>&self.lists[row, 0]

    cdef double key_of(self, const Shortlist* listed, Py_ssize_t entry) noexcept nogil:
        return listed.distance[entry] - self.nodes.base[self.nodes.slot[listed.partner[entry]]]

    cdef void add(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil:
        cdef Shortlist* listed = self.of(row)
        cdef double key = distance - self.nodes.base[slot]
        self.bound[row] = min(self.bound[row], key)
        if listed.length < CAPACITY or self.make_room(row, key):
            listed.partner[listed.length] = self.nodes.row_id[slot]
            listed.distance[listed.length] = distance
            listed.length += 1

    cdef bint make_room(self, Py_ssize_t row, double key) noexcept nogil:
        """Drop the pairs with joined nodes, or else the worst. False if that is `key`."""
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
        self.unlisted_bound[row] = min(self.unlisted_bound[row], key)
        return length < CAPACITY
