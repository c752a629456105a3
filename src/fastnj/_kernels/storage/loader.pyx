"""Copies rows of a matrix into the triangle, and notes on the way what is wrong with them.

The loader refuses nothing: what counts as rounding depends on the largest distance, which is
known only at the end. It stores negatives as 0 and the mean of two halves that differ, so the
result does not depend on the order of the rows.
"""

from libc.math cimport NAN, fabs, isfinite, isnan, signbit
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam, prefetch
from fastnj._kernels.runtime.simd cimport CACHE_LINE, STRIP, TILE, vector
from fastnj._kernels.storage.triangle cimport Triangle, cell_offset, real

import numpy as np

BAND = TILE

cdef enum:
    CHUNK = 16 * TILE  # columns

cdef enum:
    MISSING
    INFINITE
    NEGATIVE
    ASYMMETRY
    LARGEST_BELOW
    LARGEST_ABOVE
    KINDS

# The worst cell of one kind. Among equals it is the first in reading order.
cdef struct Finding:
    double amount, value, mirror
    Py_ssize_t row, column

KIND_NAMES = "missing", "infinite", "negative", "asymmetry", "largest below", "largest above"
FINDING = np.dtype(
    [("amount", "f8"), ("value", "f8"), ("mirror", "f8"), ("row", "p"), ("column", "p")])


cdef inline void note(
    Finding* worst, double amount, Py_ssize_t row, Py_ssize_t column, double value, double mirror
) noexcept nogil:
    if amount > worst.amount or (amount == worst.amount and (
        row < worst.row or (row == worst.row and column < worst.column)
    )):
        worst[0] = Finding(amount, value, mirror, row, column)


cdef inline double largest_if_plain(const real* values, Py_ssize_t count) noexcept nogil:
    """Return the largest value, or -1 if any is negative or not finite.

    Read as unsigned integers, ordinary distances keep their order and all else lies above them.
    """
    cdef uint64_t bits = vector.largest_bits(values, sizeof(real) == 4, count)
    cdef uint32_t narrow = <uint32_t>bits
    cdef real top
    if real is float:
        memcpy(&top, &narrow, 4)
        return top if narrow >> 23 < 0xff else -1
    else:
        memcpy(&top, &bits, 8)
        return top if bits >> 52 < 0x7ff else -1


cdef bint inspect(
    const real* values, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, Finding* findings
) noexcept nogil:
    """Note the faults in part of a row, on one side of the diagonal. Say if there are none."""
    cdef double top = largest_if_plain(values + start, stop - start)
    cdef bint plain = top >= 0
    cdef Py_ssize_t column
    cdef Finding* largest = &findings[LARGEST_BELOW if start < row else LARGEST_ABOVE]
    if not plain:
        for column in range(start, stop):
            if not isfinite(values[column]):
                kind = MISSING if isnan(values[column]) else INFINITE
                # Minus infinity is the worse, since no option takes it for a missing cell.
                note(&findings[<int>kind], 1 + (values[column] < 0), row, column, values[column], 0)
            elif values[column] < 0:
                note(&findings[NEGATIVE], -values[column], row, column, values[column], 0)
            else:
                top = max(top, values[column])
    largest.amount = max(largest.amount, top)
    return plain


cdef inline void prefetch_cells(const real* values, Py_ssize_t count) noexcept nogil:
    """A chunk of a row is too short for the processor to notice that it is read in order."""
    cdef Py_ssize_t column
    for column from 0 <= column < count by CACHE_LINE // sizeof(real):
        prefetch(values + column, 0, 2)


cdef inline real tidy(real value) noexcept nogil:
    return 0 if value <= 0 else value  # NaN stays


cdef inline double agree(
    double value, double mirror, Py_ssize_t row, Py_ssize_t column, Finding* findings
) noexcept nogil:
    """Return what to store for a pair that was given twice."""
    if value == mirror:
        return tidy(value)
    note(&findings[ASYMMETRY], fabs(value - mirror), row, column, value, mirror)
    return tidy(0.5 * value + 0.5 * mirror)


cdef void load_above(
    real* cells, const real** rows, Py_ssize_t first, Py_ssize_t count, Py_ssize_t start,
    Py_ssize_t stop, bint is_final, Finding* findings
) noexcept nogil:
    cdef Py_ssize_t group, row, column, own_start
    cdef Py_ssize_t tiles_start = min(stop, max(start, first + TILE))
    cdef Py_ssize_t tiles_stop = max(tiles_start, stop // TILE * TILE)
    cdef bint is_plain
    for group in range((count + STRIP - 1) // STRIP):
        column = tiles_start
        while column < tiles_stop:
            for row in range((group + 1) * STRIP, min((group + 2) * STRIP, count)):
                prefetch_cells(rows[row] + column, TILE)
            vector.transpose_strip(
                <const void**>rows + group * STRIP, sizeof(real) == 4, column,
                cells + cell_offset(column, first + group * STRIP))
            column += TILE
        for row in range(first + group * STRIP, first + min((group + 1) * STRIP, count)):
            own_start = max(start, row + 1)
            if own_start >= stop:
                continue
            is_plain = inspect(rows[row - first], row, own_start, stop, findings)
            for column in range(own_start, tiles_start):
                cells[cell_offset(column, row)] = rows[row - first][column]
            for column in range(max(own_start, tiles_stop), stop):
                cells[cell_offset(column, row)] = rows[row - first][column]
            for column in range(own_start, stop if is_final and not is_plain else 0):
                cells[cell_offset(column, row)] = tidy(rows[row - first][column])


cdef void load_below(
    real* cells, const real* values, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
    bint has_mirror, Finding* findings
) noexcept nogil:
    cdef Py_ssize_t column = start, step
    cdef real* strip = cells + cell_offset(row, start)
    cdef real mirror
    cdef uint64_t differing = 0
    if inspect(values, row, start, stop, findings):
        while column + STRIP <= stop:
            if has_mirror:
                for step in range(STRIP * <Py_ssize_t>sizeof(real) // 8):
                    differing |= (<uint64_t*>strip)[step] ^ (<uint64_t*>(values + column))[step]
                if differing:
                    break
            else:
                memcpy(strip, values + column, STRIP * sizeof(real))
            column += STRIP
            strip += STRIP * TILE
    for column in range(column, stop):
        mirror = cells[cell_offset(row, column)] if has_mirror else values[column]
        cells[cell_offset(row, column)] = <real>agree(values[column], mirror, row, column, findings)


cdef class FaultLog:
    """Keeps the worst cell of each kind. `below` and `above` say which halves the input holds."""

    cdef ThreadTeam team
    cdef readonly bint below, above
    cdef Finding[:, ::1] found  # by worker and kind
    cdef readonly object diagonal  # NaN where none was given

    def __init__(self, Py_ssize_t size, ThreadTeam team, bint below, bint above):
        self.team, self.below, self.above = team, below, above
        self.found = np.zeros((team.size, KINDS), FINDING)
        self.diagonal = np.full(size, NAN)

    def inspect_row(self, Py_ssize_t row, Py_ssize_t start, const real[::1] values):
        """Note the faults in part of a row, on one side of the diagonal."""
        if values.shape[0]:
            inspect(&values[0] - start, row, start, start + values.shape[0], &self.found[0, 0])

    def reconcile(
        self, real[:, ::1] block, const real[:, :] mirror, Py_ssize_t top, Py_ssize_t left
    ):
        """Make the cells of a block below the diagonal final, given their mirror images."""
        cdef Py_ssize_t first, row, column, stop
        cdef Finding* findings = &self.found[0, 0]
        if (block.shape[0], block.shape[1]) != (mirror.shape[0], mirror.shape[1]):
            raise ValueError("the blocks differ in shape")
        with nogil:
            for first from 0 <= first < block.shape[1] by TILE:  # since `mirror` is a transpose
                for row in range(block.shape[0]):
                    stop = min(first + TILE, block.shape[1], top + row - left)
                    for column in range(first, stop):
                        block[row, column] = <real>agree(
                            block[row, column], mirror[row, column], top + row, left + column,
                            findings)

    def findings(self):
        """Return the worst cell of each kind. Its amount is 0 if there is none."""
        cdef Finding* worst = &self.found[0, 0]
        cdef Finding other
        cdef int worker, kind
        for worker in range(1, self.team.size):
            for kind in range(KINDS):
                other = self.found[worker, kind]
                note(&worst[kind], other.amount, other.row, other.column, other.value, other.mirror)
        return {name: worst[kind] for kind, name in enumerate(KIND_NAMES)}


cdef class Loader(FaultLog):
    """Takes the rows in order, BAND at a time."""

    cdef readonly Triangle cells
    cdef const void* rows[TILE]  # each such that index j is column j
    cdef Py_ssize_t first, count
    # Of `add_cells`: the cells above 0, and the pairs given twice with one such cell or with two.
    cdef Py_ssize_t positive_cells, pairs_with_one, pairs_with_two

    def __init__(self, Triangle triangle, ThreadTeam team, bint below, bint above):
        super().__init__(triangle.size, team, below, above)
        self.cells = triangle

    def add_rows(self, const real[:, ::1] rows):
        """Load the next band from full-width rows. A half that is not held is not read."""
        cdef Py_ssize_t row
        cdef double[::1] diagonal = self.diagonal
        self.start_band(sizeof(real))
        if rows.shape[0] != self.count or rows.shape[1] != self.cells.size:
            raise ValueError("these are not the rows of the next band")
        for row in range(self.count):
            self.rows[row] = &rows[row, 0]
            diagonal[self.first + row] = rows[row, self.first + row]
        self.load_band()

    def add_condensed(self, const real[::1] values):
        """Load the next band from the parts of its rows above the diagonal, end to end."""
        cdef Py_ssize_t row, offset = 0
        self.start_band(sizeof(real))
        for row in range(self.first, self.first + self.count):
            if offset < values.shape[0]:
                self.rows[row - self.first] = &values[offset] - (row + 1)
            offset += self.cells.size - (row + 1)
        if self.below or offset != values.shape[0]:
            raise ValueError("these are not the rows of the next band")
        self.load_band()

    def add_row(self, Py_ssize_t row, const real[::1] values, const unsigned char[::1] arrived):
        """Load one whole row out of turn, after those that have `arrived`. No band may follow."""
        cdef Py_ssize_t column, size = self.cells.size
        cdef Finding* findings = &self.found[0, 0]
        cdef double value
        if not 0 <= row < size == values.shape[0] == arrived.shape[0]:
            raise ValueError("this is not a row of the matrix")
        inspect(&values[0], row, 0, row, findings)
        inspect(&values[0], row, row + 1, size, findings)
        self.diagonal[row] = values[row]
        for column in range(size):
            if column != row:
                value = values[column]
                if arrived[column]:
                    value = agree(value, self.cells.get(row, column), row, column, findings)
                self.cells.put(row, column, value)

    def add_cells(self, const int64_t[:, ::1] cells, const double[::1] values):
        """Load cells, each a row, a column and a line, into a triangle that starts as NaN.

        A pair that has come twice is stored negated, so that a third value is not averaged in.
        Returns the lines of the cells that are the worst of a kind so far, by kind.
        """
        cdef Py_ssize_t index, row, column
        cdef Finding* findings = &self.found[0, 0]
        cdef double value, mirror
        cdef double before[KINDS]
        cdef int kind
        lines = {}
        for index in range(values.shape[0]):
            row, column = cells[index, 0], cells[index, 1]
            if not (0 <= row < self.cells.size and 0 <= column < self.cells.size):
                raise IndexError(row, column)
            value = <float>values[index] if self.cells.is_float32 else values[index]
            if row == column:
                self.diagonal[row] = value
            elif not isnan(value):
                for kind in range(LARGEST_BELOW):
                    before[kind] = findings[kind].amount
                inspect(&value - column, row, column, column + 1, findings)
                mirror = self.cells.get(row, column)
                self.positive_cells += value > 0
                if isnan(mirror):
                    self.cells.put(row, column, tidy(value))
                elif not signbit(mirror):
                    self.pairs_with_one += (value > 0) != (mirror > 0)
                    self.pairs_with_two += value > 0 and mirror > 0
                    self.cells.put(row, column, -agree(value, mirror, row, column, findings))
                elif value != -mirror:
                    lines.setdefault("third", cells[index, 2])
                for kind in range(LARGEST_BELOW):
                    if findings[kind].amount > before[kind]:
                        lines[KIND_NAMES[kind]] = cells[index, 2]
        return lines

    def has_zero_half(self):
        """Say if most cells of `add_cells` have a mirror of 0, and the others have none."""
        return 2 * self.pairs_with_one > self.positive_cells and not self.pairs_with_two

    def move_to(self, Triangle triangle):
        """Go on loading cells in a triangle that has grown from the present one."""
        self.diagonal = np.append(self.diagonal, np.full(triangle.size - len(self.diagonal), NAN))
        self.cells = triangle

    cdef start_band(self, size_t cell_bytes):
        if cell_bytes != (4 if self.cells.is_float32 else 8):
            raise TypeError("the rows must have the dtype of the triangle")
        self.first += self.count
        self.count = min(TILE, self.cells.size - self.first)

    cdef load_band(self):
        cdef Py_ssize_t chunks = (self.cells.size + CHUNK - 1) // CHUNK
        with nogil:
            self.team.run(<Task>self.load_chunk, <void*>self, chunks, self.count)

    cdef void load_chunk(self, Py_ssize_t chunk, int worker) noexcept nogil:
        cdef void* cells = self.cells.address(0, 0)
        cdef Py_ssize_t start = chunk * CHUNK, stop = min(start + CHUNK, self.cells.size)
        if self.cells.is_float32:
            load_columns(self, <float*>cells, start, stop, &self.found[worker, 0])
        else:
            load_columns(self, <double*>cells, start, stop, &self.found[worker, 0])


cdef void load_columns(
    Loader loader, real* cells, Py_ssize_t start, Py_ssize_t stop, Finding* findings
) noexcept nogil:
    cdef const real** rows = <const real**>loader.rows
    cdef Py_ssize_t row, first = loader.first
    if loader.above and stop > first:
        load_above(cells, rows, first, loader.count, start, stop, not loader.below, findings)
    if loader.below:
        for row in range(max(first, start + 1), first + loader.count):
            if row + 2 < first + loader.count:
                prefetch_cells(rows[row + 2 - first] + start, min(stop, row) - start)
            load_below(cells, rows[row - first], row, start, min(stop, row), loader.above, findings)
