"""The Q criterion: the nodes that are left to join, and the one rule that orders their pairs.

Their rows fill slots 0 to count - 1 with no gaps. A pair's Q is its distance less the two u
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

from fastnj._kernels.runtime.simd import aligned_zeros

cdef double ROUNDER = 1.5 * 2.0 ** 52  # adding and removing it rounds to a whole number


@cython.final
cdef class Nodes:
    """Taxon i is node i, and has its distances in slot rows[i]. `ranks` breaks ties.

    Taxa that share a row are copies, at 0 from each other; see "Copies" in docs/algorithm.md. Every
    array by slot has room for all taxa, and TILE elements more for `next_candidates`.
    """

    def __cinit__(self, const int32_t[::1] ranks, const int32_t[::1] rows):
        cdef Py_ssize_t slot, rank, length = ranks.shape[0] + TILE
        self.count = np.asarray(rows).max() + 1
        if not 0 <= np.asarray(rows).min() < self.count <= rows.shape[0] == ranks.shape[0]:
            raise ValueError("there must be a rank and a row for each taxon")
        self.taxa = self.total = self.joined_slot = ranks.shape[0]
        self.rank, self.second_rank, self.next_rank = np.full((3, length), INT32_MAX, np.int32)
        self.node, self.row_id = np.empty(length, np.int32), np.arange(length, dtype=np.int32)
        self.u, self.base = aligned_zeros(2, length)
        self.branch, self.sibling = np.full(length, INFINITY), np.zeros(length, np.int32)
        self.copies, self.to_copy = np.full(length, -1, np.int64), np.full(length, INFINITY)
        self.taxon_of_rank = np.asarray(ranks).argsort().astype(np.int32)
        self.slot = np.arange(2 * self.taxa, dtype=np.int32)
        for rank in range(self.taxa - 1, -1, -1):
            slot = rows[self.taxon_of_rank[rank]]
            self.next_rank[rank] = self.second_rank[slot] = self.rank[slot]
            self.rank[slot], self.node[slot] = rank, self.taxon_of_rank[rank]
            self.copies[slot] += 1
        for slot in range(self.count):
            self.to_copy[slot] = 0 if self.copies[slot] else INFINITY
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
        cdef Py_ssize_t segment, first
        for segment from 0 <= segment < stop - start by SEGMENT:
            first = start + scrambled(segment, stop - start)
            self.offer_part(best, row, distances, first, min(first + SEGMENT, stop))

    cdef void offer_part(
        self, Pair* best, Py_ssize_t row, const double* distances, Py_ssize_t start,
        Py_ssize_t stop
    ) noexcept nogil:
        cdef Threshold threshold
        cdef uint32_t candidates
        cdef Py_ssize_t k
        cdef int32_t rank = self.rank[row]
        self.offer(best, row, stop - 1, distances[stop - 1])  # the best, if they are falling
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

    cdef void offer_copies(self, Pair* best) noexcept nogil:
        """Offer the two lowest ranks of each row that has copies. Their Q is -2u."""
        cdef Py_ssize_t slot, start = 0
        cdef Threshold threshold
        cdef uint32_t candidates
        cdef Pair pair
        while self.total > self.count:
            threshold = Threshold(best.low / 2, best.high / 2, min(best.high_rank, self.taxa))
            candidates = vector.next_candidates(
                &self.to_copy[0], &self.u[0], 0, &self.second_rank[0], &start, self.count,
                &threshold)
            if not candidates:
                break
            while candidates:
                slot = start + pop_lowest(&candidates)
                threshold = self.bin_of(0 - (self.u[slot] + self.u[slot]))
                pair = Pair(
                    threshold.low, threshold.high, self.second_rank[slot], self.rank[slot], slot,
                    slot)
                if precedes(&pair, best):
                    best[0] = pair
            start += TILE

    cdef int32_t take_second(self, Py_ssize_t slot) noexcept nogil:
        """Remove the second node of a row with copies, and return its rank."""
        cdef int32_t rank = self.second_rank[slot]
        self.second_rank[slot] = self.next_rank[rank]
        self.copies[slot] -= 1
        self.to_copy[slot] = 0 if self.copies[slot] else INFINITY
        return rank

    cdef Py_ssize_t split_off(self, Py_ssize_t slot) noexcept nogil:
        """Give the first node of a row with copies a new last slot, and return that."""
        cdef Py_ssize_t new = self.count
        self.count += 1
        self.rank[new], self.u[new], self.node[new] = self.rank[slot], self.u[slot], self.node[slot]
        self.row_id[new] = 2 * self.taxa - 1  # no other has it, and this row is joined at once
        self.copies[new], self.to_copy[new] = 0, INFINITY
        self.rank[slot] = self.take_second(slot)
        self.node[slot] = self.taxon_of_rank[self.rank[slot]]
        return new

    cdef void apply(self, const Join* join) noexcept nogil:
        cdef Py_ssize_t kept = join.kept, freed = join.freed, last = join.last
        cdef int32_t kept_id = self.row_id[kept], freed_id = self.row_id[freed]
        self.total -= 1
        self.node[kept] = join.new_node
        if join.is_of_copies:
            self.take_second(kept)
            return
        self.count -= 1
        self.rank[kept], self.row_id[kept] = min(self.rank[kept], self.rank[freed]), join.new_node
        self.rank[freed], self.second_rank[freed] = self.rank[last], self.second_rank[last]
        self.node[freed], self.row_id[freed] = self.node[last], self.row_id[last]
        self.u[freed], self.base[freed] = self.u[last], self.base[last]
        self.branch[freed], self.branch[kept] = self.branch[last], INFINITY
        self.sibling[freed] = self.sibling[last]
        self.copies[freed], self.to_copy[freed] = self.copies[last], self.to_copy[last]
        self.slot[self.row_id[freed]], self.slot[join.new_node] = freed, kept
        self.slot[kept_id] = self.slot[freed_id] = self.joined_slot

    cdef Py_ssize_t span(self, Py_ssize_t slot) noexcept nogil:
        """Return the end of the slots that hold older rows. No row moves to a higher slot."""
        return min(self.row_id[slot], self.count)

    cdef void limit_slack(self, Py_ssize_t start, Py_ssize_t stop, double most) noexcept nogil:
        cdef double* base = &self.base[0]
        cdef const double* u = &self.u[0]
        cdef double lift = most - self.drift
        cdef Py_ssize_t slot
        for slot in range(start, stop):
            base[slot] = min(base[slot], u[slot] + lift)
