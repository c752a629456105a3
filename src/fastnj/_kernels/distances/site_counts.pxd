from libc.stdint cimport int32_t, uint64_t

from fastnj._kernels.runtime.simd cimport TILE, Comparison

cdef enum:
    WIDEST_BLOCK = 1024  # sequences that are compared with one at a time


cdef inline Py_ssize_t top_of_band(Py_ssize_t turn, Py_ssize_t size) noexcept nogil:
    """Long and short bands take turns, so that progress is even and the threads end together."""
    return TILE * ((size - 1) // TILE - turn // 2 if turn % 2 else turn // 2)


cdef class Counter:
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t sites  # no count is greater
    cdef Py_ssize_t block
    cdef object known

    cpdef known_sites(self)
    cdef void count(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions) noexcept nogil


cdef class SiteCounter(Counter):
    cdef Comparison comparison
    cdef const uint64_t[:, :, :, ::1] dense, sparse
    cdef const uint64_t[::1] dense_weights, sparse_weights  # by word
    cdef bint has_weights  # among the dense words
    cdef const int32_t[::1] entry_taxon, entry_word
    cdef const Py_ssize_t[::1] word_start, taxon_start, taxon_entries
    cdef uint64_t[:, ::1] entry_excess, taxon_excess  # a row for the counts, one for transversions
    cdef uint64_t[::1] word_base  # f(c, c)
    cdef uint64_t base

    cdef sort_entries(self, taxa, words)
    cdef void correct(
        self, Py_ssize_t entry, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions) noexcept nogil
    cdef Py_ssize_t first_entry(self, Py_ssize_t word, Py_ssize_t taxon) noexcept nogil
