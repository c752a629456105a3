"""The search for clustering: a quad-tree whose every cell holds the best of the four below it.

The lowest level has a cell for each tile of the triangle, and the top one is the next pair. A join
changes three rows with their columns, so O(n) cells. A tile is read again only if it lost its
best pair. This holds only while Q is the distance alone, so it cannot serve neighbor joining.
"""

cimport cython

from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes, Pair, no_pair, precedes
from fastnj._kernels.search cimport Search
from fastnj._kernels.simd cimport TILE, vector
from fastnj._kernels.triangle cimport Triangle

import numpy as np

cdef enum:
    MOST_LEVELS = 32


@cython.final
cdef class QuadtreeSearch(Search):
    cdef unsigned char[:, ::1] cells  # Pairs: each level a packed triangle with its diagonal
    cdef Py_ssize_t offset[MOST_LEVELS]
    cdef Py_ssize_t side[MOST_LEVELS]
    cdef int top

    cdef start(self, Triangle triangle, Nodes nodes, Crew crew):
        cdef int level = 0
        cdef Py_ssize_t row, column
        Search.start(self, triangle, nodes, crew)
        triangle.pad()
        self.offset[0], self.side[0] = 0, (triangle.size + TILE - 1) // TILE
        while self.side[level] > 1:
            self.offset[level + 1] = (
                self.offset[level] + self.side[level] * (self.side[level] + 1) // 2)
            self.side[level + 1] = (self.side[level] + 1) // 2
            level += 1
        self.top = level
        self.cells = np.empty((self.offset[level] + 1, sizeof(Pair)), np.uint8)
        with nogil:
            crew.run(scan_band, <void*>self, self.side[0], 0)
            for level in range(1, self.top + 1):
                for row in range(self.side[level]):
                    for column in range(row + 1):
                        self.cell(level, row, column)[0] = self.best_below(level, row, column)[0]

    cdef int find(self, Pair* best) except -1 nogil:
        best[0] = self.cell(self.top, 0, 0)[0]
        return 0

    cdef int notice(self, const Join* join) except -1 nogil:
        self.renew(join.kept, join.new_row)
        if join.moved_row:
            self.renew(join.freed, join.moved_row)
        self.renew(join.last, NULL)
        return 0

    cdef inline Pair* cell(self, int level, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        return <Pair*>&self.cells[self.offset[level] + row * (row + 1) // 2 + column, 0]

    cdef Pair* best_below(self, int level, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef Pair* best = self.cell(level - 1, 2 * row, 2 * column)
        cdef Py_ssize_t below, beside
        for below in range(2 * row, min(2 * row + 2, self.side[level - 1])):
            for beside in range(2 * column, min(2 * column + 2, below + 1)):
                if precedes(self.cell(level - 1, below, beside), best):
                    best = self.cell(level - 1, below, beside)
        return best

    cdef void scan_tile(self, Py_ssize_t row, Py_ssize_t column, int worker) noexcept nogil:
        self.cell(0, row, column)[0] = no_pair()
        self.scan_tiles(self.cell(0, row, column), row, column, 1, worker)

    cdef void renew(self, Py_ssize_t slot, const double* distances) noexcept nogil:
        """Update the tiles that `slot` crosses for its new distances, or NULL if it is empty."""
        cdef Py_ssize_t tile, row, column, start, stop
        cdef Pair* held
        cdef Pair offered
        cdef bint lost
        for tile in range(self.nodes.count // TILE + 1):
            row, column = max(tile, slot // TILE), min(tile, slot // TILE)
            held = self.cell(0, row, column)
            lost = held.row == slot or held.column == slot
            offered = no_pair()
            start, stop = tile * TILE, min((tile + 1) * TILE, self.nodes.count)
            if distances and vector.least(distances + start, stop - start) < held.high:
                self.nodes.offer_row(&offered, slot, distances, start, stop)
            if lost and precedes(held, &offered):
                self.scan_tile(row, column, 0)
            elif lost or precedes(&offered, held):
                held[0] = offered
            else:
                continue
            self.pass_up(row, column)

    cdef void pass_up(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef int level
        cdef Pair* best
        cdef Pair* held
        for level in range(1, self.top + 1):
            row, column = row // 2, column // 2
            best, held = self.best_below(level, row, column), self.cell(level, row, column)
            if (best.row == held.row and best.column == held.column
                    and not precedes(best, held) and not precedes(held, best)):
                break
            held[0] = best[0]


cdef void scan_band(void* search, Py_ssize_t band, int worker) noexcept nogil:
    cdef Py_ssize_t tile
    for tile in range(band + 1):
        (<QuadtreeSearch>search).scan_tile(band, tile, worker)
