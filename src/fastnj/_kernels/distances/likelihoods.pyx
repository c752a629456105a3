"""The maximum-likelihood distance of two proteins.

A table has, for each two residues, the slope of their log-likelihood against ln(distance), at
distances that rise by equal factors. Summed over a pair's sites, it falls through 0 at the
maximum. A polynomial through the six nearest sums finds that place.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from fastnj._kernels.distances.estimators cimport Estimator
from fastnj._kernels.runtime.simd cimport TIMES_TRIED, exp_minus_one, vector

DISTANCES_TRIED = TIMES_TRIED

cdef enum:
    POINTS = 6
    SECANT_STEPS = 6


@cython.final
cdef class Likelihoods(Estimator):
    """`codes` is by sequence and site. Each of the `runs` is a first site, a length and a weight.

    The table is by two codes and the distance, which is `shortest` times e^(step k).
    """

    cdef const uint8_t[:, ::1] codes
    cdef const int64_t[:, ::1] runs
    cdef const float[:, :, ::1] table
    cdef double shortest, step

    def __cinit__(self, codes, runs, table, double shortest, double step):
        if table.shape != (32, 32, TIMES_TRIED):
            raise ValueError("the table has the wrong shape")
        self.codes, self.runs, self.table = codes, runs, table
        self.shortest, self.step = shortest, step

    cdef void estimate(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        cdef double slopes[TIMES_TRIED]
        cdef Py_ssize_t other, run, site
        for other in range(start, stop):
            memset(slopes, 0, sizeof(slopes))
            for run in range(self.runs.shape[0]):
                site = self.runs[run, 0]
                vector.sum_slopes(
                    &self.codes[row, site], &self.codes[other, site], &self.table[0, 0, 0],
                    self.runs[run, 1], self.runs[run, 2], slopes)
            out[other - start] = self.best_distance(slopes)

    cdef inline double best_distance(self, const double* slopes) noexcept nogil:
        """Of several maxima, take the highest, by the area under the slopes."""
        cdef double height = 0, top, best_height = 0 if slopes[0] <= 0 else -INFINITY
        cdef int k, best = -1
        for k in range(TIMES_TRIED - 1):
            if slopes[k] > 0 >= slopes[k + 1]:
                top = height + slopes[k] * slopes[k] / (slopes[k] - slopes[k + 1]) / 2
                if top > best_height:
                    best, best_height = k, top
            height += (slopes[k] + slopes[k + 1]) / 2
        if slopes[TIMES_TRIED - 1] > 0 and height > best_height:
            return INFINITY
        if best < 0:
            return 0
        return self.shortest * (1 + exp_minus_one(self.step * zero_after(slopes, best)))


cdef inline double zero_after(const double* values, int before) noexcept nogil:
    """Return where the values cross 0, between `before` and the next."""
    cdef int k, order, first = min(max(before - 2, 0), TIMES_TRIED - POINTS)
    cdef double terms[POINTS]  # Newton's divided differences
    for k in range(POINTS):
        terms[k] = values[first + k]
    for order in range(1, POINTS):
        for k in range(POINTS - 1, order - 1, -1):
            terms[k] = (terms[k] - terms[k - 1]) * (1.0 / order)
    cdef double x = before, y = values[before], new_x = before + 1, new_y = values[before + 1]
    for _ in range(SECANT_STEPS):
        if new_y == y:
            break
        x, y, new_x = new_x, new_y, new_x - new_y * (new_x - x) / (new_y - y)
        new_x, new_y = min(max(new_x, before), before + 1.0), 0
        for k in range(POINTS - 1, -1, -1):
            new_y = new_y * (new_x - first - k) + terms[k]
    return new_x
