"""Reads lines that hold two names and a distance."""

from libc.stdint cimport int64_t

from fastnj._kernels.text.scanner cimport Scanner

import numpy as np


def scan_pairs(
    Scanner scanner, dict numbers, Py_ssize_t lead, Py_ssize_t gap, bint has_more, Py_ssize_t most
):
    """Read up to `most` pairs. Each has `lead` fields before its names and `gap` after them.

    A name gets its number from `numbers`, to which new ones are added. Returns the two numbers
    and the line of each pair, the distances, and whether the current line is a faulty one.
    """
    cells, distances = np.empty((most, 3), np.int64), np.empty(most)
    cdef int64_t[:, ::1] cell = cells
    cdef double[::1] distance = distances
    cdef Py_ssize_t count = 0, _skipped
    cdef const char* start
    cdef const char* end
    while count < most and scanner.advance():
        for _skipped in range(lead):
            scanner.take_field(&start, &end)
        first, second = scanner.field(), scanner.field()
        for _skipped in range(gap):
            scanner.take_field(&start, &end)
        if not first and not scanner.text().strip(b" \t,;"):
            continue
        if not first or not second or not scanner.take_number(&distance[count]):
            if first and first.startswith(b"#"):
                continue
            return cells[:count], distances[:count], True
        if has_more and not scanner.has_field():
            return cells[:count], distances[:count], True
        cell[count, 0] = numbers.setdefault(first, len(numbers))
        cell[count, 1] = numbers.setdefault(second, len(numbers))
        cell[count, 2] = scanner.number
        count += 1
    return cells[:count], distances[:count], False
