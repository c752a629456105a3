"""How much each sequence is like the others: column by column, and by the words that they share."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np

cdef enum:
    BYTE_SUM = 240  # columns whose counts fit in a byte, so that a vector has many
    REPEATED = -1

cdef enum:  # the ways in which a word can recur in another sequence
    IN_PLACE
    SHIFTED
    REVERSED


cdef inline uint8_t is_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'A') < 26


def consensus_of(const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows):
    """Return each column's majority among under 256 rows, if it has one, by Boyer and Moore."""
    cdef uint8_t[:, ::1] votes = np.zeros((2, residues.shape[1]), np.uint8)
    cdef Py_ssize_t index
    check_rows(rows, residues.shape[0])
    for index in range(rows.shape[0]):
        vote(&residues[rows[index], 0], residues.shape[1], &votes[0, 0], &votes[1, 0])
    return np.asarray(votes[0])


cdef void vote(const uint8_t* row, Py_ssize_t width, uint8_t* leader, uint8_t* lead) noexcept nogil:
    cdef uint8_t byte, held
    cdef Py_ssize_t k
    for k in range(width):
        byte, held = row[k], leader[k]
        leader[k] = held = held if lead[k] else byte
        lead[k] += 1 if byte == held else 255


def compare_columns(const uint8_t[:, ::1] residues, const uint8_t[::1] consensus, uint8_t wildcard):
    """Return each row's residues, those unlike the consensus, and unknowns that are no gaps."""
    cdef int64_t[:, ::1] counts = np.zeros((residues.shape[0], 3), np.int64)
    cdef Py_ssize_t row, start, width = residues.shape[1]
    if width != consensus.shape[0]:
        raise ValueError("the widths differ")
    with nogil:
        for row in range(residues.shape[0]):
            for start from 0 <= start < width by BYTE_SUM:
                compare(
                    &residues[row, start], &consensus[start],
                    min(<Py_ssize_t>BYTE_SUM, width - start), wildcard, &counts[row, 0])
    return np.asarray(counts)


cdef void compare(
    const uint8_t* row, const uint8_t* usual, Py_ssize_t width, uint8_t wildcard, int64_t* counts
) noexcept nogil:
    cdef uint8_t known = 0, unlike = 0, unknown = 0, is_unknown, is_known, differs
    cdef Py_ssize_t k
    for k in range(width):
        is_unknown = <uint8_t>(row[k] == wildcard) | <uint8_t>(row[k] == c'?')
        is_known = is_letter(row[k]) & (is_unknown ^ 1)
        differs = is_known & <uint8_t>(row[k] != usual[k])
        known += is_known
        unlike += differs
        unknown += is_unknown
    counts[0] += known
    counts[1] += unlike
    counts[2] += unknown


@cython.final
cdef class WordIndex:
    """Where some `references` have each word of `length` residues, with gaps left out.

    One word in `stride`, a power of 2, is looked at. A word and its reverse complement share an
    entry, which has for each reference 2 * (column + 1) + strand, or 0, or REPEATED.
    """

    cdef const uint8_t[:, ::1] residues
    cdef const uint8_t[::1] codes
    cdef uint64_t[::1] words
    cdef int32_t[:, ::1] places
    cdef int length, bits
    cdef uint64_t stride
    cdef Py_ssize_t room

    def __cinit__(
        self, residues, const Py_ssize_t[::1] references, codes, bint is_dna, int length,
        Py_ssize_t stride, Py_ssize_t most_words
    ):
        self.residues, self.codes, self.length, self.stride = residues, codes, length, stride
        self.bits, self.room = 2 if is_dna else 5, most_words
        self.words = np.zeros(1 << int(3 * most_words // 2 + 1).bit_length(), np.uint64)
        self.places = np.zeros((self.words.shape[0], references.shape[0]), np.int32)
        check_rows(references, residues.shape[0])
        for index in range(references.shape[0]):
            self.scan(references[index], index, NULL)

    def shared_with(self, const Py_ssize_t[::1] rows):
        """Count the words that each row shares with each reference, by the way they recur."""
        cdef int32_t[:, :, ::1] counts = np.zeros(
            (rows.shape[0], self.places.shape[1], 3), np.int32)
        cdef Py_ssize_t index
        check_rows(rows, self.residues.shape[0])
        with nogil:
            for index in range(rows.shape[0]):
                self.scan(rows[index], -1, &counts[index, 0, 0])
        return np.asarray(counts)

    cdef void scan(self, Py_ssize_t row, Py_ssize_t reference, int32_t* counts) noexcept nogil:
        """Enter the words of a reference or, if there are `counts`, look up those of any row."""
        cdef uint64_t forward = 0, backward = 0, code, word, mixed, slot
        cdef uint64_t last = self.words.shape[0] - 1, width = self.bits * self.length
        cdef const uint8_t* residues = &self.residues[row, 0]
        cdef Py_ssize_t column, k, run = 0
        cdef int32_t here, theirs, way
        for column in range(self.residues.shape[1]):
            if not (code := self.codes[residues[column]]):
                run = 0 if is_letter(residues[column]) else run  # a gap breaks no word
                continue
            forward = (forward << self.bits | code >> 1) & ((<uint64_t>1 << width) - 1)
            backward = backward >> 2 | (3 - (code >> 1)) << (width - 2)
            word, run = min(forward, backward) if self.bits == 2 else forward, run + 1
            mixed = (word + 1) * 0x9e3779b97f4a7c15ull
            if run < self.length or mixed >> 20 & (self.stride - 1):
                continue
            here, slot = 2 * (column + 1) + (word != forward), mixed >> 40 & last
            while self.words[slot] and self.words[slot] != word + 1:
                slot = (slot + 1) & last
            if counts:
                for k in range(self.places.shape[1] if self.words[slot] else 0):
                    theirs = self.places[slot, k]
                    way = SHIFTED if here != theirs else IN_PLACE
                    way = REVERSED if (here ^ theirs) & 1 else way
                    counts[3 * k + way] += theirs > 0
            elif self.words[slot] or self.room:
                self.room -= not self.words[slot]
                self.words[slot] = word + 1
                self.places[slot, reference] = REPEATED if self.places[slot, reference] else here
