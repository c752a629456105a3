cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.join.q_criterion cimport Nodes, Pair
from fastnj._kernels.runtime.simd cimport Cells

cdef enum:
    CAPACITY = 26

cdef struct Shortlist:
    int32_t length
    int32_t unlisted_rank  # no unlisted pair that ties with the bound has a lower higher rank
    int32_t partner[CAPACITY]  # row ids, not slots: a join or a move does not have to find them
    double distance[CAPACITY]


@cython.final
cdef class Shortlists:
    cdef Nodes nodes
    cdef unsigned char[:, ::1] lists
    cdef double[::1] unlisted_bound  # under the keys that are not listed
    cdef double[::1] bound  # under all keys of the row
    cdef int32_t[::1] rank  # as `unlisted_rank`, for all pairs of the row
    cdef double[:, ::1] minima  # scratch space for each worker, and a row of zeros
    cdef double allowance  # the drift, and enough for the rounding of a bound

    cdef void update_allowance(self) noexcept nogil
    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    cdef void rebuild(self, Py_ssize_t row, const Cells* cells, int worker) noexcept nogil
    cdef void add_below(
        self, Py_ssize_t row, const Cells* cells, Py_ssize_t first, Py_ssize_t stop
    ) noexcept nogil
    cdef void guess_branches(self, Py_ssize_t row) noexcept nogil
    cdef void offer(self, Pair* best, Py_ssize_t row) noexcept nogil
    cdef void offer_unlisted(
        self, Pair* best, Py_ssize_t row, const double* distances, int worker) noexcept nogil
    cdef void rank_tie(self, Py_ssize_t row) noexcept nogil
    cdef bint tighten(
        self, const Pair* best, Py_ssize_t row, const double* distances) noexcept nogil
    cdef double least_q(self, double key_bound, Py_ssize_t row) noexcept nogil
    cdef bint is_candidate(self, const Pair* best, Py_ssize_t row) noexcept nogil
    cdef bint is_undecided(self, const Pair* best, Py_ssize_t row) noexcept nogil
    cdef Shortlist* of(self, Py_ssize_t row) noexcept nogil
    cdef double key_of(self, const Shortlist* listed, Py_ssize_t entry) noexcept nogil
    cdef void add(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil
    cdef bint make_room(self, Py_ssize_t row, double key) noexcept nogil
