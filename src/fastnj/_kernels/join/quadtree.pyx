"""The search for clustering: a quad-tree, in which each quad holds the best pair of the four below.

The lowest level has a quad for each tile of the triangle, and the top one holds the next pair. See
"The quad-tree" in docs/algorithm.md.
"""

cimport cython

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam, prefetch
from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair, no_pair, precedes
from fastnj._kernels.runtime.simd cimport TILE, vector
from fastnj._kernels.storage.store cimport Store
from fastnj._kernels.join.tile_search cimport TileSearch

import numpy as np

cdef enum:
    MOST_LEVELS = 32
    TILES_AHEAD = 12


@cython.final
cdef class QuadtreeSearch(TileSearch):
    cdef unsigned char[:, ::1] quads  # Pairs: each level a packed triangle with its diagonal
    cdef Py_ssize_t offset[MOST_LEVELS]
    cdef Py_ssize_t side[MOST_LEVELS]
    cdef int top
    cdef unsigned char[:, ::1] could_improve  # by tile, for the new row and for the moved one

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        cdef int level = 0
        cdef Py_ssize_t row, column
        TileSearch.start(self, store, nodes, team)
        self.offset[0], self.side[0] = 0, (store.size + TILE - 1) // TILE
        while self.side[level] > 1:
            self.offset[level + 1] = (
                self.offset[level] + self.side[level] * (self.side[level] + 1) // 2)
            self.side[level + 1] = (self.side[level] + 1) // 2
            level += 1
        self.top = level
        self.could_improve = np.empty((2, self.side[0]), np.uint8)
        self.quads = np.empty((self.offset[level] + 1, sizeof(Pair)), np.uint8)
        with nogil:
            team.run(<Task>self.scan_band, <void*>self, self.side[0], 0)
            for level in range(1, self.top + 1):
                for row in range(self.side[level]):
                    for column in range(row + 1):
                        self.best_in(level, row, column)[0] = self.best_below(level, row, column)[0]

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t band, tile
        cdef const Pair* top = self.best_in(self.top, 0, 0)
        while precedes(top, best) and self.is_gone(top):
            band, tile = max(top.row, top.column) // TILE, min(top.row, top.column) // TILE
            self.scan_tile(band, tile, 0)
            self.renew_above(band, tile)
        if precedes(top, best):
            best[0] = top[0]
        return 0

    cdef void after_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        self.mark_tiles(join.kept, join.new_row, start, stop, &self.could_improve[0, 0])
        if join.moved_row:
            self.mark_tiles(join.freed, join.moved_row, start, stop, &self.could_improve[1, 0])

    cdef int after_join(self, const Join* join) except -1 nogil:
        cdef int which
        if join.is_of_copies:
            return 0
        for which in range(2):  # `mark_tiles` did not see the joined slots
            self.could_improve[which, join.kept // TILE] = True
            self.could_improve[which, join.freed // TILE] = True
        self.offer_slot(join.kept, join.new_row, &self.could_improve[0, 0])
        if join.moved_row:
            self.offer_slot(join.freed, join.moved_row, &self.could_improve[1, 0])
        return 0

    cdef bint is_gone(self, const Pair* pair) noexcept nogil:
        """Say if the pair's slots now hold a worse one, or none."""
        cdef Pair present = no_pair()
        if max(pair.row, pair.column) < self.nodes.count:
            self.nodes.offer(
                &present, pair.row, pair.column, self.triangle.get(pair.row, pair.column))
        return precedes(pair, &present)

    cdef inline Pair* best_in(self, int level, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        return <Pair*>&self.quads[self.offset[level] + row * (row + 1) // 2 + column, 0]

    cdef Pair* best_below(self, int level, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef Pair* best = self.best_in(level - 1, 2 * row, 2 * column)
        cdef Py_ssize_t below, beside
        for below in range(2 * row, min(2 * row + 2, self.side[level - 1])):
            for beside in range(2 * column, min(2 * column + 2, below + 1)):
                if precedes(self.best_in(level - 1, below, beside), best):
                    best = self.best_in(level - 1, below, beside)
        return best

    cdef void scan_band(self, Py_ssize_t band, int worker) noexcept nogil:
        cdef Py_ssize_t tile
        for tile in range(band + 1):
            self.scan_tile(band, tile, worker)

    cdef void scan_tile(self, Py_ssize_t row, Py_ssize_t column, int worker) noexcept nogil:
        self.best_in(0, row, column)[0] = no_pair()
        self.scan_tiles(self.best_in(0, row, column), row, column, 1, worker)

    cdef inline Pair* best_in_tile(self, Py_ssize_t band, Py_ssize_t other) noexcept nogil:
        return self.best_in(0, max(band, other), min(band, other))

    cdef void mark_tiles(
        self, Py_ssize_t slot, const double* distances, Py_ssize_t start, Py_ssize_t stop,
        unsigned char* could_improve
    ) noexcept nogil:
        """Mark the tiles in a range where a pair of this slot could be the best."""
        cdef Py_ssize_t tile, band = slot // TILE, end = (stop - 1) // TILE + 1
        for tile in range(start // TILE, end):
            prefetch(self.best_in_tile(band, min(tile + TILES_AHEAD, end - 1)), 0, 3)
            could_improve[tile] = self.best_in_tile(band, tile).high > vector.least(
                distances + tile * TILE, min(TILE, stop - tile * TILE))

    cdef void offer_slot(
        self, Py_ssize_t slot, const double* distances, const unsigned char* could_improve
    ) noexcept nogil:
        """Offer the pairs of a slot to the tiles that its row and its column cross."""
        cdef Py_ssize_t tile, start, stop, band = slot // TILE
        cdef Pair offered
        cdef double least
        for tile in range((self.nodes.count - 1) // TILE + 1):
            if not could_improve[tile]:
                continue
            start, stop = tile * TILE, min((tile + 1) * TILE, self.nodes.count)
            least = vector.least(distances + start, stop - start)
            if least >= self.best_in_tile(band, tile).high:
                continue
            offered = no_pair()
            offered.low = offered.high = self.nodes.bin_of(least).high  # passes over all above it
            self.nodes.offer_row(&offered, slot, distances, start, stop)
            self.offer_pair(&offered, max(band, tile), min(band, tile))

    cdef void offer_pair(self, const Pair* pair, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Put a pair in its tile's quad and those above, as far up as it is the best."""
        cdef int level = 0
        while level <= self.top and precedes(pair, self.best_in(level, row, column)):
            self.best_in(level, row, column)[0] = pair[0]
            level, row, column = level + 1, row // 2, column // 2

    cdef void renew_above(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Choose again in the quads above a tile whose pair has become worse."""
        cdef int level
        cdef Pair* best
        cdef Pair* held
        for level in range(1, self.top + 1):
            row, column = row // 2, column // 2
            best, held = self.best_below(level, row, column), self.best_in(level, row, column)
            if (best.row == held.row and best.column == held.column
                    and not precedes(best, held) and not precedes(held, best)):
                break
            held[0] = best[0]
