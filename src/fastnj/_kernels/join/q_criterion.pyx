"""The Q criterion: the nodes that are left to join, and the one rule that orders their pairs.

The nodes fill slots 0 to count - 1 with no gaps. A pair's Q is its distance less the two u
(all 0 in clustering). Every search compares pairs through `offer`, so all make the same joins.

For the rapid search, u <= base + drift holds at every node, and a node's base never rises. See
"The invariant" and "Ties" in docs/algorithm.md.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport nextafter
from libc.stdint cimport uint32_t

from fastnj._kernels.runtime.simd cimport TILE, pop_lowest, vector

import numpy as np

cdef double ROUNDER = 1.5 * 2.0 ** 52  # adding and removing it rounds to a whole number


@cython.final
cdef class Nodes:
    """Taxon i starts as node i in slot i. `ranks`, a permutation, breaks ties.

    Every array by slot that `next_candidates` reads has TILE elements to spare.
    """

    def __cinit__(self, const int32_t[::1] ranks):
        cdef Py_ssize_t slot
        self.count = self.joined_slot = ranks.shape[0]
        self.rank = np.zeros(self.count + TILE, np.int32)
        self.u, self.base = np.zeros(self.count + TILE), np.zeros(self.count + TILE)
        self.node = np.empty(self.count, np.int32)
        self.slot = np.empty(2 * self.count, np.int32)
        for slot in range(self.count):
            self.rank[slot], self.node[slot], self.slot[slot] = ranks[slot], slot, slot
        self.u[self.joined_slot] = self.base[self.joined_slot] = -INFINITY

    cdef void set_grid(self, double grid) noexcept nogil:
        """Count values of Q as equal in bins of this width, a power of two."""
        self.grid, self.per_grid = grid, 1 / grid

    cdef void set_anchor(self, double q) noexcept nogil:
        """Shift the grid so that `q` is in the middle of a bin.

        Near an edge, rounding would split a wide tie, and every row in it would have to be read.
        """
        cdef double step = self.grid / 16  # so that the edges are exact
        self.anchor = ((q / step + ROUNDER) - ROUNDER) * step

    cdef Threshold bin_of(self, double q) noexcept nogil:
        cdef double middle
        if self.grid == 0:  # only equal values tie
            if q < DBL_MIN:
                return Threshold(0, DBL_MIN, 0)
            return Threshold(q, nextafter(q, INFINITY), 0)
        middle = (((q - self.anchor) * self.per_grid + ROUNDER) - ROUNDER) * self.grid + self.anchor
        if q >= middle + 0.5 * self.grid:
            middle += self.grid
        elif q < middle - 0.5 * self.grid:
            middle -= self.grid
        return Threshold(middle - 0.5 * self.grid, middle + 0.5 * self.grid, 0)

    cdef void offer(
        self, Pair* best, Py_ssize_t row, Py_ssize_t column, double distance
    ) noexcept nogil:
        """Make this pair the best if it is better."""
        cdef double q = distance - (self.u[column] + self.u[row])
        if q >= best.high:
            return
        cdef Threshold tie_bin = self.bin_of(q)
        cdef int32_t a = self.rank[row], b = self.rank[column]
        cdef Pair pair = Pair(tie_bin.low, tie_bin.high, max(a, b), min(a, b), row, column)
        if precedes(&pair, best):
            best[0] = pair

    cdef void offer_row(
        self, Pair* best, Py_ssize_t row, const double* distances, Py_ssize_t start,
        Py_ssize_t stop
    ) noexcept nogil:
        """Offer the pairs of `row` with the slots k in [start, stop), at distances[k]."""
        cdef Threshold threshold
        cdef uint32_t candidates
        cdef Py_ssize_t k
        cdef int32_t rank = self.rank[row]
        if start < stop:  # or a row in falling order would improve on `best` at every cell
            self.offer(best, row, stop - 1, distances[stop - 1])
        while True:
            threshold = Threshold(best.low, best.high, best.high_rank)
            if rank >= best.high_rank:
                threshold.rank = best.low_rank - 1 if rank == best.high_rank else -1
            candidates = vector.next_candidates(
                distances, &self.u[0], self.u[row], &self.rank[0], &start, stop, &threshold)
            if not candidates:
                break
            while candidates:
                k = start + pop_lowest(&candidates)
                self.offer(best, row, k, distances[k])
            start += TILE

    cdef void apply(self, const Join* join) noexcept nogil:
        self.count -= 1
        # By the formula for distances, which u follows closely. Between copies it stays exact.
        self.base[join.kept] = (
            join.update.kept_weight * self.base[join.kept]
            + join.update.freed_weight * self.base[join.freed]) - join.update.offset
        self.rank[join.kept] = min(self.rank[join.kept], self.rank[join.freed])
        self.node[join.kept] = join.new_node
        self.rank[join.freed] = self.rank[join.last]
        self.node[join.freed] = self.node[join.last]
        self.u[join.freed], self.base[join.freed] = self.u[join.last], self.base[join.last]
        self.slot[self.node[join.freed]] = join.freed
        self.slot[join.new_node] = join.kept
        self.slot[join.kept_node] = self.slot[join.freed_node] = self.joined_slot

    cdef double slack(self, Py_ssize_t slot) noexcept nogil:
        return (self.base[slot] + self.drift) - self.u[slot]

    cdef void limit_slack(self, Py_ssize_t start, Py_ssize_t stop, double most) noexcept nogil:
        cdef double* base = &self.base[0]
        cdef const double* u = &self.u[0]
        cdef double lift = most - self.drift
        cdef Py_ssize_t slot
        for slot in range(start, stop):
            base[slot] = min(base[slot], u[slot] + lift)
