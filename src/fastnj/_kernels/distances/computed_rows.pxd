cimport cython
from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.distances.models cimport PairModel
from fastnj._kernels.storage.rows cimport Rows


@cython.final
cdef class ComputedRows(Rows):
    cdef PairModel model
    cdef Py_ssize_t[::1] gap_start  # by row, and one more
    cdef int32_t[::1] gap_column  # in rising order within a row
    cdef uint8_t[:, ::1] gap_cell

    cdef double cell(self, Py_ssize_t row, Py_ssize_t column, int worker) noexcept nogil
    cdef void* gap(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef void narrow(self, const double* values, Py_ssize_t count, void* cells) noexcept nogil
