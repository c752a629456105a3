"""Reads a row of allele profiles, in which a field is a token and no number."""

from libc.stdint cimport int32_t

from fastnj._kernels.text.scanner cimport Scanner

cdef enum:
    MOST_DIGITS = 9


def scan_tokens(Scanner scanner, dict others, int32_t[::1] out):
    """Fill `out` from the rest of the line, and return how many fields there were.

    A short run of digits is its value. Any other field is -1 less its place in `others`.
    """
    cdef Py_ssize_t count = 0
    cdef const char* start
    cdef const char* end
    cdef const char* text
    cdef int32_t value
    while count < out.shape[0] and scanner.take_field(&start, &end):
        text, value = start, 0
        while text < end and text - start < MOST_DIGITS and <unsigned char>(text[0] - c"0") < 10:
            text, value = text + 1, 10 * value + (text[0] - c"0")
        if text != end or start == end:
            value = -1 - <int32_t>others.setdefault(start[:end - start], len(others))
        out[count] = value
        count += 1
    return count
