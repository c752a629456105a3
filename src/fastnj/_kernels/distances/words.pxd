"""Compares rows of residues a word of eight bytes at a time."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy


cdef inline uint64_t eight_bytes(const uint8_t* start) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, start, 8)
    return word


cdef inline Py_ssize_t next_difference(
    const uint8_t* row, const uint8_t* other, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Pass over the words that two rows share, but not over a shorter last one."""
    cdef uint64_t bits
    cdef Py_ssize_t k
    while start + 8 <= stop and eight_bytes(row + start) == eight_bytes(other + start):
        start += 8
        while not start % 64 and start + 64 <= stop:
            bits = 0
            for k in range(8):
                bits |= eight_bytes(row + start + 8 * k) ^ eight_bytes(other + start + 8 * k)
            if bits:
                break
            start += 64
    return start
