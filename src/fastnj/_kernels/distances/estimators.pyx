"""The base of the models that need more of a pair than its counts, and their mathematics."""

from fastnj._kernels.runtime.simd cimport exp_minus_one, scaled_log

import numpy as np


cdef class Estimator:
    """Gives a row's distances to a block that starts with a whole group. Infinity is saturated."""

    cdef void estimate(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        pass


def log(values):
    """Do as NumPy's, with the same bits on every system."""
    return np.reshape([scaled_log(value, 1) for value in np.ravel(values)], np.shape(values))


def expm1(values):
    """Do as NumPy's, with the same bits on every system."""
    return np.reshape([exp_minus_one(value) for value in np.ravel(values)], np.shape(values))
