from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.tree.editable cimport EditableTree
from fastnj._kernels.tree.division cimport Division


cdef class TreeWindow(EditableTree):
    cdef Py_ssize_t tips
    cdef int32_t[::1] positions  # of the tips, in the division
    cdef int32_t[::1] nodes  # of the large tree
    cdef int32_t[::1] local  # the window's number for each of those
    cdef bint has_fixed
    cdef uint8_t[::1] is_fixed  # by tip: whether it has a leaf that must stay where it is

    cdef bint may_move(self, int32_t node, int32_t source) noexcept nogil
    cdef void cut_out(self, Division division, Py_ssize_t window) noexcept nogil
    cdef void put_back(self, Division division, Py_ssize_t window) noexcept nogil
