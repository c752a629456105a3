"""Estimates the missing cells of a triangle from the known ones, by the four-point condition.

In a tree, d(i,j) <= max(d(i,k) + d(j,l), d(i,l) + d(j,k)) - d(k,l), with equality unless the tree
parts i and j from k and l. Each of the two taxa takes the least such value over its nearest taxa
that know both. See "Missing distances" in docs/accuracy.md.
"""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, uint8_t, uint64_t

from fastnj._kernels.runtime.simd cimport TILE
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef extern from * nogil:
    int trailing_zeros "__builtin_ctzll" (uint64_t bits)

cdef enum:
    REFERENCES = 4


@cython.final
cdef class CellEstimator:
    """`ranks` decides between taxa that are equally near."""

    cdef Triangle triangle
    cdef const int32_t[::1] ranks
    cdef ThreadTeam team
    cdef uint64_t[:, ::1] known  # a bit for each cell of the square, as of the latest `find_known`
    cdef uint8_t[::1] has_missing
    cdef bint is_second_side
    # Scratch space, by worker.
    cdef double[:, ::1] rows
    cdef int32_t[:, ::1] heaps
    cdef int32_t[:, :, ::1] references
    cdef uint8_t[:, ::1] found
    cdef uint64_t[:, ::1] wanted

    def __cinit__(self, Triangle triangle, ranks, ThreadTeam team):
        size, words = triangle.size, (triangle.size + 63) // 64
        self.triangle, self.ranks, self.team = triangle, ranks, team
        self.known = np.empty((size, words), np.uint64)
        self.has_missing = np.ones(size, np.uint8)
        self.rows, self.heaps = np.empty((team.size, size)), np.empty((team.size, size), np.int32)
        self.references = np.empty((team.size, size, REFERENCES), np.int32)
        self.found = np.empty((team.size, size), np.uint8)
        self.wanted = np.empty((team.size, words), np.uint64)

    def find_known(self):
        """Note which cells are known. Return their bits, and which taxa lack some."""
        with nogil:
            self.team.run_long(
                find_known_in_band, <void*>self, (self.triangle.size - 1) // TILE + 1, 0)
        return np.asarray(self.known), np.asarray(self.has_missing).view(bool)

    def estimate(self):
        """Fill each missing cell whose two taxa are both known to some third."""
        for self.is_second_side in (False, True):  # so that no two threads write one cell
            with nogil:
                self.team.run_long(
                    estimate_band, <void*>self, (self.triangle.size - 1) // TILE + 1, 1)

    cdef void find_known_in_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef Py_ssize_t word, bit, size = self.triangle.size
        cdef double* distances = &self.rows[worker, 0]
        cdef uint64_t missing, any_missing = 0
        self.triangle.read(row, 0, size, distances)
        for word in range(self.known.shape[1]):
            missing = 0
            for bit in range(min(64, size - 64 * word)):
                missing |= <uint64_t>(isnan(distances[64 * word + bit]) != 0) << bit
            self.known[row, word] = ~missing
            any_missing |= missing
        self.has_missing[row] = any_missing != 0

    cdef inline bint is_known(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        return self.known[row, column >> 6] >> (column & 63) & 1

    cdef void estimate_row(self, Py_ssize_t row, int worker) noexcept nogil:
        """Take the cells left of the diagonal as their first side, or right of it as the second."""
        cdef Py_ssize_t other, size = self.triangle.size, count = 0
        cdef uint64_t* wanted = &self.wanted[worker, 0]
        cdef double value
        self.wanted[worker, :] = 0
        for other in range(row if self.is_second_side else 0, size if self.is_second_side else row):
            if not self.is_known(row, other):
                wanted[other >> 6] |= <uint64_t>1 << (other & 63)
                self.found[worker, other] = 0
                count += 1
        if not count:
            return
        self.triangle.read(row, 0, size, &self.rows[worker, 0])
        self.find_references(row, count, worker)
        for other in range(row if self.is_second_side else 0, size if self.is_second_side else row):
            if not self.is_known(row, other) and self.found[worker, other]:
                value = self.four_point_value(other, worker)
                if self.triangle.is_float32:  # as the first side's value has been
                    value = <float>value
                if self.is_second_side:
                    value = 0.5 * value + 0.5 * self.triangle.get(row, other)
                self.triangle.put(row, other, value)

    cdef void find_references(self, Py_ssize_t row, Py_ssize_t count, int worker) noexcept nogil:
        """Go through the taxa from the nearest on, until every wanted cell has enough."""
        cdef int32_t* heap = &self.heaps[worker, 0]
        cdef uint64_t* wanted = &self.wanted[worker, 0]
        cdef Py_ssize_t other, word, length = 0
        cdef int32_t nearest
        cdef uint64_t bits
        for other in range(self.triangle.size):
            heap[length] = other
            length += other != row and self.is_known(row, other)
        for other in range(length // 2 - 1, -1, -1):
            self.sift_down(other, length, worker)
        while count and length:
            length -= 1
            nearest, heap[0] = heap[0], heap[length]
            self.sift_down(0, length, worker)
            for word in range(self.known.shape[1]):
                bits = wanted[word] & self.known[nearest, word]
                while bits:
                    other = 64 * word + trailing_zeros(bits)
                    bits &= bits - 1
                    self.references[worker, other, self.found[worker, other]] = nearest
                    self.found[worker, other] += 1
                    if self.found[worker, other] == REFERENCES:
                        wanted[word] ^= <uint64_t>1 << (other & 63)
                        count -= 1

    cdef void sift_down(self, Py_ssize_t place, Py_ssize_t length, int worker) noexcept nogil:
        cdef int32_t* heap = &self.heaps[worker, 0]
        cdef Py_ssize_t child = 2 * place + 1
        while child < length:
            child += child + 1 < length and self.is_nearer(heap[child + 1], heap[child], worker)
            if not self.is_nearer(heap[child], heap[place], worker):
                return
            heap[place], heap[child] = heap[child], heap[place]
            place, child = child, 2 * child + 1

    cdef inline bint is_nearer(self, int32_t a, int32_t b, int worker) noexcept nogil:
        cdef const double* distances = &self.rows[worker, 0]
        return distances[a] < distances[b] or (
            distances[a] == distances[b] and self.ranks[a] < self.ranks[b])

    cdef double four_point_value(self, Py_ssize_t other, int worker) noexcept nogil:
        """Without two references that know each other, the nearest one stands in."""
        cdef const int32_t* references = &self.references[worker, other, 0]
        cdef const double* own = &self.rows[worker, 0]
        cdef double theirs[REFERENCES]
        cdef double least = INFINITY
        cdef Py_ssize_t a, b
        for a in range(self.found[worker, other]):
            theirs[a] = self.triangle.get(references[a], other)
            for b in range(a):
                if self.is_known(references[a], references[b]):
                    least = min(
                        least,
                        max(own[references[a]] + theirs[b], own[references[b]] + theirs[a])
                        - self.triangle.get(references[a], references[b]))
        return max(0.0, min(least, self.triangle.largest)) if least < INFINITY else theirs[0]


cdef void find_known_in_band(void* estimator, Py_ssize_t band, int worker) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(band * TILE, min((band + 1) * TILE, (<CellEstimator>estimator).triangle.size)):
        if (<CellEstimator>estimator).has_missing[row]:
            (<CellEstimator>estimator).find_known_in_row(row, worker)


cdef void estimate_band(void* estimator, Py_ssize_t band, int worker) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(band * TILE, min((band + 1) * TILE, (<CellEstimator>estimator).triangle.size)):
        if (<CellEstimator>estimator).has_missing[row]:
            (<CellEstimator>estimator).estimate_row(row, worker)
