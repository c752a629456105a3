cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.runtime.simd cimport SiteBlocks


@cython.final
cdef class SiteLayout:
    cdef SiteBlocks blocks
    cdef readonly Py_ssize_t slots
    cdef float[:, ::1] model
    cdef int32_t[::1] categories
    cdef float[::1] weights

    cdef Py_ssize_t append(self, int category, float weight) noexcept nogil
    cdef void fill_block(self) noexcept nogil
