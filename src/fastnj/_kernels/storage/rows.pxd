from libc.stdint cimport int32_t, int64_t


cdef class Rows:
    cdef public Py_ssize_t size
    cdef readonly object dtype
    cdef public double largest
    cdef public Py_ssize_t memory  # bytes that the joins may take
    cdef public object open_scratch  # gives FileRows for what does not fit in those
    cdef Py_ssize_t cell_bytes
    cdef int fault  # an errno

    cdef void fetch(
        self, const int32_t* rows, int count, Py_ssize_t stop, void** cells, int worker
    ) noexcept nogil
    cdef void fetch_strip(
        self, Py_ssize_t first, Py_ssize_t stop, unsigned char* room, void** cells, int worker
    ) noexcept nogil
    cdef void widen(self, const void* cells, Py_ssize_t count, double* out) noexcept nogil
    cdef int check(self) except -1 nogil


cdef class FileRows(Rows):
    cdef readonly int descriptor
    cdef int64_t start
    cdef object name

    cdef int64_t place(self, Py_ssize_t row) noexcept nogil
    cdef void transfer(
        self, Py_ssize_t row, Py_ssize_t count, void* cells, bint to_file) noexcept nogil
