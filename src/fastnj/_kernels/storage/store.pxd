from libc.stdint cimport int64_t

from fastnj._kernels.join.q_criterion cimport Join, Nodes
from fastnj._kernels.runtime.simd cimport Cells
from fastnj._kernels.runtime.threads cimport ThreadTeam


cdef class Store:
    cdef readonly Py_ssize_t size  # taxa
    cdef readonly object dtype
    cdef public double largest
    cdef bint is_float32
    cdef bint has_whole_rows  # and no columns, so the joins are made in those rows

    cdef start(self, Nodes nodes, ThreadTeam team)
    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out) noexcept nogil
    cdef Cells older_cells(
        self, Py_ssize_t slot, Nodes nodes, double* room, int worker) noexcept nogil
    cdef void sum_band(
        self, Py_ssize_t band, Nodes nodes, double rounder, int64_t* sums, int worker
    ) noexcept nogil
    cdef int fetch(self, Join* join) except -1 nogil
    cdef void commit(self, const Join* join) noexcept nogil
