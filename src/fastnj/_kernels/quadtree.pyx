"""The search for clustering: a quad-tree whose every cell holds the best of the four below it.

The lowest level has a cell for each tile of the triangle, and the top one is the next pair. A join
changes three rows with their columns, so O(n) cells. A tile is read again only if it lost its
best pair. This holds only while Q is the distance alone, so it cannot serve neighbor joining.
"""

cimport cython
from libc.math cimport INFINITY

from fastnj._kernels.crew cimport Crew, prefetch
from fastnj._kernels.nodes cimport Join, Nodes, Pair, no_pair, precedes
from fastnj._kernels.simd cimport TILE, vector
from fastnj._kernels.store cimport Store
from fastnj._kernels.tiles cimport TileSearch

import numpy as np

cdef enum:
    MOST_LEVELS = 32
    TILES_PER_CHUNK = 48
    TILES_AHEAD = 12


@cython.final
cdef class QuadtreeSearch(TileSearch):
    cdef unsigned char[:, ::1] cells  # Pairs: each level a packed triangle with its diagonal
    cdef Py_ssize_t offset[MOST_LEVELS]
    cdef Py_ssize_t side[MOST_LEVELS]
    cdef int top
    # The slots that the latest join changed, their new distances, and which of their tiles' cells.
    cdef Py_ssize_t stripes
    cdef Py_ssize_t slots[3]
    cdef const double* distances[3]
    cdef unsigned char[:, ::1] changed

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
        self.cells = np.empty((self.offset[level] + 1, sizeof(Pair)), np.uint8)
        self.changed = np.empty((3, self.side[0]), np.uint8)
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
        cdef Py_ssize_t stripe, tile, tiles = self.nodes.count // TILE + 1
        self.stripes = 3 if join.moved_row else 2
        self.slots[0], self.slots[1], self.slots[2] = join.last, join.kept, join.freed
        self.distances[0], self.distances[1], self.distances[2] = NULL, join.new_row, join.moved_row
        self.crew.run(renew_chunk, <void*>self, (tiles - 1) // TILES_PER_CHUNK + 1, 0)
        for stripe in range(self.stripes):  # where two stripes cross, threads must not meet
            for tile in range(self.stripes):
                if self.renew(stripe, self.slots[tile] // TILE, 0):
                    self.pass_up(self.slots[stripe] // TILE, self.slots[tile] // TILE)
        for stripe in range(self.stripes):
            for tile in range(tiles):
                if self.changed[stripe, tile]:
                    self.pass_up(self.slots[stripe] // TILE, tile)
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

    cdef inline Pair* tile_cell(self, Py_ssize_t band, Py_ssize_t other) noexcept nogil:
        return self.cell(0, max(band, other), min(band, other))

    cdef void renew_tiles(self, Py_ssize_t first, Py_ssize_t stop, int worker) noexcept nogil:
        cdef Py_ssize_t stripe, tile, band
        for stripe in range(self.stripes):
            band = self.slots[stripe] // TILE
            for tile in range(first, stop):
                prefetch(self.tile_cell(band, min(tile + TILES_AHEAD, stop - 1)), 0, 3)
                self.changed[stripe, tile] = (
                    tile != self.slots[0] // TILE and tile != self.slots[1] // TILE
                    and tile != self.slots[2] // TILE and self.renew(stripe, tile, worker))

    cdef bint renew(self, Py_ssize_t stripe, Py_ssize_t tile, int worker) noexcept nogil:
        """Update the cell of one tile that a changed slot crosses. Say if the cell changed."""
        cdef Py_ssize_t slot = self.slots[stripe]
        cdef Py_ssize_t start = tile * TILE, stop = min(start + TILE, self.nodes.count)
        cdef const double* distances = self.distances[stripe]
        cdef Pair* held = self.tile_cell(slot // TILE, tile)
        cdef Pair offered = no_pair()
        cdef bint lost = held.row == slot or held.column == slot
        cdef double least = vector.least(distances + start, stop - start) if distances else INFINITY
        if least < held.high:
            offered.low = offered.high = self.nodes.cell_of(least).high  # passes over all above it
            self.nodes.offer_row(&offered, slot, distances, start, stop)
        if lost and precedes(held, &offered):
            self.scan_tile(max(tile, slot // TILE), min(tile, slot // TILE), worker)
        elif lost or precedes(&offered, held):
            held[0] = offered
        else:
            return False
        return True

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


cdef void renew_chunk(void* search, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef Py_ssize_t tiles = (<QuadtreeSearch>search).nodes.count // TILE + 1
    (<QuadtreeSearch>search).renew_tiles(
        chunk * TILES_PER_CHUNK, min((chunk + 1) * TILES_PER_CHUNK, tiles), worker)
