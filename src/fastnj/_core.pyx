"""The join loop. A search finds the pair, a rule gives the new row, and the loop stores it.

The new node takes one of the two slots, and the node in the last slot moves to the other. So the
matrix shrinks by a row with each join, and never has a hole to skip or to compact. A Triangle is
rewritten tile by tile. In a RowLog the new row just replaces one of the two.
Identical taxa can share a row; see "Copies" in docs/algorithm.md.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair, no_pair
from fastnj._kernels.join.update_rules cimport Rule
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.runtime.simd cimport TILE
from fastnj._kernels.storage.store cimport Store
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

cdef enum:
    CHUNKS_PER_WORKER = 4
    TILES_AHEAD = 4
    LEAST_CHUNK = 8 * TILE
    LEAST_CHUNK_OF_ROWS = 512 * TILE  # a shorter row is quicker to combine than to share out
    GROWTH = 32  # a store that runs out of rows for split copies grows by one part in this many


def join_all(Store store, ranks, rows, Rule rule, PairSearch search, ThreadTeam team):
    """Join the taxa down to one node, which overwrites the store.

    Taxon i has its distances in slot rows[i]. Only a Triangle can have rows that several share.
    Join s makes node `len(ranks) + s`. Returns, with a row for each join, its two children (the
    lower rank first), their branch lengths, and the distance between them.
    """
    joins = len(ranks) - 1
    children, lengths, distances = (
        np.empty((joins, 2), np.int32), np.empty((joins, 2)), np.empty(joins))
    cdef Nodes nodes = Nodes(ranks, rows)
    if nodes.count != store.size:
        raise ValueError("the store must have the rows of the taxa")
    team.begin("joining", joins, store.size < search.least_for_threads)
    if nodes.total > nodes.count:
        store.grow(nodes.count + TILE)
    store.start(nodes, team)
    rule.start(store, nodes, team)
    search.start(store, nodes, team)
    JoinLoop(store, nodes, rule, search, team).run(children, lengths, distances)
    team.finish()
    return children, lengths, distances


@cython.final
cdef class JoinLoop:
    cdef Store store
    cdef Triangle triangle  # the store, if it is one
    cdef Nodes nodes
    cdef Rule rule
    cdef PairSearch search
    cdef ThreadTeam team
    cdef Join join
    cdef double[::1] new_row, moved_row
    cdef Py_ssize_t chunk_size
    cdef bint has_row

    def __cinit__(self, Store store, Nodes nodes, Rule rule, PairSearch search, ThreadTeam team):
        self.store, self.nodes, self.team = store, nodes, team
        self.rule, self.search = rule, search
        self.triangle = None if store.has_whole_rows else store
        self.join.update = &rule.update
        self.new_row, self.moved_row = aligned_zeros(2, nodes.taxa + TILE)
        self.join.new_cells.values = self.join.new_row = &self.new_row[0]

    def run(self, int32_t[:, ::1] children, double[:, ::1] lengths, double[::1] distances):
        cdef Join* join = &self.join
        cdef Pair pair
        cdef Py_ssize_t step
        cdef int place
        with nogil:
            for step in range(distances.shape[0]):
                self.find(&pair)
                self.describe(&pair, self.nodes.taxa + step)
                self.rule.plan(join)
                place = self.nodes.rank[join.kept] > self.nodes.rank[join.freed]
                children[step, place], children[step, 1 - place] = join.kept_node, join.freed_node
                lengths[step, place], lengths[step, 1 - place] = join.kept_length, join.freed_length
                distances[step] = join.distance
                if self.nodes.total > 2:
                    self.nodes.apply(join)
                    self.update_rows()
                    self.rule.finish(join)
                    self.store.commit(join)
                    self.search.after_join(join)

    cdef int find(self, Pair* pair) except -1 nogil:
        """Find the best pair. A copy that is to join another row gets a row of its own."""
        if self.store.size < min(self.nodes.count + 2, self.nodes.total):
            with gil:
                self.store.grow(min(
                    self.nodes.count + max(TILE, self.nodes.count // GROWTH), self.nodes.total))
                self.search.start(self.store, self.nodes, self.team)
        pair[0] = no_pair()
        self.nodes.offer_copies(pair)
        self.search.find(pair)
        if pair.row < 0:
            with gil:
                raise OverflowError("no pair has a finite distance")
        if pair.row != pair.column:
            pair.row = self.single_slot(pair.row)
            pair.column = self.single_slot(pair.column)
        return 0

    cdef Py_ssize_t single_slot(self, Py_ssize_t slot) noexcept nogil:
        """Return a slot that holds only the first node of this one."""
        if not self.nodes.copies[slot]:
            return slot
        cdef Py_ssize_t new = self.nodes.split_off(slot)
        self.store.read(slot, 0, new, &self.moved_row[0])
        self.triangle.write(new, 0, new, &self.moved_row[0])
        self.rule.copy_slot(slot, new)
        return new

    cdef int describe(self, const Pair* pair, int32_t new_node) except -1 nogil:
        cdef Join* join = &self.join
        self.has_row = join.is_of_copies and pair.row == join.kept  # still, from the last join
        join.is_of_copies, join.new_node = pair.row == pair.column, new_node
        if join.is_of_copies:
            join.kept = join.freed = pair.row
            join.kept_node = self.nodes.node[pair.row]
            join.freed_node = self.nodes.taxon_of_rank[self.nodes.second_rank[pair.row]]
            join.distance, join.moved_row = 0, NULL
            return 0
        # A new node is often joined again soon, and the higher slot has the shorter column.
        join.kept, join.freed = max(pair.row, pair.column), min(pair.row, pair.column)
        join.last = self.nodes.count - 1
        if join.kept == join.last:
            join.kept, join.freed = join.freed, join.kept
        join.kept_node, join.freed_node = self.nodes.node[join.kept], self.nodes.node[join.freed]
        self.store.fetch(join)
        join.moved_row = NULL
        if join.freed != join.last and self.triangle is not None:
            join.moved_row = &self.moved_row[0]
        return 0

    cdef int update_rows(self) except -1 nogil:
        cdef Join* join = &self.join
        cdef Py_ssize_t share = self.nodes.count
        cdef Py_ssize_t least = LEAST_CHUNK_OF_ROWS if self.triangle is None else LEAST_CHUNK
        if join.is_of_copies and not self.rule.has_row_sums:
            return self.team.advance(1)
        if self.team.active > 1:
            share //= self.team.active * CHUNKS_PER_WORKER
        self.chunk_size = max(least, (share // TILE + 1) * TILE)
        self.team.run(
            <Task>self.update_chunk, <void*>self, (self.nodes.count - 1) // self.chunk_size + 1, 1)
        join.new_row[join.kept] = INFINITY
        if join.moved_row:
            self.combine_with_moved()
        return 0

    cdef void update_chunk(self, Py_ssize_t chunk, int worker) noexcept nogil:
        cdef Py_ssize_t start = chunk * self.chunk_size
        cdef Py_ssize_t stop = min(start + self.chunk_size, self.nodes.count)
        if self.join.is_of_copies:
            self.drop_copy(start, stop, worker)
        elif self.triangle is None:
            self.update_cells(start, stop, worker)
        else:
            self.update_slots(start, stop, worker)
            self.search.after_slots(&self.join, start, stop)

    cdef void combine_with_moved(self) noexcept nogil:
        """Work out the one distance that the tiles left out: from the new node to the moved one."""
        cdef Join* join = &self.join
        cdef double kept = self.triangle.get(join.kept, join.last)
        cdef double freed = self.triangle.get(join.freed, join.last)
        self.rule.combine(join.freed, 1, &kept, &freed, join.new_row + join.freed, 0)
        self.triangle.put(join.kept, join.freed, kept)
        join.moved_row[join.kept] = join.moved_row[join.freed] = INFINITY

    cdef void update_cells(self, Py_ssize_t start, Py_ssize_t stop, int worker) noexcept nogil:
        """Combine part of two whole rows. All but the new node's own tile goes in whole vectors."""
        cdef const Join* join = &self.join
        cdef Py_ssize_t end, cell_bytes = 4 if self.store.is_float32 else 8
        while start < stop:
            start += start == join.kept
            end = min(stop, join.kept if join.kept > start else stop)
            end = min(end, start + TILE - start % TILE) if start % TILE else end
            self.rule.combine(
                start, end - start, join.kept_cells + start * cell_bytes,
                join.freed_cells + start * cell_bytes, NULL, worker)
            start = end

    cdef void drop_copy(self, Py_ssize_t start, Py_ssize_t stop, int worker) noexcept nogil:
        """Combine the row of two copies with itself. That changes the sums, and not the row."""
        cdef double* row = self.join.new_row
        cdef Py_ssize_t slot = self.join.kept, end = min(stop, slot), resume = max(start, slot + 1)
        if not self.has_row:
            self.store.read(slot, start, stop, row + start)
        if start < end:
            self.rule.combine(start, end - start, row + start, row + start, row + start, worker)
        if resume < stop:
            self.rule.combine(
                resume, stop - resume, row + resume, row + resume, row + resume, worker)

    cdef void update_slots(self, Py_ssize_t start, Py_ssize_t stop, int worker) noexcept nogil:
        """Work a tile at a time while the next few are on their way, so memory is never idle."""
        cdef Py_ssize_t coming = start
        while start < stop:
            while coming < min(start + TILES_AHEAD * TILE, stop):
                self.triangle.prefetch_tile(self.join.kept, coming)
                self.triangle.prefetch_tile(self.join.freed, coming)
                self.triangle.prefetch_tile(self.join.last, coming)
                coming += TILE
            if (start + TILE > stop or <size_t>(self.join.kept - start) < TILE
                    or <size_t>(self.join.freed - start) < TILE):
                self.update_part(start, min(start + TILE, stop), worker)
            else:
                self.update_tile(start, worker)
            start += TILE

    cdef inline void update_tile(self, Py_ssize_t start, int worker) noexcept nogil:
        cdef double kept[TILE]
        cdef double freed[TILE]
        cdef const Join* join = &self.join
        self.triangle.read_tile(join.kept, start, kept)
        self.triangle.read_tile(join.freed, start, freed)
        self.rule.combine(start, TILE, kept, freed, join.new_row + start, worker)
        self.triangle.write_tile(join.kept, start, join.new_row + start)
        if join.moved_row:
            self.triangle.read_tile(join.last, start, join.moved_row + start)
            self.triangle.write_tile(join.freed, start, join.moved_row + start)

    cdef void update_part(self, Py_ssize_t start, Py_ssize_t stop, int worker) noexcept nogil:
        """The cell between the two joined slots gets no meaningful value here."""
        cdef double kept[TILE]
        cdef double freed[TILE]
        cdef const Join* join = &self.join
        cdef Py_ssize_t end, first = start
        self.triangle.read(join.kept, start, stop, kept)
        self.triangle.read(join.freed, start, stop, freed)
        while first < stop:
            end = min(stop, join.kept if join.kept >= first else stop)
            end = min(end, join.freed if join.freed >= first else stop)
            self.rule.combine(
                first, end - first, kept + first - start, freed + first - start,
                join.new_row + first, worker)
            first = end + 1
        self.triangle.write(join.kept, start, stop, join.new_row + start)
        if join.moved_row:
            self.triangle.read(join.last, start, stop, join.moved_row + start)
            self.triangle.write(join.freed, start, stop, join.moved_row + start)
