from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join, Nodes
from fastnj._kernels.runtime.simd cimport RowUpdate
from fastnj._kernels.storage.store cimport Store


cdef class Rule:
    cdef Store store
    cdef Nodes nodes
    cdef RowUpdate update
    cdef bint has_row_sums

    cdef start(self, Store store, Nodes nodes, ThreadTeam team)
    cdef void copy_slot(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    cdef void plan(self, Join* join) noexcept nogil
    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, void* kept, const void* freed, double* out,
        int worker) noexcept nogil
    cdef void finish(self, Join* join) noexcept nogil
