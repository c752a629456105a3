"""The LogDet and paralinear distances, from a pair's table of 4 by 4 bases."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from fastnj._kernels.distances.estimators cimport Estimator
from fastnj._kernels.runtime.simd cimport GROUP, scaled_log, vector

cdef extern from *:
    ctypedef long long int128_t "__int128"


cdef inline int64_t minor(const int64_t* rows, int left, int right) noexcept nogil:
    return rows[left] * rows[4 + right] - rows[right] * rows[4 + left]


cdef inline double determinant(const int64_t* table) noexcept nogil:
    """It is exact until the last step, so it does not matter which of the pair has the rows."""
    cdef const int64_t* lower = table + 8
    return <double>(
        <int128_t>minor(table, 0, 1) * minor(lower, 2, 3)
        - <int128_t>minor(table, 0, 2) * minor(lower, 1, 3)
        + <int128_t>minor(table, 0, 3) * minor(lower, 1, 2)
        + <int128_t>minor(table, 1, 2) * minor(lower, 0, 3)
        - <int128_t>minor(table, 1, 3) * minor(lower, 0, 2)
        + <int128_t>minor(table, 2, 3) * minor(lower, 0, 1))


@cython.final
cdef class Determinants(Estimator):
    """`planes` are interleaved as a SiteCounter's are, and each word has a weight."""

    cdef const uint64_t[:, :, :, ::1] planes
    cdef const uint64_t[::1] weights
    cdef bint is_paralinear

    def __cinit__(self, planes, weights, bint is_paralinear):
        self.planes, self.weights, self.is_paralinear = planes, weights, is_paralinear

    cdef void estimate(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        cdef uint64_t counts[16 * GROUP]
        cdef int64_t table[16]
        cdef Py_ssize_t other, cell, words = self.planes.shape[1]
        for other in range(start, stop):
            if other % GROUP == 0:
                vector.count_base_pairs(
                    &self.planes[row // GROUP, 0, 0, row % GROUP] if words else NULL,
                    &self.planes[other // GROUP, 0, 0, 0] if words else NULL, words,
                    &self.weights[0] if words else NULL, counts)
            for cell in range(16):
                table[cell] = counts[cell * GROUP + other % GROUP]
            out[other - start] = self.distance(table)

    cdef inline double distance(self, const int64_t* table) noexcept nogil:
        cdef double found = determinant(table), by_row = 1, by_column = 1, quarter = 0
        cdef int64_t alike = 0
        cdef int a
        for a in range(4):
            by_row *= table[4 * a] + table[4 * a + 1] + table[4 * a + 2] + table[4 * a + 3]
            by_column *= table[a] + table[4 + a] + table[8 + a] + table[12 + a]
            quarter += (table[a] + table[4 + a] + table[8 + a] + table[12 + a]) / 4.0
            alike += table[5 * a]
        if alike and alike == 4 * quarter and (self.is_paralinear or found == 0):
            return 0  # a base that neither has leaves no determinant, but nothing has changed
        if found <= 0:
            return INFINITY
        if self.is_paralinear:
            return max(0.0, scaled_log(found * found / (by_row * by_column), -0.125))
        return max(0.0, scaled_log(found / (quarter * quarter * quarter * quarter), -0.25))
