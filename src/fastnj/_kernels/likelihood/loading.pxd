cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from fastnj._kernels.likelihood.layout cimport SiteLayout
from fastnj._kernels.likelihood.partials cimport PartialTree
from fastnj._kernels.likelihood.pruning cimport Pruning
from fastnj._kernels.runtime.simd cimport RATE_CATEGORIES, SiteBlocks


cdef struct Merged:
    int32_t slot, state


@cython.final
cdef class PartLoader:
    cdef Pruning pruning
    cdef SiteLayout layout  # of the window
    cdef const uint8_t[::1] first_layers, depths
    cdef uint8_t[:, ::1] fates  # by window and pattern
    cdef int32_t[::1] positions  # of the tips
    cdef int32_t[::1] knowing, order  # by pattern
    cdef int32_t[::1] patterns, sources  # by slot of the window
    cdef int32_t[::1] targets  # by slot of the alignment, in all its layers
    cdef uint32_t[::1] masks
    cdef Py_ssize_t kept_slots  # which come before the merged ones
    cdef Merged merged[RATE_CATEGORIES * 20 + 1]  # ends with the slot -1

    cdef const float* border(
        self, Py_ssize_t window, const int32_t* tips, Py_ssize_t tip) noexcept nogil
    cdef void choose_patterns(self, Py_ssize_t window) noexcept nogil
    cdef void lay_out(self, const uint8_t* fates) noexcept nogil
    cdef Py_ssize_t sort_kept(self, const uint8_t* fates) noexcept nogil
    cdef void lay_out_merged(self, const uint8_t* fates) noexcept nogil
    cdef double weight_at(self, Py_ssize_t pattern, int layer) noexcept nogil
    cdef void load(self, Py_ssize_t window, PartialTree tree) noexcept nogil
    cdef void load_tip(
        self, const float* border, const uint8_t* residues, float* partial) noexcept nogil
    cdef void apply_shares(self, float* partial) noexcept nogil
    cdef void load_merged(
        self, const float* border, const uint8_t* residues, const uint8_t* fates, float* partial
    ) noexcept nogil


@cython.final
cdef class WindowLoader:
    cdef list loaders  # by partition
    cdef size_t[::1] addresses  # of those, since a list needs the GIL
    cdef Py_ssize_t floats, slots  # of a partial, in the window that was laid out last

    cdef void choose_patterns(self, Py_ssize_t window) noexcept nogil
    cdef const SiteBlocks* lay_out(self, Py_ssize_t window) noexcept nogil
    cdef void load(self, Py_ssize_t window, PartialTree tree) noexcept nogil
