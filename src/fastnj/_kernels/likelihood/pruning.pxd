cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from fastnj._kernels.likelihood.layout cimport SiteLayout
from fastnj._kernels.tree.division cimport Division


cdef struct Mapped:
    size_t address, size


@cython.final
cdef class Pruning:
    cdef readonly Division division
    cdef readonly const float[:, ::1] lengths  # placed as the neighbors are, for the inner nodes
    cdef readonly const uint8_t[:, ::1] residues  # by leaf and slot
    cdef readonly const uint32_t[::1] masks  # the states that each residue may be
    cdef readonly SiteLayout layout
    cdef int32_t[::1] border_of  # by node: its row of `below`, or -1
    cdef float[:, ::1] below, above  # the partials at the two ends of the branch above each window
    cdef object zeros  # makes those two
    cdef Mapped mapped[3]  # those of the residues and the borders that are on disk
    cdef int mapped_count
    # By position:
    cdef float[::1] length_above
    cdef int32_t[::1] member_index  # within its window
    cdef uint8_t[::1] leads_to_window, has_data

    cdef Py_ssize_t step, chunks
    cdef bint goes_down_again
    # What `site_logs` has found, by pattern.
    cdef double[::1] logs
    cdef readonly float[:, ::1] posteriors  # of the layers
    cdef float[:, ::1] scratch  # by worker

    cdef void release(self) noexcept nogil
