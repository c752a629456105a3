cimport cython
from libc.stdint cimport int32_t


@cython.final
cdef class Division:
    cdef Py_ssize_t taxa
    cdef readonly Py_ssize_t windows, most_tips
    cdef const int32_t[:, ::1] neighbors
    cdef int32_t[:, ::1] moved  # the neighbors as the windows have put them back
    cdef int32_t[:, ::1] cut_ends  # the lower and the upper node of the branch above each window
    # All of these are by position: the place of a node in the preorder from leaf 0.
    cdef int32_t[::1] node, parent, end, window
    cdef int32_t[::1] leaves_before
    cdef int32_t[::1] leaves, leaf_positions  # in preorder
    cdef int32_t[::1] fixed_before  # how many of those must stay where they are, or None
    # By window. A parent comes before its children.
    cdef int32_t[::1] top, first_member
    cdef int32_t[::1] members  # the positions of each window's inner nodes, in rising order

    cdef void walk(self, const int32_t[:, ::1] neighbors) noexcept
    cdef int32_t fixed_below(self, Py_ssize_t at) noexcept nogil
    cdef Py_ssize_t tips_of(self, Py_ssize_t window, int32_t* tips) noexcept nogil
    cdef void weigh_leaves(self, Py_ssize_t window, double* by_position) noexcept nogil
