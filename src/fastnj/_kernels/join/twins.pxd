cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair
from fastnj._kernels.storage.store cimport Store


@cython.final
cdef class Twins:
    cdef Store store
    cdef Nodes nodes
    cdef Py_ssize_t classes  # that have been in use; some may be empty
    cdef bint has_overflowed
    cdef int32_t[::1] class_of  # by slot
    cdef int32_t[::1] first, second  # by class: the slots of its two lowest ranks, or -1
    cdef double[:, ::1] distances  # between two classes, and within one
    cdef double[::1] row, new_row

    cdef bint are_few(self) noexcept nogil
    cdef void offer(self, Pair* best) noexcept nogil
    cdef void after_join(self, const Join* join) noexcept nogil
    cdef void find_lowest_ranks(self) noexcept nogil
    cdef void note_member(self, Py_ssize_t slot) noexcept nogil
    cdef void classify(self, Py_ssize_t slot, const double* values) noexcept nogil
    cdef bint is_twin(self, Py_ssize_t slot, const double* values, Py_ssize_t kind) noexcept nogil
