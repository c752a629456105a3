from fastnj._kernels.join.q_criterion cimport Join


cdef class Store:
    cdef readonly Py_ssize_t size  # taxa
    cdef readonly object dtype
    cdef public double largest
    cdef bint is_float32  # float32
    cdef bint is_serial  # only one thread at a time may use it

    cdef double get(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef void put(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil
    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out) noexcept nogil
    cdef void write(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, const double* values
    ) noexcept nogil
    cdef void read_tile(self, Py_ssize_t slot, Py_ssize_t start, double* out) noexcept nogil
    cdef void write_tile(
        self, Py_ssize_t slot, Py_ssize_t start, const double* values) noexcept nogil
    cdef void prefetch_tile(self, Py_ssize_t slot, Py_ssize_t start) noexcept nogil
    cdef void prefetch_row(self, Py_ssize_t slot, Py_ssize_t stop) noexcept nogil
    cdef int commit(self, const Join* join) except -1 nogil
