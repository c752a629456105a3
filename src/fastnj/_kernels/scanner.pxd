from libc.stdint cimport uint64_t

from fastnj._kernels.lines cimport Lines


cdef class Scanner(Lines):
    cdef readonly Py_ssize_t most_decimals
    cdef readonly uint64_t most_digits
