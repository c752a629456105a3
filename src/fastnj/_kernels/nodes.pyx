"""The nodes that are left to join, and the one rule that orders their pairs.

The nodes fill slots 0 to count - 1 with no gaps. A pair's Q is its distance less the two u
(all 0 in clustering). Every search compares pairs through this class, so all make the same joins.

Each u has a ceiling: the node's own `base`, which never rises, plus one `drift` for all. So a bound
that is taken from the bases holds for good. Its slack lets a u rise for a while at no cost to the
drift; with none, the drift would grow by the largest rise of every join, several times as fast.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport nextafter
from libc.stdint cimport uint32_t

from fastnj._kernels.simd cimport TILE, pop_lowest, vector

import numpy as np

cdef double ROUNDER = 1.5 * 2.0 ** 52  # adding and removing it rounds to a whole number


@cython.final
cdef class Nodes:
    """Taxon i starts as node i in slot i. `ranks`, a permutation, breaks ties.

    Every array by slot that `next_contenders` reads has TILE cells to spare.
    """

    def __cinit__(self, const int32_t[::1] ranks):
        cdef Py_ssize_t slot
        self.count = self.nowhere = ranks.shape[0]
        self.rank = np.zeros(self.count + TILE, np.int32)
        self.u, self.base = np.zeros(self.count + TILE), np.zeros(self.count + TILE)
        self.node = np.empty(self.count, np.int32)
        self.slot = np.empty(2 * self.count, np.int32)
        for slot in range(self.count):
            self.rank[slot], self.node[slot], self.slot[slot] = ranks[slot], slot, slot
        self.u[self.nowhere] = self.base[self.nowhere] = -INFINITY

    cdef void set_grid(self, double grid) noexcept nogil:
        """Count values of Q as equal in cells of this width, a power of two."""
        self.grid, self.per_grid = grid, 1 / grid

    cdef void set_anchor(self, double q) noexcept nogil:
        """Shift the grid so that `q` is in the middle of a cell.

        Near an edge, rounding would split a wide tie, and every row in it would have to be read.
        """
        cdef double step = self.grid / 16  # so that the edges are exact
        self.anchor = ((q / step + ROUNDER) - ROUNDER) * step

    cdef Bar cell_of(self, double q) noexcept nogil:
        cdef double middle
        if self.grid == 0:  # only equal values tie
            if q < DBL_MIN:
                return Bar(0, DBL_MIN, 0)
            return Bar(q, nextafter(q, INFINITY), 0)
        middle = (((q - self.anchor) * self.per_grid + ROUNDER) - ROUNDER) * self.grid + self.anchor
        if q >= middle + 0.5 * self.grid:
            middle += self.grid
        elif q < middle - 0.5 * self.grid:
            middle -= self.grid
        return Bar(middle - 0.5 * self.grid, middle + 0.5 * self.grid, 0)

    cdef void offer(
        self, Pair* best, Py_ssize_t row, Py_ssize_t column, double distance
    ) noexcept nogil:
        """Make this pair the best if it is better."""
        cdef double q = distance - (self.u[column] + self.u[row])
        if q >= best.high:
            return
        cdef Bar cell = self.cell_of(q)
        cdef int32_t a = self.rank[row], b = self.rank[column]
        cdef Pair pair = Pair(cell.low, cell.high, max(a, b), min(a, b), row, column)
        if precedes(&pair, best):
            best[0] = pair

    cdef void offer_row(
        self, Pair* best, Py_ssize_t row, const double* distances, Py_ssize_t start,
        Py_ssize_t stop
    ) noexcept nogil:
        """Offer the pairs of `row` with the slots k in [start, stop), at distances[k]."""
        cdef Bar bar
        cdef uint32_t contenders
        cdef Py_ssize_t k
        cdef int32_t rank = self.rank[row]
        if start < stop:  # or a row in falling order would improve on `best` at every cell
            self.offer(best, row, stop - 1, distances[stop - 1])
        while True:
            bar = Bar(best.low, best.high, best.high_rank)
            if rank >= best.high_rank:
                bar.rank = best.low_rank - 1 if rank == best.high_rank else -1
            contenders = vector.next_contenders(
                distances, &self.u[0], self.u[row], &self.rank[0], &start, stop, &bar)
            if not contenders:
                break
            while contenders:
                k = start + pop_lowest(&contenders)
                self.offer(best, row, k, distances[k])
            start += TILE

    cdef void apply(self, const Join* join) noexcept nogil:
        self.count -= 1
        # By the formula for distances, which u follows closely. Between copies it stays exact.
        self.base[join.kept] = (
            join.mix.kept_weight * self.base[join.kept]
            + join.mix.freed_weight * self.base[join.freed]) - join.mix.offset
        self.rank[join.kept] = min(self.rank[join.kept], self.rank[join.freed])
        self.node[join.kept] = join.new_node
        self.rank[join.freed] = self.rank[join.last]
        self.node[join.freed] = self.node[join.last]
        self.u[join.freed], self.base[join.freed] = self.u[join.last], self.base[join.last]
        self.slot[self.node[join.freed]] = join.freed
        self.slot[join.new_node] = join.kept
        self.slot[join.kept_node] = self.slot[join.freed_node] = self.nowhere

    cdef double slack(self, Py_ssize_t slot) noexcept nogil:
        return (self.base[slot] + self.drift) - self.u[slot]

    cdef void limit_slack(self, Py_ssize_t start, Py_ssize_t stop, double most) noexcept nogil:
        cdef double* base = &self.base[0]
        cdef const double* u = &self.u[0]
        cdef double lift = most - self.drift
        cdef Py_ssize_t slot
        for slot in range(start, stop):
            base[slot] = min(base[slot], u[slot] + lift)
