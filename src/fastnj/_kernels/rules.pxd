from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes
from fastnj._kernels.simd cimport Mix
from fastnj._kernels.store cimport Store


cdef class Rule:
    cdef Store store
    cdef Nodes nodes
    cdef Mix mix

    cdef start(self, Store store, Nodes nodes, Crew crew)
    cdef void plan(self, Join* join) noexcept nogil
    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker) noexcept nogil
    cdef void finish(self, Join* join) noexcept nogil
