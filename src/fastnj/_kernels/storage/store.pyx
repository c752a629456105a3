"""What the join loop asks of the place that holds the distances."""


cdef class Store:
    cdef double get(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef double value = 0
        self.read(row, column, column + 1, &value)
        return value

    cdef void put(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil:
        self.write(row, column, column + 1, &value)

    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        """Put the distances from `slot` to the slots in [start, stop) in `out`."""

    cdef void write(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, const double* values
    ) noexcept nogil:
        """Store the distances from `slot` to the slots in [start, stop)."""

    cdef void read_tile(self, Py_ssize_t slot, Py_ssize_t start, double* out) noexcept nogil:
        """Do as `read`, for a whole tile that `slot` is not in."""

    cdef void write_tile(
        self, Py_ssize_t slot, Py_ssize_t start, const double* values
    ) noexcept nogil:
        """Do as `write`, for a whole tile that `slot` is not in."""

    cdef void prefetch_tile(self, Py_ssize_t slot, Py_ssize_t start) noexcept nogil:
        """Start to bring into the cache what the same call of `read_tile` will need."""

    cdef void prefetch_row(self, Py_ssize_t slot, Py_ssize_t stop) noexcept nogil:
        """Start to fetch from slow storage the distances from `slot` to those below `stop`."""

    cdef int commit(self, const Join* join) except -1 nogil:
        """Take note that a join is complete, and raise any fault since the last."""
        return 0
