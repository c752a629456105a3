from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes
from fastnj._kernels.store cimport Store

cdef enum:
    BLOCK = 256  # the most slots that `combine` is given at once


cdef class Rule:
    cdef Store store
    cdef Nodes nodes
    cdef double kept_weight, freed_weight

    cdef start(self, Store store, Nodes nodes, Crew crew)
    cdef void plan(self, Join* join) noexcept nogil
    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker) noexcept nogil
    cdef void finish(self, Join* join) noexcept nogil
