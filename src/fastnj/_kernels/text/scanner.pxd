from libc.stdint cimport uint64_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.text.decimal cimport Decimal
from fastnj._kernels.text.lines cimport Lines


cdef class Scanner(Lines):
    cdef public char delimiter, quote
    cdef public int wrapping
    cdef public ThreadTeam team  # to share long lines, if not None
    cdef Py_ssize_t parts
    cdef double[:, ::1] scratch
    cdef readonly Py_ssize_t most_decimals
    cdef readonly uint64_t most_digits
    cdef readonly int marks
    cdef readonly bint has_percent, has_bare_fraction
    cdef public bint reads_minus_one

    cpdef bint has_field(self)
    cpdef bytes field(self)
    cdef bint take_field(self, const char** start, const char** end) noexcept nogil
    cdef bint take_number(self, double* value) noexcept nogil
    cdef bint continue_row(self) except -1
    cdef void record(self, const Decimal* number, bint is_percent) noexcept nogil
