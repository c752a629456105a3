"""Distances in a file, joined without ever touching a column.

The file holds a whole row for each node, as of the join that made it, and a log holds the joins.
To bring a row up to date, the joins since then are replayed on it, which gives bit for bit what
the triangle would hold. Recent rows stay in memory, and a new one is written only if it is pushed
out. Once the nodes that are left fit in that memory, they move to a triangle.
"""

cimport cython
from libc.errno cimport EINTR, EIO, errno
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from posix.unistd cimport pread, pwrite

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join
from fastnj._kernels.runtime.simd cimport TILE
from fastnj._kernels.storage.store cimport Store
from fastnj._kernels.storage.triangle cimport Triangle, real

import os

import numpy as np

from fastnj._kernels.storage.triangle import triangle_bytes

cdef extern from * nogil:
    """
    #include <fcntl.h>
    #ifdef POSIX_FADV_WILLNEED
    #define will_need(file, start, length) posix_fadvise(file, start, length, POSIX_FADV_WILLNEED)
    #else
    #define will_need(file, start, length)
    #endif
    """
    void will_need(int file, int64_t start, int64_t length)

cdef enum:
    FEWEST_CACHED = TILE + 2  # the row sums are taken a band at a time
    FEWEST_TO_MOVE = 4

cdef struct LoggedJoin:
    int32_t kept, freed
    double kept_weight, freed_weight, offset

# The place of a row in the file.
cdef struct FileRow:
    int32_t joins  # that the row in the file has been through
    int32_t cached  # or -1

# The place of a row in memory.
cdef struct CachedRow:
    int32_t file_row  # or -1
    int32_t joins
    int32_t length  # before any join, a row may be here only up to its diagonal
    int32_t is_unsaved


cdef void replay(
    real* row, const LoggedJoin* log, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t size
) noexcept nogil:
    cdef const LoggedJoin* entry
    cdef Py_ssize_t step
    for step in range(first, stop):
        entry = log + step
        row[entry.kept] = <real>(
            (entry.kept_weight * row[entry.kept] + entry.freed_weight * row[entry.freed])
            - entry.offset)
        row[entry.freed] = row[size - 1 - step]


cdef void widen(const real* cells, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = cells[k]


cdef void narrow(const double* values, Py_ssize_t count, real* cells) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        cells[k] = <real>values[k]


@cython.final
cdef class RowLog(Store):
    """Overwrites a file that holds a square matrix, and takes about `memory` bytes."""

    cdef int descriptor, fault
    cdef Py_ssize_t joins, cell_bytes, count_that_fits
    cdef int32_t[::1] file_row_of_slot
    cdef object arrays
    cdef LoggedJoin* log
    cdef FileRow* file_rows
    cdef CachedRow* cache
    cdef unsigned char[:, ::1] rows  # by cached row
    cdef int64_t[::1] last_used  # by cached row
    cdef int64_t clock
    cdef Triangle triangle

    def __cinit__(self, int descriptor, Py_ssize_t size, dtype, double largest, Py_ssize_t memory):
        self.descriptor, self.size, self.largest = descriptor, size, largest
        self.dtype = np.dtype(dtype)
        self.cell_bytes = self.dtype.itemsize
        self.is_float32, self.is_serial = self.cell_bytes == 4, True
        while triangle_bytes(self.count_that_fits + TILE, dtype) <= memory:
            self.count_that_fits += TILE
        cache = min(size + 1, max(FEWEST_CACHED, memory // (size * self.cell_bytes)))
        self.rows = np.empty((cache, size * self.cell_bytes), np.uint8)
        self.last_used = np.zeros(cache, np.int64)
        self.file_row_of_slot = np.arange(size, dtype=np.int32)
        self.arrays = (
            np.empty((size, sizeof(LoggedJoin)), np.uint8),
            np.tile(np.int32([0, -1]), size),
            np.tile(np.int32([-1, 0, 0, 0]), cache))
        self.log, self.file_rows, self.cache = (
            <LoggedJoin*><size_t>self.arrays[0].ctypes.data,
            <FileRow*><size_t>self.arrays[1].ctypes.data,
            <CachedRow*><size_t>self.arrays[2].ctypes.data)

    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        if self.triangle is not None:
            self.triangle.read(slot, start, stop, out)
            return
        cdef void* row = self.current_row(slot, stop)
        if self.is_float32:
            widen(<float*>row + start, stop - start, out)
        else:
            widen(<double*>row + start, stop - start, out)
        if start <= slot < stop:
            out[slot - start] = 0

    cdef void write(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, const double* values
    ) noexcept nogil:
        if self.triangle is not None:  # else the log will say it all
            self.triangle.write(slot, start, stop, values)

    cdef void read_tile(self, Py_ssize_t slot, Py_ssize_t start, double* out) noexcept nogil:
        if self.triangle is None:
            self.read(slot, start, start + TILE, out)
        else:
            self.triangle.read_tile(slot, start, out)

    cdef void write_tile(
        self, Py_ssize_t slot, Py_ssize_t start, const double* values
    ) noexcept nogil:
        if self.triangle is not None:
            self.triangle.write_tile(slot, start, values)

    cdef void prefetch_tile(self, Py_ssize_t slot, Py_ssize_t start) noexcept nogil:
        if self.triangle is not None:
            self.triangle.prefetch_tile(slot, start)

    cdef void prefetch_row(self, Py_ssize_t slot, Py_ssize_t stop) noexcept nogil:
        if self.triangle is not None or not 0 <= slot < self.size - self.joins:
            return
        cdef Py_ssize_t file_row = self.file_row_of_slot[slot]
        cdef Py_ssize_t cells = self.length_for(slot, stop) - self.file_rows[file_row].joins
        if self.file_rows[file_row].cached < 0:
            will_need(
                self.descriptor, file_row * self.size * self.cell_bytes,
                max(1, cells) * self.cell_bytes)

    cdef inline Py_ssize_t length_for(self, Py_ssize_t slot, Py_ssize_t stop) noexcept nogil:
        return self.size if self.joins or stop > slot else slot

    cdef int commit(self, const Join* join) except -1 nogil:
        if self.triangle is None and join.last > 1:
            self.log_join(join)
            if FEWEST_TO_MOVE <= join.last <= self.count_that_fits:
                with gil:
                    self.move_to_memory(join.last)
        if self.fault:
            with gil:
                raise OSError(self.fault, os.strerror(self.fault))
        return 0

    cdef void log_join(self, const Join* join) noexcept nogil:
        cdef Py_ssize_t file_row = self.file_row_of_slot[join.kept]
        self.log[self.joins] = LoggedJoin(
            join.kept, join.freed, join.update.kept_weight, join.update.freed_weight,
            join.update.offset)
        self.joins += 1
        self.evict(self.file_rows[file_row].cached)
        self.evict(self.file_rows[self.file_row_of_slot[join.freed]].cached)
        self.file_row_of_slot[join.freed] = self.file_row_of_slot[join.last]
        cdef Py_ssize_t cached = self.free_cached_row(file_row)
        self.cache[cached] = CachedRow(file_row, self.joins, self.size, True)
        if self.is_float32:
            narrow(join.new_row, join.last, <float*>&self.rows[cached, 0])
        else:
            narrow(join.new_row, join.last, <double*>&self.rows[cached, 0])

    cdef void* current_row(self, Py_ssize_t slot, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t file_row = self.file_row_of_slot[slot]
        cdef Py_ssize_t cached = self.file_rows[file_row].cached
        if cached < 0:
            cached = self.free_cached_row(file_row)
            self.cache[cached] = CachedRow(file_row, self.file_rows[file_row].joins, 0, False)
        cdef CachedRow* held = &self.cache[cached]
        cdef void* row = &self.rows[cached, 0]
        length = self.length_for(slot, length)
        if held.length < length:
            held.length = length
            self.transfer(cached, length - held.joins, False)
        if self.is_float32:
            replay(<float*>row, self.log, held.joins, self.joins, self.size)
        else:
            replay(<double*>row, self.log, held.joins, self.joins, self.size)
        held.joins = self.joins
        self.clock += 1
        self.last_used[cached] = self.clock
        return row

    cdef Py_ssize_t free_cached_row(self, Py_ssize_t file_row) noexcept nogil:
        """Push out the row that has been idle longest."""
        cdef Py_ssize_t other, cached = 0
        cdef int64_t oldest = self.last_used[0]
        for other in range(self.last_used.shape[0]):
            if self.last_used[other] < oldest:
                cached, oldest = other, self.last_used[other]
        self.save(cached)
        self.evict(cached)
        self.file_rows[file_row].cached = cached
        self.clock += 1
        self.last_used[cached] = self.clock
        return cached

    cdef void save(self, Py_ssize_t cached) noexcept nogil:
        cdef CachedRow* held = &self.cache[cached]
        if held.is_unsaved:
            self.transfer(cached, self.size - held.joins, True)
            self.file_rows[held.file_row].joins = held.joins

    cdef void evict(self, Py_ssize_t cached) noexcept nogil:
        if cached >= 0 and self.cache[cached].file_row >= 0:
            self.file_rows[self.cache[cached].file_row].cached = -1
            self.cache[cached], self.last_used[cached] = CachedRow(-1, 0, 0, False), 0

    cdef void transfer(self, Py_ssize_t cached, Py_ssize_t cells, bint to_file) noexcept nogil:
        cdef unsigned char* memory = &self.rows[cached, 0]
        cdef int64_t place = self.cache[cached].file_row * self.size * self.cell_bytes
        cdef Py_ssize_t moved, left = cells * self.cell_bytes
        while left and not self.fault:
            if to_file:
                moved = pwrite(self.descriptor, memory, left, place)
            else:
                moved = pread(self.descriptor, memory, left, place)
            if moved > 0:
                memory, place, left = memory + moved, place + moved, left - moved
            elif moved == 0 or errno != EINTR:
                self.fault = errno if moved else EIO
        if not to_file:
            memset(memory, 0, left)  # harmless numbers, until `commit` raises the fault

    cdef move_to_memory(self, Py_ssize_t count):
        cdef Py_ssize_t cached, slot
        cdef ThreadTeam team = ThreadTeam()
        with nogil:
            for cached in range(self.rows.shape[0]):
                self.save(cached)
                self.evict(cached)
                team.advance(0)
        self.rows, self.last_used = np.empty((1, self.rows.shape[1]), np.uint8), self.last_used[:1]
        cdef Triangle triangle = Triangle(count, self.dtype)
        cdef double[::1] row = np.empty(count)
        with nogil:
            for slot in range(count):
                self.prefetch_row(slot + TILE, count)
                self.read(slot, 0, slot, &row[0])
                triangle.write(slot, 0, slot, &row[0])
                team.advance(0)
        self.triangle = triangle
