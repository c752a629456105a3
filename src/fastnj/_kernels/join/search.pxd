from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair
from fastnj._kernels.storage.store cimport Store


cdef class PairSearch:
    cdef Store store
    cdef Nodes nodes
    cdef ThreadTeam team
    cdef readonly Py_ssize_t least_for_threads  # with fewer nodes, threads cost more than they save
    cdef bint has_given_up  # for good; only a search for special input ever does
    cdef double[:, ::1] rows  # a row's worth of scratch space for each worker
    cdef unsigned char[:, ::1] bests  # a Pair for each worker, in a cache line of its own

    cdef start(self, Store store, Nodes nodes, ThreadTeam team)
    cdef int find(self, Pair* best) except -1 nogil
    cdef void after_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef int after_join(self, const Join* join) except -1 nogil
    cdef Pair* best_of(self, int worker) noexcept nogil
    cdef void share(self, const Pair* best) noexcept nogil
    cdef void collect(self, Pair* best) noexcept nogil
