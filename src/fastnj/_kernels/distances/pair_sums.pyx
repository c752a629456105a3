"""Keeps the counts of every pair, so that sites can be counted a piece at a time."""

cimport cython
from libc.stdint cimport INT32_MAX, uint8_t, uint32_t, uint64_t
from libc.string cimport memset
from posix.mman cimport MADV_DONTNEED, madvise

from fastnj._kernels.distances.site_counts cimport WIDEST_BLOCK, Counter, top_of_band
from fastnj._kernels.runtime.simd cimport TILE, vector
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam

import mmap

import numpy as np

cdef enum:
    CACHED_SUMS = 1 << 12
    CELLS_PER_TOUCH = 1 << 13  # that Linux maps around the page that is read
    MOST_TOUCHES = 256
    MAPPED_BLOCK = 64  # each of its cells can take a touch


cdef inline Py_ssize_t place(Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return row * (row + 1) // 2 + column


@cython.final
cdef class PairSums(Counter):
    """`cells` is a lower triangle with its diagonal, in which taxon i has the row `rows[i]`.

    If it is mapped from a file, its pages are handed back as they add up.
    """

    cdef uint64_t[::1] cells
    cdef const Py_ssize_t[::1] rows
    cdef Counter added
    cdef bint is_mapped
    cdef uint8_t[::1] is_touched
    cdef Py_ssize_t touches

    def __cinit__(self, cells, rows):
        if len(rows) and (rows.min() < 0 or place(rows.max() + 1, 0) > len(cells)):
            raise ValueError("there are too few cells")
        self.cells, self.rows = cells, rows
        self.is_mapped = isinstance(cells.base, mmap.mmap)
        self.is_touched = np.zeros(len(cells) // CELLS_PER_TOUCH + 1, np.uint8)
        self.size, self.sites = len(rows), INT32_MAX
        self.block = MAPPED_BLOCK if self.is_mapped else WIDEST_BLOCK

    def of_rows(self, rows):
        """Return the counter for some of the rows, in any order."""
        return PairSums(self.cells.base, np.asarray(self.rows)[rows])

    def add(self, Counter counter, ThreadTeam team):
        """Add the counts of some more sites, whose taxa are in the order of the cells."""
        if place(counter.size, 0) != self.cells.shape[0]:
            raise ValueError("these are other taxa")
        self.added = counter
        with nogil:
            team.run_long(<Task>self.add_band, <void*>self, (counter.size + TILE - 1) // TILE, 0)
        self.added = None

    cdef void add_band(self, Py_ssize_t turn, int _worker) noexcept nogil:
        cdef uint64_t counts[2][WIDEST_BLOCK]
        cdef uint64_t* sums
        cdef Py_ssize_t row, start, stop, k, block = self.added.block
        cdef Py_ssize_t top = top_of_band(turn, self.added.size)
        cdef Py_ssize_t bottom = min(top + TILE, self.added.size)
        for start from 0 <= start < bottom by block:
            for row in range(max(top, start), bottom):
                stop, sums = min(start + block, row + 1), &self.cells[place(row, start)]
                self.added.count(row, start, stop, counts[0], counts[1])
                for k in range(stop - start):
                    sums[k] += counts[0][k]
                if self.is_mapped:
                    self.touch(place(row, start))
                    self.touch(place(row, stop - 1))

    cdef void count(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, uint64_t* counts,
        uint64_t* transversions
    ) noexcept nogil:
        cdef Py_ssize_t k, other, taxon = self.rows[row]
        for k in range(stop - start):
            other = self.rows[start + k]
            counts[k], transversions[k] = self.cells[place(max(taxon, other), min(taxon, other))], 0
            if self.is_mapped:
                self.touch(place(max(taxon, other), min(taxon, other)))

    cdef inline void touch(self, size_t cell) noexcept nogil:
        """Threads may miscount, which only moves the time at which the pages go."""
        if not self.is_touched[cell // CELLS_PER_TOUCH]:
            self.is_touched[cell // CELLS_PER_TOUCH] = True
            self.touches += 1
            if self.touches > MOST_TOUCHES:
                self.touches = 0
                madvise(&self.cells[0], self.cells.shape[0] * sizeof(uint64_t), MADV_DONTNEED)
                memset(&self.is_touched[0], 0, self.is_touched.shape[0])


cdef struct Mixture:
    const uint8_t* layers
    const uint32_t* times
    uint32_t* sums
    Py_ssize_t count, length, item_size


def weighted_sum(layers, const uint32_t[::1] times, uint32_t[::1] sums, ThreadTeam team):
    """Sum the rows of an array of 16 or 32 bits, each so many `times`."""
    cdef const uint8_t[:, ::1] raw = layers.view("u1")
    if layers.shape != (times.shape[0], sums.shape[0]):
        raise ValueError("the shapes differ")
    cdef Mixture job = Mixture(
        &raw[0, 0], &times[0], &sums[0], times.shape[0], sums.shape[0], layers.itemsize)
    with nogil:
        team.run_long(sum_chunk, &job, (job.length + CACHED_SUMS - 1) // CACHED_SUMS, 0)


cdef void sum_chunk(void* context, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef Mixture job = (<Mixture*>context)[0]
    cdef Py_ssize_t layer, start = chunk * CACHED_SUMS
    cdef Py_ssize_t length = min(<Py_ssize_t>CACHED_SUMS, job.length - start)
    memset(job.sums + start, 0, length * sizeof(uint32_t))
    for layer in range(job.count):
        if job.times[layer]:
            vector.add_times(
                job.layers + (layer * job.length + start) * job.item_size, job.item_size == 2,
                job.times[layer], length, job.sums + start)
