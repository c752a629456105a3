"""What the join loop asks of a search: to name the next pair, and to keep up with each join."""

from fastnj._kernels.nodes cimport could_win, precedes
from fastnj._kernels.simd cimport TILE, vector

import numpy as np


cdef class Search:
    def __cinit__(self):
        self.least_to_share = 3000

    cdef start(self, Triangle triangle, Nodes nodes, Crew crew):
        self.triangle, self.nodes, self.crew = triangle, nodes, crew
        self.rows = np.zeros((crew.size, triangle.size + TILE))
        self.bests = np.empty((crew.size, 128), np.uint8)

    cdef int find(self, Pair* best) except -1 nogil:
        """Set `best` to the pair to join next."""
        with gil:
            raise NotImplementedError

    cdef int notice(self, const Join* join) except -1 nogil:
        """Take note of a join, after the triangle and the nodes have."""
        return 0

    cdef Pair* best_of(self, int worker) noexcept nogil:
        return <Pair*>&self.bests[worker, 0]

    cdef void share(self, const Pair* best) noexcept nogil:
        """Start every worker from this pair."""
        cdef int worker
        for worker in range(self.crew.size):
            self.best_of(worker)[0] = best[0]

    cdef void collect(self, Pair* best) noexcept nogil:
        """Take the best pair that any worker has found."""
        cdef int worker
        for worker in range(self.crew.size):
            if precedes(self.best_of(worker), best):
                best[0] = self.best_of(worker)[0]

    cdef void scan_tiles(
        self, Pair* best, Py_ssize_t band, Py_ssize_t first, Py_ssize_t count, int worker
    ) noexcept nogil:
        """Offer every pair in `count` tiles of a band. The triangle must be padded."""
        cdef double minima[TILE]
        cdef double* distances = &self.rows[worker, 0]
        cdef double slack = self.nodes.grid / 256  # Q itself is rounded in another order
        cdef Py_ssize_t top = band * TILE, start = first * TILE, stop, row, step
        cdef Py_ssize_t rows = min(TILE, self.nodes.count - top), lowest = 0
        if rows <= 0:
            return
        vector.band_minima(
            self.triangle.address(top, start), self.triangle.single, count, &self.nodes.u[start],
            minima)
        for step in range(rows):
            minima[step] -= self.nodes.u[top + step] + slack
            lowest = step if minima[step] < minima[lowest] else lowest
        for step in range(rows):  # from the lowest row on, which rules out most others
            row = top + (lowest + step if lowest + step < rows else lowest + step - rows)
            if could_win(best, minima[row - top], self.nodes.rank[row]):
                stop = min(row, start + count * TILE)
                self.triangle.read(row, start, stop, distances + start)
                self.nodes.offer_row(best, row, distances, start, stop)
