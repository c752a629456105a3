"""The pruned search for neighbor joining: the canonical joins, after reading a few rows for each.

A row answers for its pairs with lower slots. The key of such a pair is its distance less the
partner's u, so Q is the key less the row's own u. A row keeps a shortlist of its least keys, and
`rest`, a floor under all the others. Keys change as u does, but none falls by more than `drift`
grows: the sum, over joins, of the largest rise of any u. Floors are stored with the drift of
their time added, so taking off today's drift gives a floor that holds for any input.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, nextafter
from libc.stdint cimport int32_t, int64_t, uint32_t

from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes, Pair, could_win, no_pair
from fastnj._kernels.search cimport Search
from fastnj._kernels.simd cimport TILE, Bar, pop_lowest, vector
from fastnj._kernels.triangle cimport Triangle

import numpy as np

cdef enum:
    CAPACITY = 15
    MANY_CONTENDERS = 48
    LARGEST_BATCH = 64
    CLASSES_KEPT = 8  # a row lists the keys below the least of its ninth best class: about 11

cdef struct Shortlist:
    int32_t length
    int32_t partner[CAPACITY]  # nodes, not slots: a join or a move does not have to find them
    double distance[CAPACITY]


@cython.final
cdef class RapidSearch(Search):
    cdef unsigned char[:, ::1] shortlists
    cdef double[::1] rest  # floor under the keys that are not on the shortlist
    cdef double[::1] bound  # floor under all keys of the row
    cdef int32_t[::1] doubtful  # rows whose rest could still win
    cdef double drift
    cdef double allowance  # the drift, and enough for the rounding of a floor
    cdef const Join* join  # the latest
    cdef Py_ssize_t batch_start
    cdef readonly int64_t rows_read, shortlists_read

    cdef start(self, Triangle triangle, Nodes nodes, Crew crew):
        Search.start(self, triangle, nodes, crew)
        self.shortlists = np.empty((triangle.size, sizeof(Shortlist)), np.uint8)
        self.rest = np.zeros(triangle.size + TILE)
        self.bound = np.zeros(triangle.size + TILE)
        self.doubtful = np.empty(triangle.size, np.int32)
        self.add_drift(0)
        with nogil:
            crew.run(list_band, <void*>self, (triangle.size + TILE - 1) // TILE, 0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t doubts = self.offer_shortlists(best), batch = self.crew.on_duty
        while True:
            doubts = self.keep_doubtful(best, doubts)
            if not doubts:
                return 0
            self.batch_start = max(0, doubts - batch)
            while doubts > self.batch_start > 0:
                self.put_most_doubtful_last(doubts)
                doubts -= 1
            batch = batch if self.batch_start else doubts
            self.share(best)
            self.crew.run(read_doubtful, <void*>self, batch, 0)
            self.collect(best)
            self.rows_read += batch
            doubts, batch = self.batch_start, min(2 * batch, LARGEST_BATCH)

    cdef int notice(self, const Join* join) except -1 nogil:
        self.join = join
        self.add_drift(join.rise)
        if join.moved_row:
            self.shortlist(join.freed)[0] = self.shortlist(join.last)[0]
            self.rest[join.freed] = self.rest[join.last]
            self.bound[join.freed] = self.bound[join.last]
        self.crew.run(list_newcomers, <void*>self, 2, 0)
        return 0

    cdef Py_ssize_t offer_shortlists(self, Pair* best) noexcept nogil:
        """Offer those that could hold the best pair. Return how many rows stay in doubt."""
        cdef Py_ssize_t count = self.nodes.count, doubts = 0, start = 0, offered = 0, row
        cdef uint32_t contenders
        cdef Bar bar
        best[0] = no_pair()
        if self.join:  # the new node has a pair in the anchor's cell, so no worse one can win
            bar = self.nodes.cell_of(self.nodes.anchor)
            best.low, best.high = bar.low, bar.high
        while True:
            bar = Bar(best.low, best.high, best.high_rank)
            contenders = vector.next_contenders(
                &self.bound[0], &self.nodes.u[0], self.allowance, &self.nodes.rank[0], &start,
                count, &bar)
            if not contenders:
                self.shortlists_read += offered
                return doubts
            while contenders:
                row = start + pop_lowest(&contenders)
                if not self.could_win(best, self.bound[row], row):
                    continue
                self.offer_shortlist(best, row)
                self.doubtful[doubts] = row
                doubts += self.could_win(best, self.rest[row], row)
                offered += 1
                if offered == MANY_CONTENDERS and self.join:
                    # A wide tie, or rows in falling order. A better pair rules most of them out.
                    self.nodes.offer_row(best, self.join.kept, self.join.new_row, 0, count)
                    self.offer_shortlist(best, count - 1)
            start += TILE

    cdef void add_drift(self, double rise) noexcept nogil:
        self.drift = nextafter(self.drift + (rise + fabs(rise) * DBL_EPSILON), INFINITY)
        self.allowance = self.drift + (self.nodes.grid / 64 + fabs(self.drift) * 8 * DBL_EPSILON)

    cdef inline Shortlist* shortlist(self, Py_ssize_t row) noexcept nogil:
        return <Shortlist*>&self.shortlists[row, 0]

    cdef inline double least_q(self, double floor, Py_ssize_t row) noexcept nogil:
        return floor - (self.nodes.u[row] + self.allowance)

    cdef inline bint could_win(self, const Pair* best, double floor, Py_ssize_t row) noexcept nogil:
        return could_win(best, self.least_q(floor, row), self.nodes.rank[row])

    cdef inline double key_of(self, const Shortlist* listed, Py_ssize_t entry) noexcept nogil:
        return listed.distance[entry] - self.nodes.u[self.nodes.slot[listed.partner[entry]]]

    cdef void offer_shortlist(self, Pair* best, Py_ssize_t row) noexcept nogil:
        """Offer the listed pairs, and tighten the bound."""
        cdef const Shortlist* listed = self.shortlist(row)
        cdef Py_ssize_t entry
        cdef double least_key = INFINITY
        for entry in range(listed.length):
            least_key = min(least_key, self.key_of(listed, entry))
        self.bound[row] = min(self.rest[row], least_key + self.drift)
        if not self.could_win(best, least_key + self.drift, row):
            return
        for entry in range(listed.length):
            if self.key_of(listed, entry) <= least_key + 2 * self.nodes.grid:
                self.nodes.offer(
                    best, row, self.nodes.slot[listed.partner[entry]], listed.distance[entry])

    cdef Py_ssize_t keep_doubtful(self, const Pair* best, Py_ssize_t doubts) noexcept nogil:
        """Drop the rows that can no longer beat `best`, and return how many are left."""
        cdef Py_ssize_t entry, row, kept = 0
        for entry in range(doubts):
            row = self.doubtful[kept] = self.doubtful[entry]
            kept += self.could_win(best, self.rest[row], row)
        return kept

    cdef void put_most_doubtful_last(self, Py_ssize_t doubts) noexcept nogil:
        cdef Py_ssize_t entry, row, chosen = 0
        cdef double q
        cdef Bar lowest = Bar(INFINITY, INFINITY, 0)
        for entry in range(doubts):
            row = self.doubtful[entry]
            q = self.least_q(self.rest[row], row)
            if q < lowest.low or (q < lowest.high and self.nodes.rank[row] < lowest.rank):
                lowest = self.nodes.cell_of(q)
                lowest.rank, chosen = self.nodes.rank[row], entry
        self.doubtful[chosen], self.doubtful[doubts - 1] = (
            self.doubtful[doubts - 1], self.doubtful[chosen])

    cdef void read_again(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef Pair* best = self.best_of(worker)
        cdef double* distances = &self.rows[worker, 0]
        self.triangle.read(row, 0, row, distances)
        self.list_row(row, distances)
        self.offer_shortlist(best, row)
        if self.could_win(best, self.rest[row], row):  # a wide tie
            self.nodes.offer_row(best, row, distances, 0, row)

    cdef void list_row(self, Py_ssize_t row, const double* distances) noexcept nogil:
        """Start the row's shortlist afresh."""
        cdef const double* u = &self.nodes.u[0]
        cdef double cutoff = vector.low_key(distances, u, row, CLASSES_KEPT)
        cdef Bar bar = Bar(cutoff, cutoff, -1)
        cdef Py_ssize_t slot, start = 0
        cdef uint32_t found
        self.shortlist(row).length = 0
        self.rest[row] = self.bound[row] = cutoff + self.drift
        while True:
            found = vector.next_contenders(distances, u, 0, NULL, &start, row, &bar)
            if not found:
                break
            while found:
                slot = start + pop_lowest(&found)
                self.enlist(row, slot, distances[slot])
            start += TILE

    cdef void hand_up(self, Py_ssize_t slot, const double* distances) noexcept nogil:
        """Make the higher rows answer for their pairs with a node that has just taken `slot`."""
        cdef Bar bar = Bar(0, 0, -1)
        cdef Py_ssize_t row, start = slot + 1
        cdef uint32_t found
        while True:
            found = vector.next_contenders(
                distances, &self.rest[0], self.nodes.u[slot] - self.drift, NULL, &start,
                self.nodes.count, &bar)
            if not found:
                break
            while found:
                row = start + pop_lowest(&found)
                self.enlist(row, slot, distances[row])
            start += TILE

    cdef inline void enlist(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil:
        cdef Shortlist* listed = self.shortlist(row)
        cdef double key = distance - self.nodes.u[slot]
        self.bound[row] = min(self.bound[row], key + self.drift)
        if listed.length < CAPACITY or self.make_room(row, key):
            listed.partner[listed.length] = self.nodes.node[slot]
            listed.distance[listed.length] = distance
            listed.length += 1

    cdef bint make_room(self, Py_ssize_t row, double key) noexcept nogil:
        """Drop the spent pairs, or else leave the worst to the rest. False if that is `key`."""
        cdef Shortlist* listed = self.shortlist(row)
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
        self.rest[row] = min(self.rest[row], key + self.drift)
        return length < CAPACITY


cdef void list_band(void* context, Py_ssize_t band, int worker) noexcept nogil:
    cdef double* distances = &(<RapidSearch>context).rows[worker, 0]
    cdef Py_ssize_t row
    for row in range(band * TILE, min((band + 1) * TILE, (<RapidSearch>context).nodes.count)):
        (<RapidSearch>context).triangle.read(row, 0, row, distances)
        (<RapidSearch>context).list_row(row, distances)


cdef void read_doubtful(void* search, Py_ssize_t chunk, int worker) noexcept nogil:
    (<RapidSearch>search).read_again(
        (<RapidSearch>search).doubtful[(<RapidSearch>search).batch_start + chunk], worker)


cdef void list_newcomers(void* search, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef const Join* join = (<RapidSearch>search).join
    if chunk == 0:
        (<RapidSearch>search).list_row(join.kept, join.new_row)
        return
    (<RapidSearch>search).hand_up(join.kept, join.new_row)
    if join.moved_row:
        (<RapidSearch>search).hand_up(join.freed, join.moved_row)
