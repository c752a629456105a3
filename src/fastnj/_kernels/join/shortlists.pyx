"""What the rapid search remembers of each row, so that it need not read it.

A pair belongs to the younger of its two rows, so no row ever gains one. The key of a pair is its
distance less the partner's base. A row keeps a shortlist of its least keys, and a lower bound on
all the others. See "The bound" in docs/algorithm.md.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT32_MAX, int32_t, uint32_t

from fastnj._kernels.join.q_criterion cimport could_win, no_pair
from fastnj._kernels.runtime.simd cimport (
    MOST_LANES, TILE, Cells, Threshold, cell_of, pop_lowest, vector)

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

cdef enum:
    DEEPEST = 8  # keys of which only the least is looked at first
    FEWEST_MINIMA = 128


cdef inline void guess(
    Nodes nodes, Py_ssize_t slot, Py_ssize_t other, double branch
) noexcept nogil:
    """Give a leaf this branch, from its pair with `other`, unless it has a better guess.

    Before the first join threads may race here, but a wrong guess costs only time.
    """
    cdef Py_ssize_t sibling = nodes.slot[nodes.sibling[slot]]
    if nodes.row_id[slot] >= nodes.taxa:
        return
    if sibling == nodes.joined_slot or branch < nodes.branch[slot] or (
            branch == nodes.branch[slot] and nodes.rank[other] < nodes.rank[sibling]):
        nodes.branch[slot], nodes.sibling[slot] = branch, nodes.row_id[other]


@cython.final
cdef class Shortlists:
    def __cinit__(self, Nodes nodes, Py_ssize_t rows, int workers):
        self.nodes = nodes
        self.lists = np.empty((rows, sizeof(Shortlist)), np.uint8)
        self.unlisted_bound, self.bound = aligned_zeros(2, rows + TILE)
        self.rank = np.zeros(rows + TILE, np.int32)
        self.minima = aligned_zeros(workers + 1, rows // DEEPEST + FEWEST_MINIMA + 2 * TILE)
        self.update_allowance()

    cdef void update_allowance(self) noexcept nogil:
        cdef double drift = self.nodes.drift
        self.allowance = drift + (self.nodes.grid / 64 + fabs(drift) * 8 * DBL_EPSILON)

    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        self.of(target)[0], self.rank[target] = self.of(source)[0], self.rank[source]
        self.unlisted_bound[target], self.bound[target] = (
            self.unlisted_bound[source], self.bound[source])

    cdef void rebuild(self, Py_ssize_t row, const Cells* cells, int worker) noexcept nogil:
        """Start the shortlist afresh. A short row is cheap to read again, so it lists less."""
        cdef Py_ssize_t span = self.nodes.span(row), depth = min(span // FEWEST_MINIMA + 1, DEEPEST)
        cdef int breadth = (
            4 if span < 300 else 7 if span < 2000 or not self.nodes.grid
            else 10 if span < 6000 else 12)
        cdef const double* base = &self.nodes.base[0]
        cdef const double* zeros = &self.minima[0, 0]
        cdef double* minima = &self.minima[worker + 1, 0]
        cdef Py_ssize_t count = vector.least_keys(cells, base, span, depth, minima)
        cdef double cutoff = vector.low_key(minima, zeros, count, breadth)
        cdef Threshold threshold = Threshold(cutoff, cutoff, -1)
        cdef Py_ssize_t column, first, start = 0
        cdef uint32_t found
        self.of(row).length = 0
        self.of(row).unlisted_rank = self.rank[row] = self.nodes.rank[row]
        self.unlisted_bound[row] = self.bound[row] = cutoff
        while True:
            found = vector.next_candidates(minima, zeros, 0, NULL, &start, count, &threshold)
            if not found:
                break
            while found:
                column = start + pop_lowest(&found)
                first = column + (column - column % MOST_LANES) * (depth - 1)
                self.add_below(row, cells, first, min(first + depth * MOST_LANES, span))
            threshold.low = threshold.high = self.unlisted_bound[row]  # a full list lowers it
            start += TILE

    cdef void add_below(
        self, Py_ssize_t row, const Cells* cells, Py_ssize_t first, Py_ssize_t stop
    ) noexcept nogil:
        """List the low keys of one column of a block. They are marked first, to spare branches."""
        cdef const double* base = &self.nodes.base[0]
        cdef double cutoff = self.unlisted_bound[row]
        cdef Py_ssize_t slot
        cdef uint32_t found = 0, bit = 1
        for slot from first <= slot < stop by MOST_LANES:
            found |= bit * (cell_of(cells, slot) - base[slot] < cutoff)
            bit *= 2
        while found:
            slot = first + MOST_LANES * pop_lowest(&found)
            self.add(row, slot, cell_of(cells, slot))

    cdef void guess_branches(self, Py_ssize_t row) noexcept nogil:
        """A node's branch is about the shortest that it would get in any of its pairs."""
        cdef const Shortlist* listed = self.of(row)
        cdef const double* u = &self.nodes.u[0]
        cdef Py_ssize_t entry, slot
        if self.bound[row] == self.unlisted_bound[row]:
            guess(self.nodes, row, row, (self.bound[row] - self.nodes.drift + u[row]) / 2)
        for entry in range(listed.length):
            slot = self.nodes.slot[listed.partner[entry]]
            guess(self.nodes, slot, row, (listed.distance[entry] + (u[slot] - u[row])) / 2)
            guess(self.nodes, row, slot, (listed.distance[entry] + (u[row] - u[slot])) / 2)

    cdef void offer(self, Pair* best, Py_ssize_t row) noexcept nogil:
        """Offer the listed pairs, drop those that have vanished, and tighten the bound."""
        cdef Shortlist* listed = self.of(row)
        cdef Py_ssize_t entry, length = 0
        cdef double key, least_key = INFINITY
        for entry in range(listed.length):
            key = self.key_of(listed, entry)
            listed.partner[length] = listed.partner[entry]
            listed.distance[length] = listed.distance[entry]
            least_key, length = min(least_key, key), length + (key < INFINITY)
        listed.length = length
        self.bound[row] = min(self.unlisted_bound[row], least_key)
        self.rank_tie(row)
        if not could_win(best, self.least_q(least_key, row), self.rank[row]):
            return
        for entry in range(listed.length):
            if self.least_q(self.key_of(listed, entry), row) < best.high:
                self.nodes.offer(
                    best, row, self.nodes.slot[listed.partner[entry]], listed.distance[entry])

    cdef void offer_unlisted(
        self, Pair* best, Py_ssize_t row, const double* distances, int worker
    ) noexcept nogil:
        """Offer all pairs of a row whose best ones tie, and are too many to list."""
        cdef Pair own = no_pair()
        cdef Cells cells = Cells(distances, False, NULL, 0, 0)
        if self.nodes.grid:
            self.nodes.offer_row(best, row, distances, 0, self.nodes.span(row))
            if self.tighten(best, row, distances):
                self.rebuild(row, &cells, worker)
            return
        own.low = own.high = self.nodes.bin_of(self.unlisted_bound[row]).high
        self.nodes.offer_row(&own, row, distances, 0, self.nodes.span(row))
        if own.row >= 0:
            self.nodes.offer(best, row, own.column, distances[own.column])
            if self.unlisted_bound[row] < own.high:
                self.of(row).unlisted_rank = own.high_rank

    cdef void rank_tie(self, Py_ssize_t row) noexcept nogil:
        """In clustering, a key is Q itself. So the row's pairs that tie for its best stay so."""
        cdef const Shortlist* listed = self.of(row)
        cdef Py_ssize_t entry
        cdef int32_t least = INT32_MAX
        cdef double high
        self.rank[row] = self.nodes.rank[row]
        if self.nodes.grid:
            return
        high = self.nodes.bin_of(self.bound[row]).high
        if self.unlisted_bound[row] < high:
            least = listed.unlisted_rank
        for entry in range(listed.length):
            if self.key_of(listed, entry) < high:
                least = min(least, self.nodes.rank[self.nodes.slot[listed.partner[entry]]])
        self.rank[row] = max(self.rank[row], least)

    cdef bint tighten(
        self, const Pair* best, Py_ssize_t row, const double* distances
    ) noexcept nogil:
        """Take the slack from the partners that keep a row undecided. Say if they had any.

        Another thread may see such a base before or after it falls. Its bounds hold either way.
        """
        cdef Threshold threshold = Threshold(best.high, best.high, -1)
        cdef Threshold has_slack = Threshold(-self.nodes.grid / 64, -self.nodes.grid / 64, -1)
        cdef const double* base = &self.nodes.base[0]
        cdef Py_ssize_t slot, start = 0, span = self.nodes.span(row)
        cdef uint32_t found
        cdef bint had_slack = False
        while True:
            found = vector.next_candidates(
                distances, base, self.nodes.u[row] + self.allowance, NULL, &start, span, &threshold)
            if not found:
                return had_slack
            found &= vector.next_candidates(
                &self.nodes.u[0], base, self.nodes.drift, NULL, &start, start + TILE, &has_slack)
            had_slack |= found != 0
            while found:
                slot = start + pop_lowest(&found)
                self.nodes.limit_slack(slot, slot + 1, 0)
            start += TILE

    cdef double least_q(self, double key_bound, Py_ssize_t row) noexcept nogil:
        return key_bound - (self.nodes.u[row] + self.allowance)

    cdef bint is_candidate(self, const Pair* best, Py_ssize_t row) noexcept nogil:
        return could_win(best, self.least_q(self.bound[row], row), self.rank[row])

    cdef bint is_undecided(self, const Pair* best, Py_ssize_t row) noexcept nogil:
        """Say if an unlisted pair could win."""
        cdef int32_t rank = max(self.of(row).unlisted_rank, self.nodes.rank[row])
        return could_win(best, self.least_q(self.unlisted_bound[row], row), rank)

    cdef Shortlist* of(self, Py_ssize_t row) noexcept nogil:
        return <Shortlist*>&self.lists[row, 0]

    cdef double key_of(self, const Shortlist* listed, Py_ssize_t entry) noexcept nogil:
        return listed.distance[entry] - self.nodes.base[self.nodes.slot[listed.partner[entry]]]

    cdef void add(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil:
        cdef Shortlist* listed = self.of(row)
        cdef double key = distance - self.nodes.base[slot]
        self.bound[row] = min(self.bound[row], key)
        if listed.length < CAPACITY or self.make_room(row, key):
            listed.partner[listed.length] = self.nodes.row_id[slot]
            listed.distance[listed.length] = distance
            listed.length += 1

    cdef bint make_room(self, Py_ssize_t row, double key) noexcept nogil:
        """Drop the pairs with joined nodes, or else the worst. False if that is `key`."""
        cdef Shortlist* listed = self.of(row)
        cdef Py_ssize_t entry, length = 0
        cdef double keys[CAPACITY]
        for entry in range(CAPACITY):
            keys[entry] = self.key_of(listed, entry)
            key = max(key, keys[entry])
        for entry in range(CAPACITY):
            listed.partner[length] = listed.partner[entry]
            listed.distance[length] = listed.distance[entry]
            length += keys[entry] < key
        listed.length = length
        self.unlisted_bound[row] = min(self.unlisted_bound[row], key)
        return length < CAPACITY
