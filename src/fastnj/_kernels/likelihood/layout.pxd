cimport cython
from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.runtime.simd cimport BLOCK_SITES, SiteBlocks


cdef inline Py_ssize_t float_of(Py_ssize_t slot, int states) noexcept nogil:
    """Return where a slot's first state is in a partial. The other rows follow."""
    return slot // BLOCK_SITES * BLOCK_SITES * (states + 1) + slot % BLOCK_SITES


@cython.final
cdef class SiteLayout:
    cdef SiteBlocks blocks
    cdef readonly Py_ssize_t slots
    cdef readonly int layers
    cdef float[:, ::1] model
    cdef uint8_t[::1] first_categories, depths  # by block
    cdef int32_t[::1] offsets
    cdef float[::1] weights
    cdef Py_ssize_t group_start, group_size  # of the last group

    cdef float share(self, int layer) noexcept nogil
    cdef int category(self, Py_ssize_t slot) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef bint fits_last_group(self, int category) noexcept nogil
    cdef void add_group(self, int category, int depth) noexcept nogil
    cdef Py_ssize_t append(self, int category, float weight) noexcept nogil
