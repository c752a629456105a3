"""The search that looks at every pair before every join: O(n^3) in all."""

from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Nodes, Pair, no_pair, precedes
from fastnj._kernels.search cimport Search
from fastnj._kernels.simd cimport TILE
from fastnj._kernels.triangle cimport Triangle

import numpy as np


cdef class CanonicalSearch(Search):
    cdef unsigned char[:, ::1] bests  # a Pair for each worker, in a cache line of its own

    cdef start(self, Triangle triangle, Nodes nodes, Crew crew):
        Search.start(self, triangle, nodes, crew)
        self.bests = np.empty((crew.size, 128), np.uint8)
        triangle.pad()

    cdef inline Pair* best_of(self, int worker) noexcept nogil:
        return <Pair*>&self.bests[worker, 0]

    cdef int find(self, Pair* best) except -1 nogil:
        cdef int worker
        for worker in range(self.crew.size):
            self.best_of(worker)[0] = no_pair()
        self.crew.run(scan_band, <void*>self, (self.nodes.count + TILE - 1) // TILE, 0)
        best[0] = no_pair()
        for worker in range(self.crew.size):
            if precedes(self.best_of(worker), best):
                best[0] = self.best_of(worker)[0]
        return 0


cdef void scan_band(void* search, Py_ssize_t band, int worker) noexcept nogil:
    (<CanonicalSearch>search).scan_tiles(
        (<CanonicalSearch>search).best_of(worker), band, 0, band + 1, worker)
