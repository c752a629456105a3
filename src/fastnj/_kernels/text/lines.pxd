cdef class Lines:
    cdef object stream
    cdef bytearray buffer
    cdef Py_ssize_t filled, next_start, read_size
    cdef bint exhausted, after_return
    cdef const char* line  # the current line, valid until the next is asked for
    cdef const char* line_end  # its newline
    cdef const char* cursor
    cdef readonly Py_ssize_t number
    cdef readonly bint lacks_last_newline  # known once the stream has ended
    cdef Py_ssize_t passed  # lines before `next_start`

    cpdef bint advance(self) except -1
    cdef Py_ssize_t find_newline(self, Py_ssize_t skip) except -2
    cdef void retreat(self, Py_ssize_t number) noexcept
    cdef int refill(self) except -1
    cdef Py_ssize_t unify_line_ends(self, char* text, Py_ssize_t length) noexcept


cdef inline bint is_blank(char byte) noexcept nogil:
    return byte == c" " or byte == c"\t"
