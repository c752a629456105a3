from fastnj._kernels.join.q_criterion cimport Pair
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.storage.triangle cimport Triangle


cdef class TileSearch(PairSearch):
    cdef Triangle triangle

    cdef void scan_tiles(
        self, Pair* best, Py_ssize_t band, Py_ssize_t first, Py_ssize_t count, int worker
    ) noexcept nogil
