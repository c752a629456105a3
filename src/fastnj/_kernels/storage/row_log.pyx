"""Distances that are joined without ever touching a column. See "The replay" in docs/algorithm.md.

Every row stays as it was written, and a log holds the joins. A row that is needed is taken through
the joins that it has missed, which gives bit for bit what a triangle would hold. So the input is
only read, and only the rows of inner nodes, and of leaves that are soon to be joined, are stored.
Those that do not fit in memory go to a scratch file.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memmove

from fastnj._kernels.join.q_criterion cimport SEGMENT, Join, Nodes, Pair, precedes, scrambled
from fastnj._kernels.runtime.simd cimport (
    CACHE_LINE, STRIP, TILE, Cells, JoinLog, LoggedJoin, Threshold, cell_of, pop_lowest, set_cell,
    vector)
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.storage.rows cimport FileRows, Rows
from fastnj._kernels.storage.store cimport Store
from fastnj._kernels.storage.triangle cimport real

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

cdef enum:
    MOST_STRIPS = 8  # that are replayed at once, each by a thread
    TAXA_PER_SLAB_ROW = 24
    TAXA_PER_EARLY_LEAF = 48
    READ_AHEAD = 4096  # bytes
    CELLS_PER_JUMP = 48  # that are read in order in the time of one join's two scattered reads

cdef struct Row:
    void* cells  # or NULL: then it is in the input if its time is 0, and else in the scratch file
    int32_t time  # the joins that it has been through
    int32_t home  # its row in the input or in the scratch file

# The input's rows from `first` on, as a worker holds them before any join.
cdef struct HeldStrip:
    Py_ssize_t first
    void* cells[STRIP]


cdef void put_in_slots(const real* cells, Py_ssize_t leaves, Nodes nodes, real* out) noexcept nogil:
    """Put the cells of the first leaves in their slots. Those beyond the last slot have moved."""
    cdef const int32_t* slot = &nodes.slot[0]
    cdef Py_ssize_t leaf
    memcpy(out, cells, nodes.count * sizeof(real))
    for leaf in range(nodes.count, leaves):
        out[slot[leaf]] = cells[leaf]


@cython.final
cdef class RowLog(Store):
    """Joins rows that it never writes, unless they are their own scratch file."""

    cdef Rows input
    cdef FileRows scratch
    cdef Nodes nodes
    cdef ThreadTeam team
    cdef JoinLog log
    cdef Row* rows  # by slot
    cdef HeldStrip* held  # by worker
    cdef unsigned char[:, ::1] room, strips  # by worker: STRIP rows, end to end and interleaved
    cdef list arrays
    cdef Py_ssize_t cell_bytes
    cdef Py_ssize_t memory_left, slab_left  # bytes
    cdef unsigned char* slab
    cdef void** unused  # the cells of joined rows, which are long enough for any later row
    cdef Py_ssize_t unused_count, next_to_evict
    cdef Py_ssize_t leaves, most_leaves  # in memory
    cdef Pair batch[MOST_STRIPS * STRIP + 1]  # leaves to replay together, the soonest first
    cdef int batch_size

    def __cinit__(self, Rows input):
        self.input, self.size, self.dtype = input, input.size, input.dtype
        self.largest, self.cell_bytes = input.largest, input.cell_bytes
        self.is_float32, self.has_whole_rows, self.arrays = self.cell_bytes == 4, True, []

    cdef start(self, Nodes nodes, ThreadTeam team):
        cdef Py_ssize_t slot, worker, row_bytes = self.row_bytes(self.size)
        if nodes.total > nodes.count:
            raise ValueError("each taxon must have a row of its own")
        self.nodes, self.team = nodes, team
        self.log.joins = <LoggedJoin*>self.allocate(self.size * sizeof(LoggedJoin))
        self.log.taxa, self.log.is_float32 = self.size, self.is_float32
        self.unused = <void**>self.allocate(self.size * sizeof(void*))
        self.rows = <Row*>self.allocate(self.size * sizeof(Row))
        for slot in range(self.size):
            self.rows[slot] = Row(NULL, 0, slot)
        self.held = <HeldStrip*>self.allocate(team.size * sizeof(HeldStrip))
        for worker in range(team.size):
            self.held[worker].first = -1
        self.room = aligned_zeros(team.size, STRIP * row_bytes, np.uint8)
        self.strips = aligned_zeros(team.size, STRIP * row_bytes, np.uint8)
        most_batched = STRIP * min(team.size, MOST_STRIPS)
        self.memory_left = self.input.memory + 2 * most_batched * row_bytes
        self.most_leaves = most_batched + min(
            self.size // TAXA_PER_EARLY_LEAF, self.input.memory // row_bytes // 2)

    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        cdef const char* cells = <char*>self.current(slot, 0) + start * self.cell_bytes
        self.input.widen(cells, stop - start, out)
        if start <= slot < stop:
            out[slot - start] = 0

    cdef Cells older_cells(
        self, Py_ssize_t slot, Nodes nodes, double* room, int worker
    ) noexcept nogil:
        cdef Cells row = Cells(NULL, self.is_float32, &nodes.row_id[0], nodes.row_id[slot], 0)
        cdef void* cells = &self.room[worker, 0]
        if not self.log.count:
            return self.first_row(slot, worker)
        if self.rows[slot].time:
            row.values = self.current(slot, worker)
        else:  # the older rows are leaves, so there is nothing to replay, but some may have moved
            self.input.fetch(&row.own, 1, row.own, &cells, worker)
            row.ahead = READ_AHEAD
            row.values = cells if row.own <= nodes.count else room
            if row.own > nodes.count and self.is_float32:
                put_in_slots(<float*>cells, row.own, nodes, <float*>room)
            elif row.own > nodes.count:
                put_in_slots(<double*>cells, row.own, nodes, room)
        return row

    cdef void sum_band(
        self, Py_ssize_t band, Nodes nodes, double rounder, int64_t* sums, int worker
    ) noexcept nogil:
        cdef Py_ssize_t row
        cdef Cells cells
        for row in range(band * TILE, min((band + 1) * TILE, self.size)):
            cells = self.first_row(row, worker)
            sums[row] += vector.add_to_sums(&cells, rounder, 1, row, sums)

    cdef int fetch(self, Join* join) except -1 nogil:
        """Also move the last cell of both rows to the freed slot, so that they can be combined."""
        cdef Py_ssize_t last = join.last * self.cell_bytes, freed = join.freed * self.cell_bytes
        self.batch_size = 0
        self.bring(join.kept, join)
        self.bring(join.freed, join)
        if self.batch_size:
            self.replay_leaves(join)
        join.kept_cells = <char*>self.current(join.kept, 0)
        join.freed_cells = <char*>self.current(join.freed, 0)
        join.new_cells = Cells(join.kept_cells, self.is_float32, NULL, 0, 0)
        join.distance = cell_of(&join.new_cells, join.freed)
        memmove(join.kept_cells + freed, join.kept_cells + last, self.cell_bytes)
        memmove(join.freed_cells + freed, join.freed_cells + last, self.cell_bytes)
        set_cell(join.kept_cells, self.is_float32, join.kept, INFINITY)
        self.input.check()
        return 0 if self.scratch is None else self.scratch.check()

    cdef void commit(self, const Join* join) noexcept nogil:
        self.log.joins[self.log.count] = LoggedJoin(
            join.kept, join.freed, join.update.kept_weight, join.update.freed_weight,
            join.update.offset)
        self.log.count += 1
        self.log.is_mean = join.update.is_mean
        self.leaves -= (join.kept_node < self.size) + (join.freed_node < self.size)
        self.unused[self.unused_count] = join.freed_cells
        self.unused_count += 1
        self.rows[join.kept].time = self.log.count
        self.rows[join.freed] = self.rows[join.last]

    cdef inline Py_ssize_t row_bytes(self, Py_ssize_t length) noexcept nogil:
        return (length // TILE + 1) * TILE * self.cell_bytes

    cdef Cells first_row(self, Py_ssize_t row, int worker) noexcept nogil:
        """Return the cells below the diagonal, for a pass through the rows before any join."""
        cdef HeldStrip* held = &self.held[worker]
        if held.first != row - row % STRIP:
            held.first = row - row % STRIP
            self.input.fetch_strip(
                held.first, held.first + STRIP, &self.room[worker, 0], held.cells, worker)
        return Cells(held.cells[row % STRIP], self.is_float32, NULL, 0, self.size * self.cell_bytes)

    cdef void* current(self, Py_ssize_t slot, int worker) noexcept nogil:
        """Return a row as it is now. One that is not stored lasts until the worker's next."""
        cdef Row* row = &self.rows[slot]
        cdef void* room = &self.room[worker, 0]
        cdef void* cells = room
        if row.cells:
            if (self.log.count - row.time) * CELLS_PER_JUMP > self.nodes.count:
                # Only to bring the row into the cache, before the replay jumps about in it.
                vector.largest_bits(row.cells, self.is_float32, self.size - row.time)
            vector.replay_row(&self.log, row.time, row.cells)
            row.time = self.log.count
            return row.cells
        self.held[worker].first = -1
        if row.time:
            self.scratch.transfer(row.home, self.size - row.time, room, False)
        else:
            self.input.fetch(&row.home, 1, self.size, &cells, worker)
            memmove(room, cells, self.size * self.cell_bytes)
        vector.replay_row(&self.log, row.time, room)
        return room

    cdef int bring(self, Py_ssize_t slot, const Join* join) except -1 nogil:
        """Bring a row of a join back from the scratch file, or put it in the batch of leaves."""
        if self.is_in_input(slot):
            self.batch[self.batch_size] = Pair(-INFINITY, -INFINITY, 0, 0, slot, slot)
            self.batch_size += 1
        elif not self.rows[slot].cells:
            self.store_current(slot, join)
        return 0

    cdef int store_current(self, Py_ssize_t slot, const Join* join) except -1 nogil:
        cdef void* cells = self.new_cells(slot, join)
        memcpy(cells, self.current(slot, 0), self.nodes.count * self.cell_bytes)
        self.rows[slot].cells, self.rows[slot].time = cells, self.log.count
        return 0

    cdef inline bint is_in_input(self, Py_ssize_t slot) noexcept nogil:
        return not self.rows[slot].cells and not self.rows[slot].time

    cdef int replay_leaves(self, const Join* join) except -1 nogil:
        """Bring the leaves of a join up to date, and with them those that will soon be joined."""
        cdef int entry, most = STRIP * min(self.team.active, MOST_STRIPS)
        if self.leaves + most > self.most_leaves:
            self.drop_idle_leaves(join)
        if self.leaves + most > self.most_leaves:
            most = STRIP
        if self.leaves + most <= self.most_leaves:
            self.choose_soonest(join, most)
        if self.batch_size == 1:
            return self.store_current(self.batch[0].row, join)
        for entry in range(self.batch_size):
            self.rows[self.batch[entry].row].cells = self.new_cells(self.batch[entry].row, join)
        return self.team.run(
            <Task>self.replay_strip, <void*>self, (self.batch_size + STRIP - 1) // STRIP, 0)

    cdef void drop_idle_leaves(self, const Join* join) noexcept nogil:
        """Look through some slots for leaves that were wrongly guessed to be joined soon."""
        cdef Py_ssize_t slot, first = self.next_to_evict % self.nodes.count
        cdef Py_ssize_t long_ago = self.log.count - 2 * self.most_leaves
        self.next_to_evict = min(first + SEGMENT, self.nodes.count)
        for slot in range(first, self.next_to_evict):
            if (self.rows[slot].cells and self.rows[slot].time < long_ago
                    and self.is_leaf(slot) and not self.is_in_use(slot, join)):
                self.release(slot)

    cdef void choose_soonest(self, const Join* join, int most) noexcept nogil:
        """Fill the batch with the leaves of least branch - u, which is half their best Q."""
        cdef Py_ssize_t segment, start, stop, slot
        cdef Threshold threshold = Threshold(INFINITY, INFINITY, -1)
        cdef uint32_t found
        for segment from 0 <= segment < self.nodes.count by SEGMENT:
            start = scrambled(segment, self.nodes.count)
            stop = min(start + SEGMENT, self.nodes.count)
            while True:
                found = vector.next_candidates(
                    &self.nodes.branch[0], &self.nodes.u[0], 0, &self.nodes.rank[0], &start, stop,
                    &threshold)
                if not found:
                    break
                while found:
                    slot = start + pop_lowest(&found)
                    if self.is_in_input(slot) and slot != join.kept and slot != join.freed:
                        self.insert(slot, most, &threshold)
                start += TILE

    cdef void insert(self, Py_ssize_t slot, int most, Threshold* threshold) noexcept nogil:
        """Put a row in its place in the batch. Once that is full, only a sooner one may enter."""
        cdef Threshold soon = self.nodes.bin_of(self.nodes.branch[slot] - self.nodes.u[slot])
        cdef int32_t sibling_rank = self.nodes.rank[self.nodes.slot[self.nodes.sibling[slot]]]
        cdef Pair entry = Pair(
            soon.low, soon.high, max(self.nodes.rank[slot], sibling_rank), 0, slot, slot)
        cdef int place = self.batch_size
        while precedes(&entry, &self.batch[place - 1]):  # none precedes the join's own leaf
            self.batch[place] = self.batch[place - 1]
            place -= 1
        self.batch[place] = entry
        self.batch_size = min(self.batch_size + 1, most)
        if self.batch_size == most:
            entry = self.batch[most - 1]
            threshold[0] = Threshold(entry.low, entry.high, entry.high_rank)

    cdef void replay_strip(self, Py_ssize_t strip, int worker) noexcept nogil:
        """Replay STRIP rows of the batch. Lanes that are left over repeat the last."""
        cdef int32_t leaves[STRIP]
        cdef void* cells[STRIP]
        cdef void* out[STRIP]
        cdef Row* row
        cdef int lane, first = strip * STRIP, count = min(STRIP, self.batch_size - first)
        for lane in range(STRIP):
            row = &self.rows[self.batch[first + min(lane, count - 1)].row]
            leaves[lane], out[lane], row.time = row.home, row.cells, self.log.count
            cells[lane] = &self.room[worker, lane * self.row_bytes(self.size)]
        self.held[worker].first = -1
        self.input.fetch(leaves, count, self.size, cells, worker)
        for lane in range(count, STRIP):
            cells[lane] = cells[count - 1]
        vector.replay_strip(&self.log, <const void**>cells, &self.strips[worker, 0], out)

    cdef void* new_cells(self, Py_ssize_t slot, const Join* join) except NULL nogil:
        """Return room for the row in this slot."""
        cdef Py_ssize_t length = self.row_bytes(self.nodes.count)
        self.leaves += self.is_leaf(slot)
        if not self.unused_count and self.slab_left < length <= self.memory_left:
            self.slab_left = length * min(
                self.size // TAXA_PER_SLAB_ROW + STRIP, self.memory_left // length)
            self.memory_left -= self.slab_left
            with gil:
                self.slab = self.allocate(self.slab_left)
        if not self.unused_count and self.slab_left >= length:
            self.slab, self.slab_left = self.slab + length, self.slab_left - length
            return self.slab - length
        if not self.unused_count:
            self.evict(join)
        self.unused_count -= 1
        return self.unused[self.unused_count]

    cdef int evict(self, const Join* join) except -1 nogil:
        """Release a row that is not in use. A leaf is still in the input; any other is saved."""
        cdef Py_ssize_t slot = self.next_to_evict % self.nodes.count
        while not self.rows[slot].cells or self.is_in_use(slot, join):
            slot = (slot + 1) % self.nodes.count
        cdef Row* row = &self.rows[slot]
        if not self.is_leaf(slot):
            if self.scratch is None:
                self.open_scratch()
            self.scratch.transfer(row.home, self.size - row.time, row.cells, True)
        self.release(slot)
        self.next_to_evict = slot + 1
        return 0

    cdef int open_scratch(self) except -1 with gil:
        opener = self.input.open_scratch  # a DiskMatrix has none: it is one
        self.scratch = self.input if opener is None else opener()
        return 0

    cdef void release(self, Py_ssize_t slot) noexcept nogil:
        self.unused[self.unused_count], self.rows[slot].cells = self.rows[slot].cells, NULL
        self.unused_count += 1
        if self.is_leaf(slot):
            self.rows[slot].time, self.nodes.branch[slot] = 0, INFINITY
            self.leaves -= 1

    cdef inline bint is_leaf(self, Py_ssize_t slot) noexcept nogil:
        return self.nodes.row_id[slot] < self.size

    cdef bint is_in_use(self, Py_ssize_t slot, const Join* join) noexcept nogil:
        cdef int entry
        for entry in range(self.batch_size):
            if self.batch[entry].row == slot:
                return True
        return slot == join.kept or slot == join.freed

    cdef unsigned char* allocate(self, Py_ssize_t length) except NULL:
        """Return memory that starts at a cache line, and lasts as long as the store."""
        cdef unsigned char[::1] memory = np.empty(length + CACHE_LINE, np.uint8)
        self.arrays.append(memory)
        return &memory[-<size_t>&memory[0] % CACHE_LINE]
