"""Searches that read the triangle tile by tile: what they share, and the canonical one."""

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.join.q_criterion cimport Nodes, could_win
from fastnj._kernels.runtime.simd cimport TILE, vector
from fastnj._kernels.storage.store cimport Store


cdef class TileSearch(PairSearch):
    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        PairSearch.start(self, store, nodes, team)
        self.triangle = store
        self.triangle.pad()

    cdef void scan_tiles(
        self, Pair* best, Py_ssize_t band, Py_ssize_t first, Py_ssize_t count, int worker
    ) noexcept nogil:
        """Offer every pair in `count` tiles of a band."""
        cdef double minima[TILE]
        cdef double* distances = &self.rows[worker, 0]
        cdef double slack = self.nodes.grid / 256  # Q itself is rounded in another order
        cdef Py_ssize_t top = band * TILE, start = first * TILE, stop, row, step
        cdef Py_ssize_t rows = min(TILE, self.nodes.count - top), lowest = 0
        if rows <= 0:
            return
        vector.band_minima(
            self.triangle.address(top, start), self.triangle.is_float32, count,
            &self.nodes.u[start], minima)
        for step in range(rows):
            minima[step] -= self.nodes.u[top + step] + slack
            lowest = step if minima[step] < minima[lowest] else lowest
        for step in range(rows):  # from the lowest row on, which rules out most others
            row = top + (lowest + step if lowest + step < rows else lowest + step - rows)
            if could_win(best, minima[row - top], self.nodes.rank[row]):
                stop = min(row, start + count * TILE)
                self.triangle.read(row, start, stop, distances + start)
                self.nodes.offer_row(best, row, distances, start, stop)


cdef class CanonicalSearch(TileSearch):
    """Looks at every pair before every join: O(n^3) in all."""

    def __cinit__(self):
        self.least_for_threads = 400

    cdef int find(self, Pair* best) except -1 nogil:
        self.share(best)
        self.team.run(<Task>self.scan_band, <void*>self, (self.nodes.count + TILE - 1) // TILE, 0)
        self.collect(best)
        return 0

    cdef void scan_band(self, Py_ssize_t band, int worker) noexcept nogil:
        self.scan_tiles(self.best_of(worker), band, 0, band + 1, worker)
