"""Holds rows that are much alike as the words of eight columns in which they leave a reference."""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memcpy

from fastnj._kernels.distances.words cimport next_difference
from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np


@cython.final
cdef class Differences:
    """Takes the rows in slabs. Each word in which a row differs is an entry."""

    cdef const uint8_t[::1] reference  # padded to whole words
    cdef const Py_ssize_t[::1] row_start
    cdef const int32_t[::1] entry_column  # the first of the word
    cdef const uint8_t[:, ::1] entry_residues
    cdef Py_ssize_t width
    cdef readonly Py_ssize_t nbytes

    def __cinit__(self, reference, slabs):
        self.width = len(reference)
        self.reference = np.pad(reference, (0, 7 - (self.width + 7) % 8))
        counts, columns, residues = map(np.concatenate, zip(*map(self._entries, slabs)))
        self.row_start = np.append(0, counts.cumsum())
        self.entry_column, self.entry_residues = columns, residues
        self.nbytes = columns.nbytes + residues.nbytes

    def _entries(self, const uint8_t[:, ::1] slab):
        cdef Py_ssize_t row, start, found = 0, most = slab.shape[0] * self.reference.shape[0] // 8
        cdef Py_ssize_t[::1] counts = np.zeros(slab.shape[0], np.intp)
        cdef int32_t[::1] columns = np.empty(most, np.int32)
        cdef uint8_t[:, ::1] residues = np.empty((most, 8), np.uint8)
        cdef const uint8_t* own
        if slab.shape[1] != self.width:
            raise ValueError("the widths differ")
        with nogil:
            for row in range(slab.shape[0]):
                own = &slab[row, 0]
                start = next_difference(own, &self.reference[0], 0, self.width)
                while start < self.width:
                    memcpy(&residues[found, 0], &self.reference[start], 8)  # for the padding
                    memcpy(&residues[found, 0], own + start, min(8, self.width - start))
                    columns[found] = start
                    counts[row] += 1
                    found += 1
                    start = next_difference(own, &self.reference[0], start + 8, self.width)
        return np.asarray(counts), np.array(columns[:found]), np.array(residues[:found])

    def varies(self, const Py_ssize_t[::1] rows, codes):
        """Mark the columns in which these rows have two different codes other than 0."""
        # The high byte has the bits that a code lacks. Only two codes can set a bit in both bytes.
        by_residue = np.where(codes, codes | (~codes).astype(np.uint16) << 8, 0)
        cdef const uint16_t[::1] marks = by_residue.reshape(256)
        cdef uint16_t[::1] seen = np.zeros(self.reference.shape[0], np.uint16)
        cdef Py_ssize_t[::1] entries = np.zeros(self.reference.shape[0] // 8, np.intp)
        cdef Py_ssize_t index, entry, k
        check_rows(rows, self.row_start.shape[0] - 1)
        with nogil:
            for index in range(rows.shape[0]):
                for entry in range(self.row_start[rows[index]], self.row_start[rows[index] + 1]):
                    entries[self.entry_column[entry] // 8] += 1
                    for k in range(8):
                        seen[self.entry_column[entry] + k] |= marks[self.entry_residues[entry, k]]
            for k in range(self.width):
                if entries[k // 8] < rows.shape[0]:
                    seen[k] |= marks[self.reference[k]]
        found = np.asarray(seen)[:self.width]
        return (found & found >> 8).astype(bool)

    def gathered(self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns):
        """Return these columns of these rows."""
        cdef uint8_t[:, ::1] out = np.empty((rows.shape[0], columns.shape[0]), np.uint8)
        cdef const Py_ssize_t[::1] places, first_place
        cdef Py_ssize_t index, entry, at, word
        check_rows(rows, self.row_start.shape[0] - 1)
        check_rows(columns, self.width)
        places = order = np.argsort(columns, kind="stable")
        first_place = np.take(columns, order).searchsorted(np.arange(0, self.width + 8, 8))
        np.asarray(out)[:] = np.take(self.reference, columns)
        with nogil:
            for index in range(rows.shape[0]):
                for entry in range(self.row_start[rows[index]], self.row_start[rows[index] + 1]):
                    word = self.entry_column[entry] // 8
                    for at in range(first_place[word], first_place[word + 1]):
                        out[index, places[at]] = self.entry_residues[entry, columns[places[at]] % 8]
        return np.asarray(out)
