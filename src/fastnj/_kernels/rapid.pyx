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
from libc.stdint cimport int32_t, int64_t

from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes, Pair, could_win, no_pair
from fastnj._kernels.search cimport Search
from fastnj._kernels.simd cimport CLASSES, TILE, Bar, vector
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
        self.rest = np.empty(triangle.size)
        self.bound = np.empty(triangle.size)
        self.doubtful = np.empty(triangle.size, np.int32)
        self.add_drift(0)
        with nogil:
            crew.run(list_band, <void*>self, (triangle.size + TILE - 1) // TILE, 0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t doubts = self.offer_shortlists(best), batch = self.crew.size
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
        cdef Py_ssize_t count = self.nodes.count, doubts = 0, row = 0, offered = 0
        cdef Bar bar
        best[0] = no_pair()
        if self.join:  # the new node has a pair in the anchor's cell, so no worse one can win
            bar = self.nodes.cell_of(self.nodes.anchor)
            best.low, best.high = bar.low, bar.high
        while True:
            bar = Bar(best.low, best.high, best.high_rank)
            row = vector.next_contender(
                &self.bound[0], &self.nodes.u[0], self.allowance, &self.nodes.rank[0], row, count,
                &bar)
            if row >= count:
                self.shortlists_read += offered
                return doubts
            self.offer_shortlist(best, row)
            if could_win(best, self.least_q_of_rest(row), self.nodes.rank[row]):
                self.doubtful[doubts] = row
                doubts += 1
            offered += 1
            if offered == MANY_CONTENDERS and self.join:
                # A wide tie, or rows in falling order. A better pair rules most of them out.
                self.nodes.offer_row(best, self.join.kept, self.join.new_row, 0, count)
                self.offer_shortlist(best, count - 1)
            row += 1

    cdef void add_drift(self, double rise) noexcept nogil:
        self.drift = nextafter(self.drift + (rise + fabs(rise) * DBL_EPSILON), INFINITY)
        self.allowance = self.drift + (self.nodes.grid / 64 + fabs(self.drift) * 8 * DBL_EPSILON)

    cdef inline Shortlist* shortlist(self, Py_ssize_t row) noexcept nogil:
        return <Shortlist*>&self.shortlists[row, 0]

    cdef inline double least_q_of_rest(self, Py_ssize_t row) noexcept nogil:
        return self.rest[row] - (self.nodes.u[row] + self.allowance)

    cdef void offer_shortlist(self, Pair* best, Py_ssize_t row) noexcept nogil:
        """Offer the listed pairs, drop those with a joined partner, and tighten the bound."""
        cdef Shortlist* listed = self.shortlist(row)
        cdef Py_ssize_t entry, slot, length = 0
        cdef double distance, least_key = INFINITY, own_u = self.nodes.u[row]
        for entry in range(listed.length):
            slot, distance = self.nodes.slot[listed.partner[entry]], listed.distance[entry]
            if slot < 0:
                continue
            listed.partner[length], listed.distance[length] = listed.partner[entry], distance
            length += 1
            least_key = min(least_key, distance - self.nodes.u[slot])
            if distance - (self.nodes.u[slot] + own_u) < best.high:
                self.nodes.offer(best, row, slot, distance)
        listed.length = length
        self.bound[row] = min(self.rest[row], least_key + self.drift)

    cdef Py_ssize_t keep_doubtful(self, const Pair* best, Py_ssize_t doubts) noexcept nogil:
        """Drop the rows that can no longer beat `best`, and return how many are left."""
        cdef Py_ssize_t entry, row, kept = 0
        for entry in range(doubts):
            row = self.doubtful[kept] = self.doubtful[entry]
            kept += could_win(best, self.least_q_of_rest(row), self.nodes.rank[row])
        return kept

    cdef void put_most_doubtful_last(self, Py_ssize_t doubts) noexcept nogil:
        cdef Py_ssize_t entry, row, chosen = 0
        cdef double q
        cdef Bar lowest = Bar(INFINITY, INFINITY, 0)
        for entry in range(doubts):
            row = self.doubtful[entry]
            q = self.least_q_of_rest(row)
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
        if could_win(best, self.least_q_of_rest(row), self.nodes.rank[row]):  # a wide tie
            self.nodes.offer_row(best, row, distances, 0, row)

    cdef void list_row(self, Py_ssize_t row, const double* distances) noexcept nogil:
        """Start the row's shortlist afresh."""
        cdef const double* u = &self.nodes.u[0]
        cdef double cutoff = INFINITY if row <= CAPACITY else shortlist_cutoff(distances, u, row)
        cdef Bar bar = Bar(cutoff, cutoff, -1)
        cdef Py_ssize_t slot = 0
        self.shortlist(row).length = 0
        self.rest[row] = self.bound[row] = cutoff + self.drift
        while True:
            slot = vector.next_contender(distances, u, 0, &self.nodes.rank[0], slot, row, &bar)
            if slot >= row:
                break
            self.enlist(row, slot, distances[slot])
            slot += 1

    cdef void hand_up(self, Py_ssize_t slot, const double* distances) noexcept nogil:
        """Make the higher rows answer for their pairs with a node that has just taken `slot`."""
        cdef Bar bar = Bar(0, 0, -1)
        cdef Py_ssize_t row = slot + 1, count = self.nodes.count
        while True:
            row = vector.next_contender(
                distances, &self.rest[0], self.nodes.u[slot] - self.drift, &self.nodes.rank[0],
                row, count, &bar)
            if row >= count:
                break
            self.enlist(row, slot, distances[row])
            row += 1

    cdef void enlist(self, Py_ssize_t row, Py_ssize_t slot, double distance) noexcept nogil:
        """Add a pair. On a full list it displaces a spent one, or the worst goes to the rest."""
        cdef Shortlist* listed = self.shortlist(row)
        cdef Py_ssize_t entry, partner_slot, place = listed.length
        cdef double key, worst_key = distance - self.nodes.u[slot]
        self.bound[row] = min(self.bound[row], worst_key + self.drift)
        if place < CAPACITY:
            listed.length += 1
        else:
            for entry in range(CAPACITY):
                partner_slot = self.nodes.slot[listed.partner[entry]]
                key = INFINITY
                if partner_slot >= 0:
                    key = listed.distance[entry] - self.nodes.u[partner_slot]
                if key > worst_key:
                    worst_key, place = key, entry
            self.rest[row] = min(self.rest[row], worst_key + self.drift)
        if place < CAPACITY:
            listed.partner[place], listed.distance[place] = self.nodes.node[slot], distance


cdef double shortlist_cutoff(
    const double* distances, const double* u, Py_ssize_t count
) noexcept nogil:
    """Return a key with about a shortlist of others below it, without sorting the row."""
    cdef double minima[CLASSES]
    cdef double cutoff = -INFINITY
    cdef int candidate, other, below
    vector.class_minima(distances, u, count, minima)
    for candidate in range(CLASSES):
        below = 0
        for other in range(CLASSES):
            below += minima[other] < minima[candidate]
        cutoff = max(cutoff, minima[candidate] if below <= CLASSES_KEPT else -INFINITY)
    return cutoff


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
