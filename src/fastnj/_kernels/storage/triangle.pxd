from fastnj._kernels.runtime.simd cimport STRIP, TILE
from fastnj._kernels.storage.store cimport Store

ctypedef fused real:
    float
    double


cdef inline size_t band_offset(size_t band) noexcept nogil:
    return band * (band + 1) // 2 * (TILE * TILE)


cdef inline size_t cell_offset(size_t row, size_t column) noexcept nogil:
    """Where the cell lies, for a column in the row's own tile or left of it."""
    return (band_offset(row // <size_t>TILE) + column // <size_t>STRIP * (STRIP * TILE)
            + row % <size_t>TILE * STRIP + column % <size_t>STRIP)


cdef class Triangle(Store):
    cdef object allocation
    cdef unsigned char[::1] memory

    cdef Py_ssize_t align(self) except -1
    cdef void* address(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef double get(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef void put(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil
    cdef void write(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, const double* values
    ) noexcept nogil
    cdef void read_tile(self, Py_ssize_t slot, Py_ssize_t start, double* out) noexcept nogil
    cdef void write_tile(
        self, Py_ssize_t slot, Py_ssize_t start, const double* values) noexcept nogil
    cdef void prefetch_tile(self, Py_ssize_t slot, Py_ssize_t start) noexcept nogil
    cdef void pad(self) noexcept nogil
