"""Passes over an alignment that is held as one byte for each residue."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    WORD = 64
    ROWS_PER_CHUNK = 16


def translate(uint8_t[:, ::1] residues, const uint8_t[::1] table, ThreadTeam team):
    """Put the residues through a table of 256, in place. Return how often each byte was there."""
    counts = np.zeros((4, 256), np.int64)  # four, so that a run of one byte does not queue up
    cdef int64_t[:, ::1] count = counts
    cdef Py_ssize_t row, column
    cdef uint8_t residue
    with nogil:
        for row in range(residues.shape[0]):
            for column in range(residues.shape[1]):
                residue = residues[row, column]
                count[column & 3, residue] += 1
                residues[row, column] = table[residue]
            team.advance(0)
    return counts.sum(axis=0)


def count_known(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const uint8_t[::1] codes,
    ThreadTeam team
):
    """Return for each column how many of these rows have a code other than 0."""
    counts = np.zeros(residues.shape[1], np.int32)
    cdef int32_t[::1] count = counts
    cdef Py_ssize_t index, row, column
    with nogil:
        for index in range(rows.shape[0]):
            row = rows[index]
            for column in range(residues.shape[1]):
                count[column] += codes[residues[row, column]] != 0
            team.advance(0)
    return counts


cdef class Packer:
    """Slices the codes of residues into bit planes, 64 columns to a word."""

    cdef const uint8_t[:, ::1] residues
    cdef const Py_ssize_t[::1] rows, columns
    cdef const uint8_t[::1] codes
    cdef int planes
    cdef uint64_t[:, :, ::1] out

    def __cinit__(self, residues, rows, codes, int planes):
        self.residues, self.rows, self.codes, self.planes = residues, rows, codes, planes

    def pack(self, columns, ThreadTeam team):
        """Return the planes of these columns, by row, word and bit of the code. -1 is padding."""
        self.columns = columns
        words = (len(columns) + WORD - 1) // WORD
        self.out = out = np.empty((len(self.rows), words, self.planes), np.uint64)
        with nogil:
            team.run(pack_chunk, <void*>self, (self.rows.shape[0] - 1) // ROWS_PER_CHUNK + 1, 0)
        return out

    cdef void pack_row(self, Py_ssize_t index) noexcept nogil:
        cdef const uint8_t* residues = &self.residues[self.rows[index], 0]
        cdef const uint8_t* codes = &self.codes[0]
        cdef const Py_ssize_t* columns
        cdef uint64_t octets[8]
        cdef uint64_t bits
        cdef Py_ssize_t word, site, sites, plane, octet
        for word in range(self.out.shape[1]):
            columns = &self.columns[word * WORD]
            sites = min(WORD, self.columns.shape[0] - word * WORD)
            for site in range(sites):
                (<uint8_t*>octets)[site] = (
                    codes[residues[columns[site]]] if columns[site] >= 0 else 0)
            for site in range(sites, WORD):
                (<uint8_t*>octets)[site] = 0
            for plane in range(self.planes):
                bits = 0
                for octet in range(8):  # the product gathers the low bits of 8 bytes in the top one
                    bits |= ((octets[octet] >> plane & 0x0101010101010101ull)
                             * 0x0102040810204080ull >> 56 << 8 * octet)
                self.out[index, word, plane] = bits


cdef void pack_chunk(void* packer, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef Py_ssize_t index, first = chunk * ROWS_PER_CHUNK
    for index in range(first, min(first + ROWS_PER_CHUNK, (<Packer>packer).rows.shape[0])):
        (<Packer>packer).pack_row(index)
