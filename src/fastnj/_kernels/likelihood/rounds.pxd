from libc.stdint cimport uint8_t

from fastnj._kernels.likelihood.loading cimport WindowLoader
from fastnj._kernels.likelihood.moves cimport Moves, WindowSearch
from fastnj._kernels.likelihood.pruning cimport Pruning
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.tree.division cimport Division


cdef class Round:
    cdef object settings
    cdef object prunings
    cdef Pruning pruning  # of the first partition, for what they all share
    cdef Division division
    cdef Moves moves
    cdef uint8_t[::1] is_active
    cdef float[:, ::1] lengths
    cdef Py_ssize_t[::1] floats, made  # by window
    cdef list loaders, searches  # by worker
    cdef size_t[:, ::1] addresses  # of those, since a list needs the GIL

    cdef prepare(self, ThreadTeam team, memory, type kind)
    cdef bint has_work(self, Py_ssize_t window) noexcept nogil
    cdef void choose_patterns(self, Py_ssize_t window, WindowLoader loader) noexcept nogil
    cdef void search_window(
        self, Py_ssize_t window, WindowLoader loader, WindowSearch search) noexcept nogil
    cdef Py_ssize_t work(self, WindowLoader loader, WindowSearch search) noexcept nogil
    cdef void load(self, Py_ssize_t window, WindowLoader loader, WindowSearch search) noexcept nogil
    cdef void keep_results(self, WindowSearch search) noexcept nogil
