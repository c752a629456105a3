"""Holds rows that are much alike as the words of eight columns in which they leave a reference.

Each such word is an entry of three 32-bit numbers: its first column, and then its eight residues.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memcpy

from fastnj._kernels.distances.words cimport next_difference
from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np


def entries_of(const uint8_t[:, ::1] rows, const uint8_t[::1] reference):
    """Return how many entries each row has, and the entries."""
    cdef Py_ssize_t row, start, found = 0, width = reference.shape[0]
    cdef Py_ssize_t[::1] counts = np.zeros(rows.shape[0], np.intp)
    cdef int32_t[:, ::1] entries = np.empty((rows.shape[0] * ((width + 7) // 8), 3), np.int32)
    if rows.shape[1] != width:
        raise ValueError("the widths differ")
    with nogil:
        for row in range(rows.shape[0]):
            start = next_difference(&rows[row, 0], &reference[0], 0, width)
            while start < width:
                entries[found, 0], entries[found, 1], entries[found, 2] = start, 0, 0
                memcpy(&entries[found, 1], &rows[row, start], min(8, width - start))
                counts[row] += 1
                found += 1
                start = next_difference(&rows[row, 0], &reference[0], start + 8, width)
    return np.asarray(counts), np.asarray(entries[:found])


@cython.final
cdef class Differences:
    """Takes what `entries_of` gave for the same reference."""

    cdef const uint8_t[::1] reference
    cdef const Py_ssize_t[::1] row_start
    cdef const int32_t[:, ::1] entries

    def __cinit__(self, reference, counts, entries):
        if entries.shape != (counts.sum(), 3):
            raise ValueError("the sizes differ")
        self.reference, self.entries = reference, entries
        self.row_start = np.append(0, counts.cumsum())

    def marks_in(self, const Py_ssize_t[::1] rows, const uint16_t[::1] marks):
        """Return for each column all the bits that the table `marks` has for its residues."""
        cdef Py_ssize_t index, entry, k, width = self.reference.shape[0]
        cdef uint16_t[::1] seen = np.zeros(width + 8, np.uint16)
        cdef Py_ssize_t[::1] by_word = np.zeros(width // 8 + 1, np.intp)
        cdef const int32_t* word
        check_rows(rows, self.row_start.shape[0] - 1)
        if marks.shape[0] != 256:
            raise ValueError("there must be marks for each byte")
        with nogil:
            for index in range(rows.shape[0]):
                for entry in range(self.row_start[rows[index]], self.row_start[rows[index] + 1]):
                    word = &self.entries[entry, 0]
                    by_word[word[0] // 8] += 1
                    for k in range(8):
                        seen[word[0] + k] |= marks[residue(word, k)]
            for k in range(width):
                if by_word[k // 8] < rows.shape[0]:
                    seen[k] |= marks[self.reference[k]]
        return np.asarray(seen[:width])

    def gather_cells(self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns):
        """Return these columns of these rows."""
        cdef uint8_t[:, ::1] out = np.empty((rows.shape[0], columns.shape[0]), np.uint8)
        cdef Py_ssize_t index, entry, at, width = self.reference.shape[0]
        cdef const Py_ssize_t[::1] places, word_start
        cdef const int32_t* word
        check_rows(rows, self.row_start.shape[0] - 1)
        check_rows(columns, width)
        places = order = np.argsort(columns, kind="stable")
        word_start = np.take(columns, order).searchsorted(np.arange(0, width + 8, 8))
        np.asarray(out)[:] = np.take(self.reference, columns)
        with nogil:
            for index in range(rows.shape[0]):
                for entry in range(self.row_start[rows[index]], self.row_start[rows[index] + 1]):
                    word = &self.entries[entry, 0]
                    for at in range(word_start[word[0] // 8], word_start[word[0] // 8 + 1]):
                        out[index, places[at]] = residue(word, columns[places[at]] % 8)
        return np.asarray(out)


cdef inline uint8_t residue(const int32_t* entry, Py_ssize_t k) noexcept nogil:
    return (<const uint8_t*>(entry + 1))[k]
