"""Passes over an alignment that is held as one byte for each residue."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from fastnj._kernels.distances.words cimport eight_bytes, next_difference
from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam

import numpy as np

cdef enum:
    WORD = 64
    ROWS_PER_CHUNK = 64


cdef struct Pass:
    uint8_t* residues
    Py_ssize_t width, count
    const Py_ssize_t* rows  # or NULL for all
    const uint8_t* table
    void* out


cdef int run_pass(
    Task task, const uint8_t[:, ::1] residues, const Py_ssize_t* rows, Py_ssize_t count,
    const uint8_t* table, void* out, ThreadTeam team
) except -1:
    cdef Pass job = Pass(<uint8_t*>&residues[0, 0], residues.shape[1], count, rows, table, out)
    with nogil:
        return team.run_long(task, &job, (count + ROWS_PER_CHUNK - 1) // ROWS_PER_CHUNK, 0)


def translate(uint8_t[:, ::1] residues, const uint8_t[::1] table, ThreadTeam team):
    """Put the residues through a table of 256, in place. Return how often each byte was there."""
    cdef int64_t[:, ::1] counts = np.zeros((team.size, 256), np.int64)
    run_pass(translate_chunk, residues, NULL, residues.shape[0], &table[0], &counts[0, 0], team)
    return np.sum(counts, axis=0)


cdef void translate_chunk(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    """Rows are much alike, so count only the words in which one differs from the first."""
    cdef Pass job = (<Pass*>context)[0]
    cdef Py_ssize_t row, start, k, rows = min(ROWS_PER_CHUNK, job.count - chunk * ROWS_PER_CHUNK)
    cdef uint8_t* leading = job.residues + chunk * ROWS_PER_CHUNK * job.width
    cdef const uint8_t* current
    cdef int64_t* counts = <int64_t*>job.out + 256 * worker
    cdef bint changes = False
    for k in range(job.width):
        counts[leading[k]] += rows
    for row in range(1, rows):
        current = leading + row * job.width
        start = next_difference(current, leading, 0, job.width)
        while start < job.width:
            for k in range(start, min(start + 8, job.width)):
                counts[current[k]] += 1
                counts[leading[k]] -= 1
            start = next_difference(current, leading, start + 8, job.width)
    for k in range(256):
        changes |= counts[k] > 0 and job.table[k] != k
    for k in range(rows * job.width if changes else 0):
        leading[k] = job.table[leading[k]]


def count_known(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const uint8_t[::1] codes,
    ThreadTeam team
):
    """Return for each column how many of these rows have a code other than 0."""
    cdef int32_t[:, ::1] counts = np.zeros((team.size, residues.shape[1]), np.int32)
    cdef const uint8_t[::1] known = np.minimum(codes, 1)
    check_rows(rows, residues.shape[0])
    if rows.shape[0]:
        run_pass(count_chunk, residues, &rows[0], rows.shape[0], &known[0], &counts[0, 0], team)
    return np.sum(counts, axis=0, dtype=np.int32)


cdef void count_chunk(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    """Rows are much alike, so look up only the words in which one differs from the first."""
    cdef Pass job = (<Pass*>context)[0]
    cdef Py_ssize_t index, start, k, first = chunk * ROWS_PER_CHUNK
    cdef Py_ssize_t rows = min(ROWS_PER_CHUNK, job.count - first)
    cdef int32_t* counts = <int32_t*>job.out + job.width * worker
    cdef const uint8_t* leading = job.residues + job.rows[first] * job.width
    cdef const uint8_t* current
    for k in range(job.width):
        counts[k] += rows * job.table[leading[k]]
    for index in range(first + 1, first + rows):
        current = job.residues + job.rows[index] * job.width
        start = next_difference(current, leading, 0, job.width)
        while start < job.width:
            for k in range(start, min(start + 8, job.width)):
                counts[k] += job.table[current[k]] - job.table[leading[k]]
            start = next_difference(current, leading, start + 8, job.width)


def count_known_by_row(const uint8_t[:, ::1] residues, Py_ssize_t sites, const uint8_t[::1] codes):
    """Return for each row how many of its first columns have a code other than 0."""
    cdef int64_t[::1] counts = np.zeros(residues.shape[0], np.int64)
    cdef bint only_zero_is_unknown = np.array_equal(np.flatnonzero(codes), np.arange(1, 256))
    cdef const uint8_t* current
    cdef const uint8_t* other
    cdef Py_ssize_t row, start, k
    cdef int32_t count
    if sites > residues.shape[1]:
        raise IndexError(sites)
    with nogil:
        for row in range(residues.shape[0] if sites else 0):
            current, count = &residues[row, 0], 0
            if only_zero_is_unknown:  # a loop that the compiler can vectorise
                for k in range(sites):
                    count += current[k] != 0
            elif not row:
                for k in range(sites):
                    count += codes[current[k]] != 0
            else:
                other, count = &residues[row - 1, 0], counts[row - 1]
                start = next_difference(current, other, 0, sites)
                while start < sites:
                    for k in range(start, min(start + 8, sites)):
                        count += (codes[current[k]] != 0) - (codes[other[k]] != 0)
                    start = next_difference(current, other, start + 8, sites)
            counts[row] = count
    return np.asarray(counts)


def has_known(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    const uint8_t[::1] codes
):
    """Say for each of these rows whether it has a code other than 0 in any of these columns."""
    cdef uint8_t[::1] found = np.zeros(rows.shape[0], np.uint8)
    cdef Py_ssize_t row, index
    check_rows(rows, residues.shape[0])
    check_rows(columns, residues.shape[1])
    with nogil:
        for row in range(rows.shape[0]):
            for index in range(columns.shape[0]):
                if codes[residues[rows[row], columns[index]]]:
                    found[row] = True
                    break
    return np.asarray(found).view(bool)


def rows_differ(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] others
):
    """Say for each of these rows whether it differs from the one at its place in `others`."""
    cdef uint8_t[::1] found = np.empty(rows.shape[0], np.uint8)
    cdef Py_ssize_t index
    if others.shape[0] != rows.shape[0]:
        raise ValueError("the sizes differ")
    check_rows(rows, residues.shape[0])
    check_rows(others, residues.shape[0])
    with nogil:
        for index in range(rows.shape[0]):
            found[index] = 0 != memcmp(
                &residues[rows[index], 0], &residues[others[index], 0], residues.shape[1])
    return np.asarray(found).view(bool)


def hash_rows(const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, ThreadTeam team):
    """Return a number for each of these rows that is seldom the same for two that differ."""
    cdef uint64_t[::1] hashes = np.empty(rows.shape[0], np.uint64)
    check_rows(rows, residues.shape[0])
    run_pass(hash_chunk, residues, &rows[0], rows.shape[0], NULL, &hashes[0], team)
    return np.asarray(hashes)


cdef void hash_chunk(void* context, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef Pass job = (<Pass*>context)[0]
    cdef Py_ssize_t row, k, first = chunk * ROWS_PER_CHUNK
    cdef const uint8_t* current
    cdef uint64_t value
    for row in range(first, min(first + ROWS_PER_CHUNK, job.count)):
        current, value = job.residues + job.rows[row] * job.width, 0
        for k from 0 <= k < job.width - 7 by 8:
            value = (value ^ value >> 29 ^ eight_bytes(current + k)) * 0x9e3779b97f4a7c15ull
        for k in range(job.width - job.width % 8, job.width):
            value = (value ^ current[k]) * 0x9e3779b97f4a7c15ull
        (<uint64_t*>job.out)[row] = value


cdef class Packer:
    """Slices the codes of residues into bit planes, 64 columns to a word."""

    cdef const uint8_t[:, ::1] residues
    cdef const Py_ssize_t[::1] rows, columns
    cdef const Py_ssize_t[::1] first, span  # by word: the range that its columns lie in
    cdef const uint64_t[::1] used  # by word: the bits that are no padding
    cdef const uint8_t[::1] codes
    cdef int planes
    cdef uint64_t[:, :, ::1] out

    def __cinit__(self, residues, columns, codes, int planes):
        """A column of -1 is padding."""
        self.residues, self.codes, self.planes = residues, codes, planes
        by_word = np.full(((len(columns) + WORD - 1) // WORD, WORD), -1, np.intp)
        by_word.ravel()[:len(columns)] = columns
        is_used, last = by_word >= 0, by_word.max(axis=1, initial=0)
        by_word = np.where(is_used, by_word, last[:, None])
        self.columns, self.used = by_word.ravel(), np.packbits(is_used, None, "little").view("u8")
        self.first = first = by_word.min(axis=1)
        self.span = last + 1 - first
        check_rows(last, residues.shape[1])

    def pack(self, rows, ThreadTeam team):
        """Return the planes of these rows, by row, word and bit of the code."""
        check_rows(rows, self.residues.shape[0])
        self.rows = rows
        self.out = out = np.empty((len(rows), self.first.shape[0], self.planes), np.uint64)
        with nogil:
            team.run_range(
                <Task>self.pack_row, <void*>self, 0, self.rows.shape[0], ROWS_PER_CHUNK, 0)
        return out

    cdef void pack_row(self, Py_ssize_t index, int _worker) noexcept nogil:
        """Genomes are so alike that most words can be copied from the chunk's previous row."""
        cdef Py_ssize_t earlier = index - 1 if index % ROWS_PER_CHUNK else index
        cdef const uint8_t* other = &self.residues[self.rows[earlier], 0]
        cdef const uint8_t* residues = &self.residues[self.rows[index], 0]
        cdef const uint8_t* codes = &self.codes[0]
        cdef const Py_ssize_t* columns
        cdef uint64_t octets[8]
        cdef uint64_t bits
        cdef Py_ssize_t word, site, plane, octet
        for word in range(self.out.shape[1]):
            if earlier < index and self.span[word] < 4 * WORD and not memcmp(
                    residues + self.first[word], other + self.first[word], self.span[word]):
                for plane in range(self.planes):
                    self.out[index, word, plane] = self.out[earlier, word, plane]
                continue
            columns = &self.columns[word * WORD]
            for octet in range(8):
                bits = 0
                for site in range(8):
                    bits |= <uint64_t>codes[residues[columns[8 * octet + site]]] << 8 * site
                octets[octet] = bits
            for plane in range(self.planes):
                bits = 0
                for octet in range(8):  # the product gathers the low bits of 8 bytes in the top one
                    bits |= ((octets[octet] >> plane & 0x0101010101010101ull)
                             * 0x0102040810204080ull >> 56 << 8 * octet)
                self.out[index, word, plane] = bits & self.used[word]
