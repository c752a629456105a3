"""The whole rows of a matrix, read where they lie: in the caller's array, or in a file."""

cimport cython
from libc.errno cimport EINTR, EIO, errno
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset
from posix.mman cimport MADV_DONTNEED, madvise
from posix.unistd cimport pread, pwrite

from fastnj._kernels.runtime.simd cimport STRIP, TILE, Cells, vector
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.storage.triangle cimport Triangle

import mmap
import os

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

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

cdef size_t PAGE = mmap.PAGESIZE
cdef size_t HUGE_PAGE = 1 << 21  # the most that one touch of a mapping brings in


cdef class Rows:
    """Has the methods of a Triangle that only read."""

    def __init__(self, Py_ssize_t size, dtype):
        self.size, self.dtype = size, np.dtype(dtype)
        self.cell_bytes = self.dtype.itemsize

    cdef void fetch(
        self, const int32_t* rows, int count, Py_ssize_t stop, void** cells, int worker
    ) noexcept nogil:
        """Fill cells[i] with the first `stop` cells of rows[i], or else point it at them."""

    cdef void fetch_strip(
        self, Py_ssize_t first, Py_ssize_t stop, unsigned char* room, void** cells, int worker
    ) noexcept nogil:
        """Fetch STRIP rows from `first` on, or those that there are, with `room` for them all."""
        cdef int32_t rows[STRIP]
        cdef int lane, count = min(STRIP, self.size - first)
        for lane in range(count):
            rows[lane], cells[lane] = first + lane, room + lane * self.size * self.cell_bytes
        self.fetch(rows, count, min(stop, self.size), cells, worker)

    cdef void widen(self, const void* cells, Py_ssize_t count, double* out) noexcept nogil:
        cdef Cells row = Cells(cells, self.cell_bytes == 4, NULL, 0, 0)
        vector.widen(&row, count, out)

    cdef int check(self) except -1 nogil:
        """Raise any fault of an earlier fetch."""
        return 0

    def row(self, int32_t slot, Py_ssize_t start, Py_ssize_t stop):
        """Return the distances from `slot` to the slots in [start, stop), as float64."""
        if not (0 <= slot < self.size and 0 <= start <= stop <= self.size):
            raise IndexError(slot, start, stop)
        cdef double[::1] room = np.empty(stop + 1), out = np.empty(stop + 1)
        cdef void* cells = &room[0]
        self.fetch(&slot, 1, stop, &cells, 0)
        self.check()
        self.widen(cells, stop, &out[0])
        return out.base[start:stop]

    def is_sound(self, ThreadTeam team):
        """Say if these are distances with nothing to repair, and if so set `largest`.

        See "Checking a matrix in place" in docs/algorithm.md.
        """
        cdef Pass survey = Pass(self, team)
        weights = np.frombuffer(os.urandom(8 * self.size), np.uint32).reshape(2, -1) | 1
        survey.weights = weights.repeat(self.cell_bytes // 4, axis=1)
        survey.found = aligned_zeros(team.size, 2, np.uint64)
        survey.run(<Task>survey_strip)
        found = survey.found.base
        bits = found[:, 1].max(keepdims=True).astype(f"u{self.cell_bytes}")
        self.largest = largest = bits.view(self.dtype)[0]
        return not found[:, 0].sum() and np.isfinite(largest) and not np.signbit(largest)

    def to_triangle(self, ThreadTeam team):
        """Return a copy."""
        cdef Pass copy = Pass(self, team)
        copy.triangle = Triangle(self.size, self.dtype)
        copy.triangle.largest, copy.values = self.largest, np.empty((team.size, self.size))
        team.begin("copying", self.size, is_small=team.active == 1)
        copy.run(<Task>copy_strip)
        return copy.triangle


@cython.final
cdef class Pass:
    """Goes through all rows, STRIP at a time, on all threads."""

    cdef Rows rows
    cdef ThreadTeam team
    cdef unsigned char[:, ::1] room  # by worker, like `found` and `values`
    cdef const uint32_t[:, ::1] weights
    cdef uint64_t[:, ::1] found  # the lower half's weighted sum less the upper's; the largest bits
    cdef Triangle triangle
    cdef double[:, ::1] values

    def __cinit__(self, Rows rows, ThreadTeam team):
        self.rows, self.team = rows, team
        self.room = np.empty((team.size, STRIP * rows.size * rows.cell_bytes), np.uint8)

    cdef run(self, Task task):
        cdef Py_ssize_t strips = (self.rows.size + STRIP - 1) // STRIP
        with nogil:
            self.team.run_range(task, <void*>self, 0, strips, TILE // STRIP, self.rows.size)
            self.rows.check()


cdef void survey_strip(Pass job, Py_ssize_t strip, int worker) noexcept nogil:
    cdef void* cells[STRIP]
    cdef Py_ssize_t row, first = strip * STRIP
    cdef Py_ssize_t size = job.rows.size, cell_bytes = job.rows.cell_bytes
    cdef uint64_t* found = &job.found[worker, 0]
    cdef const uint32_t* left = &job.weights[0, 0]
    cdef const uint32_t* right = &job.weights[1, 0]
    cdef bint is_float32 = cell_bytes == 4
    cdef Py_ssize_t step = cell_bytes // 4  # between weights
    cdef char* diagonal
    job.rows.fetch_strip(first, size, &job.room[worker, 0], cells, worker)
    for row in range(first, min(first + STRIP, size)):
        diagonal = <char*>cells[row - first] + row * cell_bytes
        found[0] += left[row * step] * vector.weigh_bits(cells[row - first], is_float32, right, row)
        found[1] = max(found[1], vector.largest_bits(cells[row - first], is_float32, row))
        found[0] -= right[row * step] * vector.weigh_bits(
            diagonal + cell_bytes, is_float32, left + (row + 1) * step, size - row - 1)
        if vector.largest_bits(diagonal, is_float32, 1):
            found[1] = <uint64_t>-1  # as for a NaN


cdef void copy_strip(Pass job, Py_ssize_t strip, int worker) noexcept nogil:
    cdef void* cells[STRIP]
    cdef double* values = &job.values[worker, 0]
    cdef Py_ssize_t row, first = strip * STRIP
    job.rows.fetch_strip(first, first + STRIP, &job.room[worker, 0], cells, worker)
    for row in range(first, min(first + STRIP, job.rows.size)):
        job.rows.widen(cells[row - first], row, values)
        job.triangle.write(row, 0, row, values)


@cython.final
cdef class ArrayRows(Rows):
    """A square array of floats or doubles. If it `is_mapped`, no page of it is kept in memory."""

    cdef const unsigned char[:, ::1] array
    cdef bint is_mapped

    def __init__(self, array, bint is_mapped):
        super().__init__(len(array), array.dtype)
        if array.shape != (self.size, self.size):
            raise ValueError("the array must be square")
        self.array, self.is_mapped = array.view(np.uint8), is_mapped

    cdef void fetch(
        self, const int32_t* rows, int count, Py_ssize_t stop, void** cells, int worker
    ) noexcept nogil:
        cdef size_t first = <size_t>&self.array[0, 0], row, start, end
        cdef size_t row_bytes = self.size * self.cell_bytes
        cdef int lane
        for lane in range(count):
            row = <size_t>&self.array[rows[lane], 0]
            if not self.is_mapped:
                cells[lane] = <void*>row
                continue
            memcpy(cells[lane], <void*>row, stop * self.cell_bytes)
            if lane + 1 == count or rows[lane + 1] != rows[lane] + 1:
                start = max(first, row - min(row, lane * row_bytes + HUGE_PAGE)) // PAGE * PAGE
                end = min(first + self.size * row_bytes, row + row_bytes + HUGE_PAGE)
                madvise(<void*>start, end - start, MADV_DONTNEED)


cdef class FileRows(Rows):
    """A square matrix in an open file, from the byte `start` on. Errors give its `name`."""

    def __init__(self, int descriptor, Py_ssize_t size, dtype, int64_t start=0, name=None):
        super().__init__(size, dtype)
        self.descriptor, self.start, self.name = descriptor, start, name

    cdef void fetch(
        self, const int32_t* rows, int count, Py_ssize_t stop, void** cells, int worker
    ) noexcept nogil:
        cdef int lane
        for lane in range(1, count if stop else 0):
            will_need(self.descriptor, self.place(rows[lane]), stop * self.cell_bytes)
        for lane in range(count):
            self.transfer(rows[lane], stop, cells[lane], False)

    cdef int check(self) except -1 nogil:
        if self.fault:
            with gil:
                raise OSError(self.fault, os.strerror(self.fault), self.name)
        return 0

    cdef int64_t place(self, Py_ssize_t row) noexcept nogil:
        return self.start + row * self.size * self.cell_bytes

    cdef void transfer(
        self, Py_ssize_t row, Py_ssize_t count, void* cells, bint to_file
    ) noexcept nogil:
        """Read or write the first `count` cells of a row."""
        cdef unsigned char* memory = <unsigned char*>cells
        cdef int64_t place = self.place(row)
        cdef Py_ssize_t moved, left = count * self.cell_bytes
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
            memset(memory, 0, left)  # harmless numbers, until `check` raises the fault
