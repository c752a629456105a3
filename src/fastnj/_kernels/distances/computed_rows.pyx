"""Rows of distances that are computed from the sequences each time that they are needed."""

cimport cython
from libc.math cimport isnan
from libc.string cimport memcpy, memset

from fastnj._kernels.distances.site_counts cimport WIDEST_BLOCK
from fastnj._kernels.runtime.simd cimport GROUP, SCORED, TILE
from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    BYTES_PER_GAP = 32  # at the most, while they are sorted


class TooManyGapsError(Exception):
    """The cells that the model leaves undefined would take too much of the memory."""


@cython.final
cdef class ComputedRows(Rows):
    """Only the gaps are stored: the cells that the model leaves as NaN, and that get estimates."""

    def __init__(self, PairModel model, dtype):
        super().__init__(model.size, dtype)
        self.model = model

    def find_gaps(self, ThreadTeam team):
        """Go through all pairs once, which also gives the model its findings."""
        cdef Py_ssize_t row, column, index, total = 0
        cdef const int32_t[::1] columns
        cdef const double[::1] marks
        found, counts = [], np.zeros(self.size + 1, np.intp)
        for top, band in zip(range(0, self.size, TILE), self.model.whole_rows(team, True)):
            for row in top + np.flatnonzero(self.model.has_undefined[top:top + TILE]):
                gaps = np.flatnonzero(np.isnan(band[row - top, :row])).astype(np.int32)
                found.append((row, gaps, band[row - top, gaps]))
                counts[gaps + 1] += 1
                counts[row + 1] += len(gaps)
                total += len(gaps)
            # Their estimates will need two bits for each cell of their rows.
            bits = 2 * self.size * np.count_nonzero(counts)
            if 2 * BYTES_PER_GAP * total + bits // 8 > self.memory:
                raise TooManyGapsError
        self.gap_start, self.gap_column = counts.cumsum(), np.empty(2 * total, np.int32)
        self.gap_cell = np.empty((2 * total, self.cell_bytes), np.uint8)
        cdef Py_ssize_t[::1] end = counts.cumsum()
        for row, columns, marks in found:
            for index in range(columns.shape[0]):
                column = columns[index]
                self.gap_column[end[row]], self.gap_column[end[column]] = column, row
                self.narrow(&marks[index], 1, &self.gap_cell[end[row], 0])
                self.narrow(&marks[index], 1, &self.gap_cell[end[column], 0])
                end[row] += 1
                end[column] += 1

    def set_row(self, Py_ssize_t row, const double[::1] values):
        """Fill a row's gaps from its distances to all lower rows."""
        cdef Py_ssize_t place, column
        if not values.shape[0] == row < self.size:
            raise IndexError(row)
        for place in range(self.gap_start[row], self.gap_start[row + 1]):
            column = self.gap_column[place]
            if column < row:
                self.narrow(&values[column], 1, &self.gap_cell[place, 0])
                self.narrow(&values[column], 1, self.gap(column, row))

    cdef void fetch(
        self, const int32_t* rows, int count, Py_ssize_t stop, void** cells, int worker
    ) noexcept nogil:
        cdef double values[WIDEST_BLOCK]
        cdef Py_ssize_t start, end, place, block = self.model.counter.block, size = self.cell_bytes
        cdef int lane
        cdef char* out
        for start from 0 <= start < stop by block:  # whose sequences stay in the cache for all rows
            end = min(start + block, stop)
            for lane in range(count):
                self.model.compute(rows[lane], start, end, values, worker)
                self.narrow(values, end - start, <char*>cells[lane] + start * size)
        for lane in range(count):
            out = <char*>cells[lane]
            if rows[lane] < stop:
                memset(out + rows[lane] * size, 0, size)
            for place in range(self.gap_start[rows[lane]], self.gap_start[rows[lane] + 1]):
                if self.gap_column[place] < stop:
                    memcpy(out + self.gap_column[place] * size, &self.gap_cell[place, 0], size)

    cdef double cell(self, Py_ssize_t row, Py_ssize_t column, int worker) noexcept nogil:
        """Return a cell that is not on the diagonal."""
        cdef double values[SCORED]
        cdef Py_ssize_t offset = column % (GROUP if self.model.scorer is None else SCORED)
        self.model.compute(row, column - offset, column + 1, values, worker)
        if isnan(values[offset]):
            self.widen(self.gap(row, column), 1, values + offset)
        return <float>values[offset] if self.cell_bytes == 4 else values[offset]

    cdef void* gap(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Return where a gap is stored."""
        cdef Py_ssize_t middle, low = self.gap_start[row], high = self.gap_start[row + 1] - 1
        while low < high:
            middle = (low + high) // 2
            if self.gap_column[middle] < column:
                low = middle + 1
            else:
                high = middle
        return &self.gap_cell[low, 0]

    cdef void narrow(self, const double* values, Py_ssize_t count, void* cells) noexcept nogil:
        cdef Py_ssize_t k
        if self.cell_bytes == 4:
            for k in range(count):
                (<float*>cells)[k] = <float>values[k]
        else:
            memcpy(cells, values, count * sizeof(double))
