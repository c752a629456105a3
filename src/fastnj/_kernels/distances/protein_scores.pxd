cimport cython
from libc.stdint cimport int64_t, uint8_t


@cython.final
cdef class ProteinScorer:
    cdef const uint8_t[:, ::1] table, codes
    cdef const uint8_t[:, :, ::1] others
    cdef const int64_t[:, ::1] runs
    cdef readonly double by_chance

    cdef void score(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* scores) noexcept nogil
