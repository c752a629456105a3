"""Counts the shared, differing and transverted sites of pairs of sequences, 64 columns at a time.

A word in which many sequences differ from the consensus is dense: every pair compares it. Any
other is sparse, and has an entry only for each sequence that differs. With f for a count and c for
the consensus, f(i, j) = f(c, c) + excess(i) + excess(j), where excess(i) = f(i, c) - f(c, c),
unless both have an entry. So only those pairs compare the word, and alike genomes cost by their
differences. Counts wrap around as they are summed; the totals are never negative.
"""

from libc.stdint cimport INT32_MAX, uint8_t

from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.simd cimport GROUP, SCORED, vector

import numpy as np

# The comparisons of vector.h, in its order, with the bit planes that each needs.
PLANES = {
    "shared sites": 1, "bases": 3, "bases and transversions": 3, "bases and transitions": 3,
    "amino acids": 6, "dosages": 3, "alleles": 16, "many alleles": 24}

cdef enum:
    CACHED_BYTES = 1 << 17
    VOTES_AT_ONCE = 1 << 15  # words


def interleave(planes):
    """Turn planes by (sequence, word, plane) into (group, word, plane, sequence in the group)."""
    groups = (len(planes) + GROUP - 1) // GROUP
    padded = np.zeros((groups * GROUP, *planes.shape[1:]), np.uint64)
    padded[:len(planes)] = planes
    return padded.reshape(groups, GROUP, *planes.shape[1:]).transpose(0, 2, 3, 1).copy()


cdef lanes_of(const uint64_t[:, :, :, ::1] planes, const Py_ssize_t[::1] rows):
    """Return some rows of interleaved planes, interleaved anew."""
    cdef uint64_t[:, :, :, ::1] out = np.zeros(
        ((rows.shape[0] + GROUP - 1) // GROUP, planes.shape[1], planes.shape[2], GROUP), np.uint64)
    cdef Py_ssize_t index, k, count = planes.shape[1] * planes.shape[2]
    cdef const uint64_t* source
    cdef uint64_t* target
    with nogil:
        for index in range(rows.shape[0] if count else 0):
            source = &planes[rows[index] // GROUP, 0, 0, rows[index] % GROUP]
            target = &out[index // GROUP, 0, 0, index % GROUP]
            for k in range(count):
                target[k * GROUP] = source[k * GROUP]
    return out


def sparse_words(sample):
    """Return the consensus of some rows' planes, and the words in which few differ from it."""
    planes = sample.shape[2]
    consensus, step = np.empty(sample.shape[1:], np.uint64), VOTES_AT_ONCE // len(sample)
    for first in range(0, len(consensus), step):
        bits = np.unpackbits(sample[:, first:first + step].copy().view(np.uint8), axis=2)
        votes = bits.sum(axis=0, dtype=np.uint8) > len(sample) // 2
        consensus[first:first + step] = np.packbits(votes, axis=1).view("u8").reshape(-1, planes)
    return consensus, (sample != consensus).any(axis=2).sum(axis=0) <= len(sample) // 4


cdef split_words(
    const uint64_t[:, :, ::1] planes, const uint64_t[:, ::1] consensus,
    const uint8_t[::1] is_sparse, uint64_t[:, :, :, ::1] dense
):
    """Interleave the dense words into `dense`. Return the row and the word of each entry."""
    cdef uint8_t[:, ::1] differs = np.zeros((planes.shape[0], planes.shape[1]), np.uint8)
    cdef Py_ssize_t row, word, plane, place
    cdef uint64_t bits
    if (planes.shape[0] > GROUP * dense.shape[0] or planes.shape[1] != consensus.shape[0]
            or planes.shape[2] != consensus.shape[1]):
        raise ValueError("the slabs must have the sample's words, and `size` rows in all")
    with nogil:
        for row in range(planes.shape[0]):
            place = 0
            for word in range(planes.shape[1]):
                if is_sparse[word]:
                    bits = 0
                    for plane in range(planes.shape[2]):
                        bits |= planes[row, word, plane] ^ consensus[word, plane]
                    differs[row, word] = bits != 0
                else:
                    for plane in range(planes.shape[2]):
                        dense[row // GROUP, place, plane, row % GROUP] = planes[row, word, plane]
                    place += 1
    return np.asarray(differs).view(bool).nonzero()


cdef class Counter:
    """Gives the counts of a row with a `block` of others at a time."""

    cdef void count(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions
    ) noexcept nogil:
        pass

    cpdef known_sites(self):
        """Return the sites that each row shares with itself. They are counted once."""
        cdef uint64_t counts[2][GROUP]
        cdef Py_ssize_t row
        cdef int32_t[::1] known
        if self.known is None:
            known = np.empty(self.size, np.int32)
            for row in range(self.size):
                self.count(row, row - row % GROUP, row + 1, counts[0], counts[1])
                known[row] = <int32_t>counts[0][row % GROUP]
            self.known = np.asarray(known)
        return self.known


cdef class SiteCounter(Counter):
    """Takes planes by (sequence, word, plane): a `sample` of under 256 rows, and all in slabs.

    Each slab but the last has whole groups of rows. Any sample gives the same counts.
    """

    def __init__(self, Py_ssize_t size, str comparison, weights, sample, slabs):
        consensus, is_sparse = sparse_words(sample)
        self.dense = dense = np.zeros(
            ((size + GROUP - 1) // GROUP, (~is_sparse).sum(), sample.shape[2], GROUP), np.uint64)
        parts, first = [], 0
        for planes in slabs:
            rows, words = split_words(planes, consensus, is_sparse, dense[first // GROUP:])
            parts.append((first + rows, words, planes[rows, words]))
            first += len(planes)
        taxa, words, entries = map(np.concatenate, zip(*parts))
        self.dense_weights, self.sparse_weights = weights[~is_sparse], weights[is_sparse]
        self.has_weights = np.any(weights[~is_sparse] != 1)
        self.sites = 64 * int(weights.astype("u4").sum())
        if comparison == "dosages":  # a site can differ by more than one
            self.sites = INT32_MAX
        self.comparison = <Comparison><int>list(PLANES).index(comparison)
        self.block = (
            CACHED_BYTES // (8 * <Py_ssize_t>PLANES[comparison] * max(1, self.dense.shape[1])))
        self.block = min(WIDEST_BLOCK, (self.block // SCORED + 1) * SCORED)
        self.size = size
        by_word = self.sort_entries(taxa, (is_sparse.cumsum() - 1)[words])
        self.sparse = interleave(entries[by_word, None])
        count_excess(self, interleave(consensus[is_sparse][:, None]))

    def of_rows(self, const Py_ssize_t[::1] rows):
        """Return the counter for some of the rows, in any order."""
        cdef SiteCounter other = SiteCounter.__new__(SiteCounter)
        check_rows(rows, self.size)
        other.size, other.comparison = rows.shape[0], self.comparison
        other.dense_weights, other.sparse_weights = self.dense_weights, self.sparse_weights
        other.has_weights, other.sites, other.block = self.has_weights, self.sites, self.block
        other.word_base, other.base = self.word_base, self.base
        other.known = np.take(self.known_sites(), rows)
        other.dense = lanes_of(self.dense, rows)
        other.taxon_excess = np.take(self.taxon_excess, rows, axis=1)
        starts, chosen = np.asarray(self.taxon_start), np.asarray(rows)
        sizes = starts[chosen + 1] - starts[chosen]
        taxa = np.arange(other.size).repeat(sizes)
        places = np.arange(len(taxa)) + (starts[chosen + 1] - sizes.cumsum())[taxa]
        entries = np.take(self.taxon_entries, places)
        entries = entries[other.sort_entries(taxa, np.take(self.entry_word, entries))]
        other.sparse = lanes_of(self.sparse, entries)
        other.entry_excess = np.take(self.entry_excess, entries, axis=1)
        return other

    cdef sort_entries(self, taxa, words):
        """Take the row and the sparse word of each entry, by row. Return their order by word."""
        narrow = np.min_scalar_type(self.sparse_weights.shape[0])  # NumPy sorts those by radix
        by_word = words.astype(narrow).argsort(kind="stable")
        sizes = np.bincount(words, minlength=self.sparse_weights.shape[0])
        self.entry_taxon = taxa.astype(np.int32)[by_word]
        self.entry_word = np.arange(len(sizes), dtype=np.int32).repeat(sizes)
        self.word_start = np.append(0, sizes.cumsum())
        self.taxon_entries = places = np.empty_like(by_word)
        places[by_word] = np.arange(len(by_word))
        self.taxon_start = np.append(0, np.bincount(taxa, minlength=self.size).cumsum())
        return by_word

    cdef void count(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions
    ) noexcept nogil:
        """Count as `count_sites` does, for `row` and a block that starts with a whole group."""
        cdef Py_ssize_t k, words = self.dense.shape[1]
        cdef uint64_t row_counts = self.base + self.taxon_excess[0, row]
        cdef uint64_t row_transversions = self.taxon_excess[1, row]
        cdef const uint64_t* excess_counts = &self.taxon_excess[0, start]
        cdef const uint64_t* excess_transversions = &self.taxon_excess[1, start]
        vector.count_sites(
            &self.dense[row // GROUP, 0, 0, row % GROUP] if words else NULL,
            &self.dense[start // GROUP, 0, 0, 0] if words else NULL,
            self.comparison, words, &self.dense_weights[0] if self.has_weights else NULL,
            (stop - start + GROUP - 1) // GROUP, counts, transversions)
        if self.word_base.shape[0]:
            for k in range(stop - start):
                counts[k] += row_counts + excess_counts[k]
                transversions[k] += row_transversions + excess_transversions[k]
            for k in range(self.taxon_start[row], self.taxon_start[row + 1]):
                self.correct(self.taxon_entries[k], start, stop, counts, transversions)

    cdef void correct(
        self, Py_ssize_t entry, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions
    ) noexcept nogil:
        """Put right the pairs of one entry with the others of its word in the block."""
        cdef uint64_t found[2][WIDEST_BLOCK + 2 * GROUP]
        cdef Py_ssize_t other, place, word = self.entry_word[entry]
        cdef Py_ssize_t first = self.first_entry(word, start), end = first
        while end < self.word_start[word + 1] and self.entry_taxon[end] < stop:
            end += 1
        if first == end:
            return
        cdef Py_ssize_t origin = first // GROUP * GROUP
        cdef uint64_t row_counts = self.word_base[word] + self.entry_excess[0, entry]
        cdef uint64_t row_transversions = self.entry_excess[1, entry]
        vector.count_sites(
            &self.sparse[entry // GROUP, 0, 0, entry % GROUP],
            &self.sparse[first // GROUP, 0, 0, 0],
            self.comparison, 1, &self.sparse_weights[word], (end - origin + GROUP - 1) // GROUP,
            found[0], found[1])
        for other in range(first, end):
            place = self.entry_taxon[other] - start
            counts[place] += found[0][other - origin] - row_counts - self.entry_excess[0, other]
            transversions[place] += (
                found[1][other - origin] - row_transversions - self.entry_excess[1, other])

    cdef Py_ssize_t first_entry(self, Py_ssize_t word, Py_ssize_t taxon) noexcept nogil:
        """Return the word's first entry for this taxon or a later one."""
        cdef Py_ssize_t half, low = self.word_start[word], length = self.word_start[word + 1] - low
        while length > 1:
            half = length >> 1
            low += half * (self.entry_taxon[low + half - 1] < taxon)
            length -= half
        return low + (self.entry_taxon[low] < taxon)


cdef count_excess(SiteCounter counter, const uint64_t[:, :, :, ::1] consensus):
    """Compare each sparse word's consensus with itself, and with each of its entries."""
    cdef Py_ssize_t word, entry, kind, words = counter.word_start.shape[0] - 1
    cdef uint64_t found[2][GROUP]
    cdef const uint64_t* usual
    cdef const uint64_t* weight
    counter.word_base = np.zeros(words, np.uint64)
    counter.entry_excess = np.zeros((2, counter.entry_taxon.shape[0]), np.uint64)
    counter.taxon_excess = np.zeros((2, counter.size), np.uint64)
    for word in range(words):
        usual = &consensus[word // GROUP, 0, 0, word % GROUP]
        weight = &counter.sparse_weights[word]
        vector.count_sites(
            usual, usual - word % GROUP, counter.comparison, 1, weight, 1, found[0], found[1])
        counter.word_base[word] = found[0][word % GROUP]
        counter.base += counter.word_base[word]
        for entry in range(counter.word_start[word], counter.word_start[word + 1]):
            vector.count_sites(
                usual, &counter.sparse[entry // GROUP, 0, 0, 0], counter.comparison, 1, weight, 1,
                found[0], found[1])
            found[0][entry % GROUP] -= counter.word_base[word]
            for kind in range(2):
                counter.entry_excess[kind, entry] = found[kind][entry % GROUP]
                counter.taxon_excess[kind, counter.entry_taxon[entry]] += found[kind][entry % GROUP]
