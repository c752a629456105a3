"""Looks for three taxa that break a condition.

The condition is the triangle inequality, or that the two largest of the three values are equal.
The values are sign * d(i, j) - offset[i] - offset[j]. With the distances from a fourth taxon as
offsets, that is the four-point condition.
"""

cimport cython

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.runtime.simd cimport TILE, vector
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np


@cython.final
cdef class Triples:
    """Each search is among the first len(offsets) taxa, and returns (i, j, k) or None."""

    cdef Triangle triangle
    cdef ThreadTeam team
    cdef bint is_triangle
    cdef double sign, tolerance
    cdef const double[::1] offsets
    cdef Py_ssize_t top, bottom
    cdef double[:, ::1] band, rows
    cdef Py_ssize_t[::1] partner  # for each j, the first i in the band that has a violation with it

    def __cinit__(self, Triangle triangle, bint is_triangle, double sign, double tolerance, team):
        self.triangle, self.team = triangle, team
        self.is_triangle, self.sign, self.tolerance = is_triangle, sign, tolerance
        self.band, self.rows = np.empty((TILE, triangle.size)), np.empty((team.size, triangle.size))
        self.partner = np.empty(triangle.size, np.intp)

    def among_neighbors(self, const double[::1] offsets):
        """Try each taxon with its nearest earlier one, in O(n^2).

        With no tolerance this finds a violation of the second condition if there is any.
        """
        cdef Py_ssize_t i, j, k
        cdef double* row_i = &self.band[0, 0]
        cdef double* other = &self.rows[0, 0]
        self.set_offsets(offsets)
        for i in range(2, offsets.shape[0]):
            self.read(i, i, row_i)
            j = 0
            for k in range(i):
                j = k if row_i[k] < row_i[j] else j
            self.read(j, i, other)
            for first, stop in (0, j), (j + 1, i):
                if (k := self.first_violation(row_i, other, row_i[j], first, stop)) >= 0:
                    return i, j, k
            self.team.advance(0)

    def among_all(self, const double[::1] offsets):
        """Try every triple, in O(n^3)."""
        cdef Py_ssize_t i, j
        self.set_offsets(offsets)
        for self.top in range(0, offsets.shape[0], TILE):
            self.bottom = min(self.top + TILE, offsets.shape[0])
            with nogil:
                for i in range(self.top, self.bottom):
                    self.read(i, i, &self.band[i - self.top, 0])
                self.team.run(<Task>self.scan_chunk, <void*>self, self.top // TILE + 1, 0)
            for j in range(self.bottom):
                if (i := self.partner[j]) >= 0:
                    self.read(j, j, &self.rows[0, 0])
                    return i, j, self.first_violation(
                        &self.band[i - self.top, 0], &self.rows[0, 0], self.band[i - self.top, j],
                        0, j)
            self.team.advance((<double>self.bottom) ** 3 - (<double>self.top) ** 3)

    cdef set_offsets(self, const double[::1] offsets):
        if offsets.shape[0] > self.triangle.size:
            raise ValueError("there are more offsets than taxa")
        self.offsets = offsets

    cdef void read(self, Py_ssize_t row, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t k
        self.triangle.read(row, 0, count, out)
        for k in range(count):
            out[k] = self.sign * out[k] - (self.offsets[row] + self.offsets[k])

    cdef Py_ssize_t first_violation(
        self, const double* a, const double* b, double c, Py_ssize_t k, Py_ssize_t stop
    ) noexcept nogil:
        if not vector.any_violation(a + k, b + k, c, self.is_triangle, self.tolerance, stop - k):
            return -1
        while not vector.any_violation(a + k, b + k, c, self.is_triangle, self.tolerance, 1):
            k += 1
        return k

    cdef void scan(self, Py_ssize_t j, int worker) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* other = &self.rows[worker, 0]
        cdef const double* row_i
        self.read(j, j, other)
        self.partner[j] = -1
        for i in range(max(self.top, j + 1), self.bottom):
            row_i = &self.band[i - self.top, 0]
            if vector.any_violation(row_i, other, row_i[j], self.is_triangle, self.tolerance, j):
                self.partner[j] = i
                break

    cdef void scan_chunk(self, Py_ssize_t chunk, int worker) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(chunk * TILE, min((chunk + 1) * TILE, self.bottom)):
            self.scan(j, worker)
