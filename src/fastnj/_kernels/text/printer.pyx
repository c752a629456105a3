"""Rows of numbers as text."""

from libc.math cimport frexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.text.decimal cimport MOST_PLACES, power_of_five, shift_point, uint128_t
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef enum:
    WIDEST = 32  # bytes for a number and its separator


cdef inline uint64_t scale_up(uint64_t mantissa, int exponent, int places) noexcept nogil:
    """Return mantissa * 2^exponent * 10^places, rounded to a whole number."""
    cdef uint128_t product = <uint128_t>mantissa * power_of_five(places)
    cdef int shift = -(exponent + places)
    return <uint64_t>(product << -shift if shift <= 0 else ((product >> shift - 1) + 1) >> 1)


cdef inline char* print_decimal(char* out, uint64_t digits, int places) noexcept nogil:
    cdef char text[2 * WIDEST]
    cdef char* start = text + WIDEST
    while places and digits % 10u == 0:
        digits, places = digits // 10u, places - 1
    while digits or places >= 0:
        start -= 1
        start[0], digits, places = c"0" + digits % 10u, digits // 10u, places - 1
        if places == 0:
            start -= 1
            start[0] = c"."
    memcpy(out, start, WIDEST)
    return out + (text + WIDEST - start)


cdef char* print_slowly(char* out, double value, int precision) noexcept with gil:
    text = repr(value if precision < 0 else round(<object>value, precision)).encode()
    text = text.removesuffix(b".0")
    memcpy(out, <char*>text, len(text))
    return out + len(text)


cdef char* print_number(char* out, double value, bint is_float32, int precision) noexcept nogil:
    """Print `precision` decimals at most. If that is -1, few digits that read back the same."""
    cdef int exponent, places
    cdef uint64_t digits, mantissa = <uint64_t>(frexp(value, &exponent) * 9007199254740992.0)
    cdef int whole_digits = ((exponent - 1) * 1233 >> 12) + 1  # or one more; log10(2) in 4096ths
    cdef int first = (
        precision if precision >= 0 else max(0, (6 if is_float32 else 15) - whole_digits))
    cdef double read_back
    if not -32 < exponent < 50:
        return print_slowly(out, value, precision)
    for places in range(first, min(<int>MOST_PLACES, 17 - whole_digits) + 1):
        digits = scale_up(mantissa, exponent - 53, places)
        read_back = shift_point(digits, places)
        if precision >= 0 or (<float>read_back if is_float32 else read_back) == value:
            return print_decimal(out, digits, places)
    return print_slowly(out, value, precision)


cdef class Printer:
    """Prints rows, whole or up to the diagonal, with a separator before each number."""

    cdef Triangle triangle
    cdef ThreadTeam team
    cdef bint lower
    cdef char separator
    cdef int precision
    cdef Py_ssize_t first
    cdef double[:, ::1] values
    cdef unsigned char[:, ::1] texts
    cdef Py_ssize_t[::1] lengths

    def __cinit__(
        self, Triangle triangle, ThreadTeam team, bint lower, char separator, int precision
    ):
        self.triangle, self.team = triangle, team
        self.lower, self.separator, self.precision = lower, separator, precision
        self.values = np.empty((team.size, triangle.size))
        self.texts = np.empty((4 * team.size, (triangle.size + 1) * WIDEST), np.uint8)
        self.lengths = np.empty(4 * team.size, np.intp)

    def __iter__(self):
        cdef Py_ssize_t count, row
        for self.first in range(0, self.triangle.size, self.texts.shape[0]):
            count = min(self.texts.shape[0], self.triangle.size - self.first)
            with nogil:
                self.team.run(print_chunk, <void*>self, count, count)
            for row in range(count):
                yield (<char*>&self.texts[row, 0])[:self.lengths[row]]

    cdef void print_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef Py_ssize_t column, stop = self.first + row if self.lower else self.triangle.size
        cdef double* values = &self.values[worker, 0]
        cdef char* out = <char*>&self.texts[row, 0]
        self.triangle.read(self.first + row, 0, stop, values)
        for column in range(stop):
            out[0] = self.separator
            out = print_number(out + 1, values[column], self.triangle.is_float32, self.precision)
        self.lengths[row] = out - <char*>&self.texts[row, 0]


cdef void print_chunk(void* printer, Py_ssize_t row, int worker) noexcept nogil:
    (<Printer>printer).print_row(row, worker)
