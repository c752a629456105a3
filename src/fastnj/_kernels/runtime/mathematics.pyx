"""Functions that libraries have, but whose last bits would differ from one system to another."""

from libc.math cimport copysign, fabs, sqrt

from fastnj._kernels.runtime.simd cimport exp_minus_one, scaled_log

import numpy as np

cdef int JACOBI_SWEEPS = 8


def log(values):
    """Do as NumPy's."""
    found = np.array(values, np.float64, order="C")
    cdef double[::1] flat = found.reshape(-1)
    cdef Py_ssize_t at
    for at in range(flat.shape[0]):
        flat[at] = scaled_log(flat[at], 1)
    return found


def expm1(values):
    """Do as NumPy's."""
    found = np.array(values, np.float64, order="C")
    cdef double[::1] flat = found.reshape(-1)
    cdef Py_ssize_t at
    for at in range(flat.shape[0]):
        flat[at] = exp_minus_one(flat[at])
    return found


def exp(values):
    """Do as NumPy's."""
    found = np.array(values, np.float64, order="C")
    cdef double[::1] flat = found.reshape(-1)
    cdef Py_ssize_t at
    for at in range(flat.shape[0]):
        flat[at] = exponential(flat[at])
    return found


def solve(matrix, values):
    """Solve a small positive definite system, by Gauss-Jordan elimination."""
    cdef double[:, ::1] rows = np.column_stack([matrix, values])
    cdef Py_ssize_t pivot, row, column, size = rows.shape[0]
    cdef double factor
    for pivot in range(size):
        for row in range(size):
            factor = rows[row, pivot] / rows[pivot, pivot] if row != pivot else 0
            for column in range(pivot, size + 1):
                rows[row, column] -= factor * rows[pivot, column]
    return np.asarray(rows)[:, size] / np.diagonal(rows)


def diagonalise(double[:, ::1] matrix):
    """Make a symmetric matrix diagonal by Jacobi's rotations. Return its eigenvectors, as rows."""
    cdef Py_ssize_t a, b, k, size = matrix.shape[0]
    cdef double[:, ::1] vectors = np.eye(size)
    cdef double ratio, tangent, cosine
    for _ in range(JACOBI_SWEEPS):
        for a in range(size):
            for b in range(a + 1, size):
                if not fabs(matrix[a, b]) > 1e-18:
                    continue
                ratio = (matrix[b, b] - matrix[a, a]) / (2 * matrix[a, b])
                tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1))
                cosine = 1 / sqrt(tangent * tangent + 1)
                for k in range(size):
                    rotate(&matrix[a, k], &matrix[b, k], cosine, tangent)
                    rotate(&vectors[a, k], &vectors[b, k], cosine, tangent)
                for k in range(size):
                    rotate(&matrix[k, a], &matrix[k, b], cosine, tangent)
    return np.asarray(vectors)


cdef inline void rotate(double* a, double* b, double cosine, double tangent) noexcept:
    a[0], b[0] = cosine * (a[0] - tangent * b[0]), cosine * (tangent * a[0] + b[0])


def gamma_rates(double shape, int count):
    """Return the mean of each of `count` equally likely parts of a gamma distribution of mean 1."""
    cdef double low, high, middle
    below = [0.0]
    for part in range(1, count):
        low, high = -700, scaled_log(shape + 3 * sqrt(shape) + 3, 1)
        for _ in range(60):
            middle = (low + high) / 2
            if count * gamma_share(shape, middle) < part:
                low = middle
            else:
                high = middle
        below.append(gamma_share(shape + 1, low))
    return count * np.diff([*below, 1.0])


cdef double gamma_share(double shape, double log_x) noexcept:
    """Return the share of a gamma distribution that lies below x, by its series."""
    cdef double x = exponential(log_x), term = 1, total = 1, next_shape = shape
    while term > 1e-17 * total:
        next_shape += 1
        term *= x / next_shape
        total += term
    return total * exponential(shape * log_x - x - log_gamma(shape + 1))


cdef double exponential(double x) noexcept:
    return 1 + exp_minus_one(x) if x > 0 else 1 / (1 + exp_minus_one(-x))


cdef double log_gamma(double x) noexcept:
    """Stirling's series, once x has been raised to where it converges."""
    cdef double product = 1
    while x < 15:
        product, x = product * x, x + 1
    cdef double y = 1 / (x * x)
    cdef double series = (1.0 / 12 - y * (1.0 / 360 - y * (1.0 / 1260 - y / 1680))) / x
    return (x - 0.5) * scaled_log(x, 1) - x + 0.9189385332046727 + series - scaled_log(product, 1)
