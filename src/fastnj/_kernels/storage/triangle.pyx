"""The lower triangle of a distance matrix, laid out so that columns are as cheap as rows.

Rows come in bands of TILE. A band is cut into strips of STRIP columns, stored one after the
other, and each strip holds its TILE short rows in turn. So a column runs through consecutive
cache lines of one page for a whole band, where a packed triangle would touch a new page for
every cell. Cells on and above the diagonal are padding.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam, prefetch
from fastnj._kernels.join.q_criterion cimport Join, Nodes
from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.simd cimport CACHE_LINE, Cells, set_cell, vector

import numpy as np

cdef enum:
    PAGE = 4096
    COPY_BYTES = 1 << 21
    BLOCK = STRIP * TILE  # columns that are summed together
    TILES_AHEAD = 4


def triangle_bytes(size, dtype):
    """Return the memory that a triangle for `size` taxa takes, without allocating it."""
    bands = -(-size // TILE)
    return bands * (bands + 1) // 2 * TILE * TILE * np.dtype(dtype).itemsize


cdef void read_cells(
    const real* cells, size_t slot, size_t k, size_t stop, double* out
) noexcept nogil:
    cdef size_t step, run, row_stop = min(stop, slot)
    cdef const real* cell
    while k < stop:
        cell = cells + cell_offset(max(k, slot), min(k, slot))
        if k > slot:
            run = min(TILE - k % <size_t>TILE, stop - k)
            if run == TILE:
                vector.read_column(cell, sizeof(real) == 4, out)
            for step in range(run % <size_t>TILE):
                out[step] = cell[step * STRIP]
        elif k == slot:
            run, out[0] = 1, 0
        elif k % <size_t>STRIP == 0 and k + STRIP <= row_stop:
            run = (row_stop - k) // <size_t>STRIP * STRIP
            vector.read_strips(cell, sizeof(real) == 4, run // <size_t>STRIP, out)
        else:
            run = min(STRIP - k % <size_t>STRIP, row_stop - k)
            for step in range(run):
                out[step] = cell[step]
        k += run
        out += run


cdef void write_cells(
    real* cells, size_t slot, size_t k, size_t stop, const double* values
) noexcept nogil:
    cdef size_t step, run, row_stop = min(stop, slot)
    cdef real* cell
    while k < stop:
        cell = cells + cell_offset(max(k, slot), min(k, slot))
        if k > slot:
            run = min(TILE - k % <size_t>TILE, stop - k)
            for step in range(run):
                cell[step * STRIP] = <real>values[step]
        elif k == slot:
            run = 1
        elif k % <size_t>STRIP == 0 and k + STRIP <= row_stop:
            run = (row_stop - k) // <size_t>STRIP * STRIP
            vector.write_strips(cell, sizeof(real) == 4, run // <size_t>STRIP, values)
        else:
            run = min(STRIP - k % <size_t>STRIP, row_stop - k)
            for step in range(run):
                cell[step] = <real>values[step]
        k += run
        values += run


cdef struct Copy:
    unsigned char* target
    const unsigned char* source
    Py_ssize_t length


cdef void copy_chunk(void* context, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef Copy* copy = <Copy*>context
    cdef Py_ssize_t start = chunk * COPY_BYTES
    memcpy(copy.target + start, copy.source + start, min(COPY_BYTES, copy.length - start))


@cython.final
cdef class Reordering:
    """Copies distances, so that slot taxa[i] of the source becomes slot i of the target."""

    cdef Triangle source, target
    cdef const Py_ssize_t[::1] taxa, highest  # the highest of the taxa up to each slot
    cdef double[:, :, ::1] rows  # two for each worker

    def __cinit__(self, Triangle source, Triangle target, taxa, int workers):
        check_rows(taxa, source.size)
        self.source, self.target = source, target
        self.taxa, self.highest = taxa, np.maximum.accumulate(taxa)
        self.rows = np.empty((workers, 2, source.size))

    cdef void copy_row(self, Py_ssize_t slot, int worker) noexcept nogil:
        cdef double* old = &self.rows[worker, 0, 0]
        cdef double* new = &self.rows[worker, 1, 0]
        cdef Py_ssize_t column
        self.source.read(self.taxa[slot], 0, self.highest[slot] + 1, old)
        for column in range(slot):
            new[column] = old[self.taxa[column]]
        self.target.write(slot, 0, slot, new)


cdef inline unsigned char* cell_at(Triangle triangle, size_t row, size_t column) noexcept nogil:
    return &triangle.memory[cell_offset(row, column) << (2 if triangle.is_float32 else 3)]


cdef class Triangle(Store):
    """Storage for the distances between `size` taxa. Whoever fills it sets `largest`.

    It has memory of its own, unless it is given a `mapping` that is long enough. It can grow by
    `spare_rows` in place; they cost no memory until then.
    """

    def __cinit__(self, Py_ssize_t size, dtype, mapping=None, Py_ssize_t spare_rows=0):
        self.size = size
        self.dtype = np.dtype(dtype)
        self.is_float32 = self.dtype.itemsize == 4
        if mapping is None:  # NumPy asks the system for huge pages
            self.allocation = np.empty(triangle_bytes(size + spare_rows, dtype) + PAGE, np.uint8)
        else:
            self.allocation = np.frombuffer(mapping, np.uint8, triangle_bytes(size, dtype))
        self.align()

    cdef Py_ssize_t align(self) except -1:
        """Start the cells at a page, so that no tile straddles two. Return the bytes skipped."""
        self.memory = self.allocation
        cdef Py_ssize_t skip = -<size_t>&self.memory[0] % PAGE
        self.memory = self.memory[skip:skip + <Py_ssize_t>triangle_bytes(self.size, self.dtype)]
        return skip

    cdef void* address(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        return cell_at(self, row, column)

    cdef double get(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef void* cell = self.address(max(row, column), min(row, column))
        return (<float*>cell)[0] if self.is_float32 else (<double*>cell)[0]

    cdef void put(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil:
        set_cell(self.address(max(row, column), min(row, column)), self.is_float32, 0, value)

    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        if self.is_float32:
            read_cells(<float*>&self.memory[0], slot, start, stop, out)
        else:
            read_cells(<double*>&self.memory[0], slot, start, stop, out)

    cdef Cells older_cells(
        self, Py_ssize_t slot, Nodes nodes, double* room, int worker
    ) noexcept nogil:
        cdef Py_ssize_t start, stop = nodes.span(slot), diagonal = slot // TILE * TILE
        self.read(slot, 0, diagonal, room)
        for start from diagonal <= start < stop by TILE:
            if start + TILES_AHEAD * TILE < stop:
                self.prefetch_tile(slot, start + TILES_AHEAD * TILE)
            self.read(slot, start, min(start + TILE, stop), room + start)
        if nodes.total == nodes.taxa:
            return Cells(room, False, NULL, 0, 0)
        return Cells(room, False, &nodes.row_id[0], nodes.row_id[slot], 0)

    cdef void sum_band(
        self, Py_ssize_t band, Nodes nodes, double rounder, int64_t* sums, int worker
    ) noexcept nogil:
        cdef double distances[BLOCK]
        cdef Cells part = Cells(&distances[0], False, NULL, 0, 0)
        cdef Py_ssize_t start, row, count, bottom = min((band + 1) * TILE, nodes.count)
        for start from 0 <= start < bottom by BLOCK:
            for row in range(band * TILE, bottom):
                count = min(BLOCK, row - start)
                # The rows of a band lie together, so each can fetch a part of its next block.
                if start + 2 * BLOCK <= band * TILE:
                    self.prefetch_tile(start + BLOCK + row % TILE * STRIP, band * TILE)
                self.read(row, start, start + count, distances)
                sums[row] += (
                    vector.add_to_sums(&part, rounder, 1 + nodes.copies[row], count, sums + start))
                if nodes.total > nodes.count:
                    sums[row] += (
                        vector.sum_over_copies(distances, rounder, &nodes.copies[start], count))

    cdef int fetch(self, Join* join) except -1 nogil:
        join.distance = self.get(join.kept, join.freed)
        return 0

    cdef void write(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, const double* values
    ) noexcept nogil:
        if self.is_float32:
            write_cells(<float*>&self.memory[0], slot, start, stop, values)
        else:
            write_cells(<double*>&self.memory[0], slot, start, stop, values)

    cdef void read_tile(self, Py_ssize_t slot, Py_ssize_t start, double* out) noexcept nogil:
        """Do as `read`, for a whole tile that `slot` is not in."""
        if slot > start:
            vector.read_strips(cell_at(self, slot, start), self.is_float32, TILE // STRIP, out)
        else:
            vector.read_column(cell_at(self, start, slot), self.is_float32, out)

    cdef void write_tile(
        self, Py_ssize_t slot, Py_ssize_t start, const double* values
    ) noexcept nogil:
        if slot > start:
            vector.write_strips(cell_at(self, slot, start), self.is_float32, TILE // STRIP, values)
        else:
            vector.write_column(cell_at(self, start, slot), self.is_float32, values)

    cdef void prefetch_tile(self, Py_ssize_t slot, Py_ssize_t start) noexcept nogil:
        """Ask for the second-level cache only. The first makes NJ a quarter slower on a Zen 4."""
        cdef const unsigned char* first = cell_at(self, max(slot, start), min(slot, start))
        cdef size_t step, strip_bytes = STRIP * TILE * (4 if self.is_float32 else 8)
        if slot > start:
            for step in range(<size_t>TILE // STRIP):
                prefetch(first + step * strip_bytes, 0, 2)
        else:
            for step in range(strip_bytes // CACHE_LINE):
                prefetch(first + step * CACHE_LINE, 0, 2)

    cdef void pad(self) noexcept nogil:
        """Make the padding infinite, so that whole tiles can be searched for a minimum."""
        cdef Py_ssize_t row, column
        for row in range(self.size):
            for column in range(row, (row // TILE + 1) * TILE):
                set_cell(self.address(row, column), self.is_float32, 0, INFINITY)

    def row(self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop):
        """Return the distances from `slot` to the slots in [start, stop), as float64."""
        if not (0 <= slot < self.size and 0 <= start <= stop <= self.size):
            raise IndexError(slot, start, stop)
        values = np.empty(stop - start)
        cdef double[::1] out = values
        if start < stop:
            self.read(slot, start, stop, &out[0])
        return values

    def set_row(self, Py_ssize_t slot, const double[::1] values):
        """Store the distances from `slot` to all lower slots."""
        if not values.shape[0] == slot < self.size:
            raise IndexError(slot)
        if slot:
            self.write(slot, 0, slot, &values[0])

    def fill_from(self, Triangle source, ThreadTeam team):
        """Copy another triangle of the same size, of either dtype."""
        cdef Copy copy = Copy(&self.memory[0], &source.memory[0], self.memory.shape[0])
        cdef double[::1] row
        cdef Py_ssize_t slot
        if source.size != self.size:
            raise ValueError("the triangles differ in size")
        self.largest = self.dtype.type(source.largest)
        if self.is_float32 == source.is_float32:
            with nogil:
                team.run(copy_chunk, &copy, (copy.length + COPY_BYTES - 1) // COPY_BYTES, 0)
            return
        row = np.empty(self.size)
        with nogil:
            for slot in range(self.size):
                source.read(slot, 0, slot, &row[0])
                self.write(slot, 0, slot, &row[0])
                team.advance(0)

    def fill_in_order(self, Triangle source, taxa, ThreadTeam team):
        """Copy the distances of another triangle, so that its slot taxa[i] becomes slot i."""
        cdef Reordering job = Reordering(source, self, taxa, team.size)
        if len(taxa) != self.size:
            raise ValueError("there must be a taxon for each slot")
        self.largest = source.largest
        with nogil:
            team.run_range(<Task>job.copy_row, <void*>job, 0, self.size, TILE, 0)

    def keep(self, taxa, ThreadTeam team):
        """Drop all but these taxa, which must be in rising order, in place."""
        cdef Reordering job = Reordering(self, self, taxa, 1)
        cdef Py_ssize_t slot
        if np.any(np.diff(taxa) <= 0):
            raise ValueError("the taxa must be in rising order")
        with nogil:
            for slot in range(job.taxa.shape[0]):
                job.copy_row(slot, 0)
                team.advance(0)
        self.size = len(taxa)
        self.align()

    def grow(self, Py_ssize_t size):
        """Add taxa, all at a distance of NaN. Large memory is remapped, not copied."""
        cdef Py_ssize_t slot, old_size = self.size, old_length = self.memory.shape[0]
        cdef Py_ssize_t old_skip = self.align()
        cdef double[::1] unknown = np.full(size, np.nan)
        if size < old_size:
            raise ValueError("a triangle cannot grow smaller")
        self.memory = None
        try:
            if len(self.allocation) < (needed := triangle_bytes(size, self.dtype) + PAGE):
                self.allocation.resize(needed, refcheck=False)
            self.size = size
        finally:
            skip = self.align()
        if skip != old_skip:
            memmove(&self.memory[0], &self.memory[0] + <Py_ssize_t>(old_skip - skip), old_length)
        for slot in range(old_size, size):
            self.write(slot, 0, slot, &unknown[0])
