from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes, Pair
from fastnj._kernels.store cimport Store


cdef class Search:
    cdef Store store
    cdef Nodes nodes
    cdef Crew crew
    cdef readonly Py_ssize_t least_to_share  # with fewer nodes, threads cost more than they save
    cdef double[:, ::1] rows  # a row's worth of scratch space for each worker
    cdef unsigned char[:, ::1] bests  # a Pair for each worker, in a cache line of its own

    cdef start(self, Store store, Nodes nodes, Crew crew)
    cdef int find(self, Pair* best) except -1 nogil
    cdef void notice_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef int notice(self, const Join* join) except -1 nogil
    cdef Pair* best_of(self, int worker) noexcept nogil
    cdef void share(self, const Pair* best) noexcept nogil
    cdef void collect(self, Pair* best) noexcept nogil
