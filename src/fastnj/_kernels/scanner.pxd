from libc.stdint cimport uint64_t

from fastnj._kernels.decimal cimport Decimal
from fastnj._kernels.lines cimport Lines


cdef class Scanner(Lines):
    cdef public char delimiter, quote
    cdef public int wrapping
    cdef readonly Py_ssize_t most_decimals
    cdef readonly uint64_t most_digits
    cdef readonly int marks

    cpdef bytes field(self)
    cdef bint take_field(self, const char** start, const char** end) noexcept nogil
    cdef bint take_number(self, double* value) noexcept nogil
    cdef bint continue_row(self) except -1
    cdef void record(self, const Decimal* number) noexcept nogil
