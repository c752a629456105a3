cdef class Estimator:
    cdef void estimate(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out) noexcept nogil
