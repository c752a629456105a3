"""Rows of numbers as text."""

from libc.math cimport frexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.text.decimal cimport MOST_PLACES, power_of_five, shift_point, uint128_t
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef enum:
    WIDEST = 32  # bytes for a number and its separator
    CACHE_BITS = 13
    ROWS_PER_CHUNK = 8  # they share their strips of the triangle

# The text of a value that was printed lately. Distances from counts of sites repeat very often.
cdef struct Printed:
    uint64_t bits
    char text[23]
    unsigned char length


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
    """Prints rows, whole or up to the diagonal: a name, and a separator before each number."""

    cdef Triangle triangle
    cdef ThreadTeam team
    cdef bint lower
    cdef char separator
    cdef int precision
    cdef Py_ssize_t first
    cdef const unsigned char[::1] names  # end to end
    cdef const Py_ssize_t[::1] name_starts
    cdef double[:, ::1] values  # by worker
    cdef unsigned char[:, :, ::1] caches  # by worker, a Printed for each hash
    cdef unsigned char[:, ::1] texts  # by chunk
    cdef Py_ssize_t[::1] lengths

    def __cinit__(
        self, Triangle triangle, names, ThreadTeam team, bint lower, char separator, int precision
    ):
        if len(names) != triangle.size:
            raise ValueError("there must be a name for each row")
        self.triangle, self.team = triangle, team
        self.lower, self.separator, self.precision = lower, separator, precision
        self.names = b"".join(names) + b"\n"
        self.name_starts = np.cumsum([0, *map(len, names)], dtype=np.intp)
        self.values = np.empty((team.size, triangle.size))
        self.caches = np.full((team.size, 1 << CACHE_BITS, sizeof(Printed)), 255, np.uint8)
        self.lengths = np.empty(2 * team.size, np.intp)

    def __iter__(self):
        """Yield the text of some rows at a time. Each stays valid until the second after it."""
        cdef Py_ssize_t chunks, size = self.triangle.size
        row_bytes = (size + 1) * WIDEST + np.diff(self.name_starts).max()
        buffers = np.empty((2, self.lengths.shape[0], ROWS_PER_CHUNK * row_bytes), np.uint8)
        for turn, self.first in enumerate(range(0, size, self.lengths.shape[0] * ROWS_PER_CHUNK)):
            self.texts = texts = buffers[turn % 2]
            chunks = min(self.lengths.shape[0], (size - self.first - 1) // ROWS_PER_CHUNK + 1)
            with nogil:
                self.team.run_long(
                    <Task>self.print_chunk, <void*>self, chunks, chunks * ROWS_PER_CHUNK)
            yield [texts[chunk, :self.lengths[chunk]].data for chunk in range(chunks)]

    cdef void print_chunk(self, Py_ssize_t chunk, int worker) noexcept nogil:
        cdef Py_ssize_t row, first = self.first + chunk * ROWS_PER_CHUNK
        cdef char* start = <char*>&self.texts[chunk, 0]
        cdef char* out = start
        for row in range(first, min(first + ROWS_PER_CHUNK, self.triangle.size)):
            out = self.print_row(row, out, worker)
        self.lengths[chunk] = out - start

    cdef char* print_row(self, Py_ssize_t row, char* out, int worker) noexcept nogil:
        cdef Py_ssize_t column, stop = row if self.lower else self.triangle.size
        cdef Py_ssize_t length = self.name_starts[row + 1] - self.name_starts[row]
        cdef double* values = &self.values[worker, 0]
        cdef Printed* cache = <Printed*>&self.caches[worker, 0, 0]
        cdef Printed* printed
        cdef uint64_t bits
        memcpy(out, &self.names[self.name_starts[row]], length)
        out += length
        self.triangle.read(row, 0, stop, values)
        for column in range(stop):
            bits = (<uint64_t*>values)[column]
            printed = cache + ((bits ^ bits >> 32) * 0x9e3779b97f4a7c15ull >> 64 - CACHE_BITS)
            if printed.bits == bits:
                memcpy(out, printed.text, sizeof(printed.text) + 1)
                out += printed.length
                continue
            out[0] = self.separator
            length = print_number(
                out + 1, values[column], self.triangle.is_float32, self.precision) - out
            if length <= <Py_ssize_t>sizeof(printed.text):
                memcpy(printed.text, out, sizeof(printed.text))
                printed.bits, printed.length = bits, length
            out += length
        out[0] = c"\n"
        return out + 1
