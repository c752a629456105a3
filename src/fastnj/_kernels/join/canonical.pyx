"""The search that looks at every pair before every join: O(n^3) in all."""

from fastnj._kernels.join.q_criterion cimport Pair
from fastnj._kernels.runtime.simd cimport TILE
from fastnj._kernels.join.tile_search cimport TileSearch


cdef class CanonicalSearch(TileSearch):
    def __cinit__(self):
        self.least_for_threads = 400

    cdef int find(self, Pair* best) except -1 nogil:
        self.share(best)
        self.team.run(scan_band, <void*>self, (self.nodes.count + TILE - 1) // TILE, 0)
        self.collect(best)
        return 0


cdef void scan_band(void* search, Py_ssize_t band, int worker) noexcept nogil:
    (<CanonicalSearch>search).scan_tiles(
        (<CanonicalSearch>search).best_of(worker), band, 0, band + 1, worker)
