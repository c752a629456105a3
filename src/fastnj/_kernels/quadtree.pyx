"""The search for clustering: a quad-tree whose every cell holds the best of the four below it.

The lowest level has a cell for each tile of the triangle, and the top one is the next pair. A join
brings two rows with their columns, which are offered to O(n) cells. A pair that is gone stays in
its cell as a bound, so a tile is read again only if such a pair comes to the top; few do.
This holds only while Q is the distance alone, so it cannot serve neighbor joining.
"""

cimport cython

from fastnj._kernels.crew cimport Crew, prefetch
from fastnj._kernels.nodes cimport Join, Nodes, Pair, no_pair, precedes
from fastnj._kernels.simd cimport TILE, vector
from fastnj._kernels.store cimport Store
from fastnj._kernels.tiles cimport TileSearch

import numpy as np

cdef enum:
    MOST_LEVELS = 32
    TILES_AHEAD = 12


@cython.final
cdef class QuadtreeSearch(TileSearch):
    cdef unsigned char[:, ::1] cells  # Pairs: each level a packed triangle with its diagonal
    cdef Py_ssize_t offset[MOST_LEVELS]
    cdef Py_ssize_t side[MOST_LEVELS]
    cdef int top
    cdef unsigned char[:, ::1] could_improve  # by tile, for the new row and for the moved one

    cdef start(self, Store store, Nodes nodes, Crew crew):
        cdef int level = 0
        cdef Py_ssize_t row, column
        TileSearch.start(self, store, nodes, crew)
        self.offset[0], self.side[0] = 0, (store.size + TILE - 1) // TILE
        while self.side[level] > 1:
            self.offset[level + 1] = (
                self.offset[level] + self.side[level] * (self.side[level] + 1) // 2)
            self.side[level + 1] = (self.side[level] + 1) // 2
            level += 1
        self.top = level
        self.could_improve = np.empty((2, self.side[0]), np.uint8)
        self.cells = np.empty((self.offset[level] + 1, sizeof(Pair)), np.uint8)
        with nogil:
            crew.run(scan_band, <void*>self, self.side[0], 0)
            for level in range(1, self.top + 1):
                for row in range(self.side[level]):
                    for column in range(row + 1):
                        self.cell(level, row, column)[0] = self.best_below(level, row, column)[0]

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t band, tile
        best[0] = self.cell(self.top, 0, 0)[0]
        while best.row >= 0 and self.is_gone(best):
            band, tile = max(best.row, best.column) // TILE, min(best.row, best.column) // TILE
            self.scan_tile(band, tile, 0)
            self.pass_up(band, tile)
            best[0] = self.cell(self.top, 0, 0)[0]
        return 0

    cdef void notice_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        self.sift(join.kept, join.new_row, start, stop, &self.could_improve[0, 0])
        if join.moved_row:
            self.sift(join.freed, join.moved_row, start, stop, &self.could_improve[1, 0])

    cdef int notice(self, const Join* join) except -1 nogil:
        cdef int stripe
        for stripe in range(2):  # the sifting did not see the joined slots
            self.could_improve[stripe, join.kept // TILE] = True
            self.could_improve[stripe, join.freed // TILE] = True
        self.offer_stripe(join.kept, join.new_row, &self.could_improve[0, 0])
        if join.moved_row:
            self.offer_stripe(join.freed, join.moved_row, &self.could_improve[1, 0])
        return 0

    cdef bint is_gone(self, const Pair* pair) noexcept nogil:
        """Say if the pair's slots now hold a worse one, or none."""
        cdef Pair present = no_pair()
        if max(pair.row, pair.column) < self.nodes.count:
            self.nodes.offer(&present, pair.row, pair.column, self.store.get(pair.row, pair.column))
        return precedes(pair, &present)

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

    cdef inline Pair* tile_cell(self, Py_ssize_t band, Py_ssize_t other) noexcept nogil:
        return self.cell(0, max(band, other), min(band, other))

    cdef void sift(
        self, Py_ssize_t slot, const double* distances, Py_ssize_t start, Py_ssize_t stop,
        unsigned char* could_improve
    ) noexcept nogil:
        """Mark the tiles in a range where a pair of this slot could be the best."""
        cdef Py_ssize_t tile, band = slot // TILE, end = (stop - 1) // TILE + 1
        for tile in range(start // TILE, end):
            prefetch(self.tile_cell(band, min(tile + TILES_AHEAD, end - 1)), 0, 3)
            could_improve[tile] = self.tile_cell(band, tile).high > vector.least(
                distances + tile * TILE, min(TILE, stop - tile * TILE))

    cdef void offer_stripe(
        self, Py_ssize_t slot, const double* distances, const unsigned char* could_improve
    ) noexcept nogil:
        """Offer the pairs of a slot to the tiles that its row and its column cross."""
        cdef Py_ssize_t tile, start, stop, band = slot // TILE
        cdef Pair offered
        cdef Pair* held
        cdef double least
        for tile in range((self.nodes.count - 1) // TILE + 1):
            if not could_improve[tile]:
                continue
            start, stop = tile * TILE, min((tile + 1) * TILE, self.nodes.count)
            held, least = self.tile_cell(band, tile), vector.least(distances + start, stop - start)
            if least >= held.high:
                continue
            offered = no_pair()
            offered.low = offered.high = self.nodes.cell_of(least).high  # passes over all above it
            self.nodes.offer_row(&offered, slot, distances, start, stop)
            if precedes(&offered, held):
                held[0] = offered
                self.pass_up(band, tile)

    cdef void pass_up(self, Py_ssize_t band, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t row = max(band, other), column = min(band, other)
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
