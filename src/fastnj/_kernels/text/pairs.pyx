"""Reads lines that hold two names and a distance."""

from libc.stdint cimport int64_t

from fastnj._kernels.text.scanner cimport Scanner

import numpy as np


def scan_pairs(Scanner scanner, numbers, tuple columns, Py_ssize_t width, Py_ssize_t most):
    """Read up to `most` lines of at least `width` fields.

    `columns` says which fields are the two names and the distance, and `numbers` gives a name its
    number. Returns the two numbers and the line of each pair, the distances, and whether the
    current line is a faulty one.
    """
    cells, distances = np.empty((most, 3), np.int64), np.empty(most)
    cdef int64_t[:, ::1] cell = cells
    cdef double[::1] distance = distances
    cdef Py_ssize_t count = 0, column, first_at, second_at, distance_at
    cdef const char* start
    cdef const char* end
    cdef bint is_whole
    first_at, second_at, distance_at = columns
    while count < most and scanner.advance():
        first = second = None
        is_whole = True
        for column in range(width):
            if column == first_at:
                first = scanner.field()
            elif column == second_at:
                second = scanner.field()
            elif column == distance_at:
                is_whole &= scanner.take_number(&distance[count])
            else:
                is_whole &= scanner.take_field(&start, &end)
        if not (first and second and is_whole):
            text = scanner.text().strip(b" \t,;")
            if not text or text.startswith(b"#"):
                continue
            return cells[:count], distances[:count], True
        cell[count, 0], cell[count, 1] = numbers[first], numbers[second]
        cell[count, 2] = scanner.number
        count += 1
    return cells[:count], distances[:count], False
