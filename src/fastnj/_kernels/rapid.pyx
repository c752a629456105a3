"""The pruned search for neighbor joining: the canonical joins, after reading a few rows for each.

A row is skipped if its bound cannot win. Else its shortlist is offered, and only if the rest of
the row could still win is the row read. On input that defeats the bounds, the canonical search
takes over for a while, since it reads every row several times as fast.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t

from fastnj._kernels.crew cimport Crew
from fastnj._kernels.nodes cimport Join, Nodes, Pair, no_pair
from fastnj._kernels.search cimport Search
from fastnj._kernels.shortlists cimport Shortlists
from fastnj._kernels.simd cimport TILE, Bar, pop_lowest, vector
from fastnj._kernels.store cimport Store

import numpy as np

from fastnj._kernels.canonical import CanonicalSearch
from fastnj._kernels.triangle import Triangle

cdef enum:
    MANY_CONTENDERS = 48
    LARGEST_BATCH = 32  # rows that are read before the best pair is looked at again
    RISES_OF_SLACK = 6  # with more, too many shortlists are offered; with less, rows are read
    JOINS_BETWEEN_LIMITS = 8
    ROWS_SCANNED_PER_READ = 16  # in about the same time
    MOST_PASSES_OWED = 3
    FEWEST_SCANS = 16


@cython.final
cdef class RapidSearch(Search):
    cdef Shortlists shortlists
    cdef int32_t[::1] doubtful  # rows whose rest could still win
    cdef Py_ssize_t batch_start  # where those that are being read start
    cdef const Join* join  # the latest
    cdef Search canonical
    cdef Py_ssize_t rows_owed  # read of late, beyond what scans would have cost
    cdef Py_ssize_t scans_due, scans_next_time
    cdef readonly int64_t rows_read, rows_scanned

    cdef start(self, Store store, Nodes nodes, Crew crew):
        Search.start(self, store, nodes, crew)
        self.shortlists = Shortlists(nodes)
        self.doubtful = np.empty(store.size, np.int32)
        self.scans_next_time = FEWEST_SCANS
        with nogil:
            crew.run(list_band, <void*>self, (store.size + TILE - 1) // TILE, 0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef int64_t read_before = self.rows_read
        if self.scans_due:
            self.scans_due -= 1
            self.rows_scanned += self.nodes.count
            return self.canonical.find(best)
        self.find_by_bounds(best)
        self.rows_owed += self.rows_read - read_before - self.nodes.count // ROWS_SCANNED_PER_READ
        if self.rows_owed <= 0:
            self.rows_owed, self.scans_next_time = 0, FEWEST_SCANS
        elif self.rows_owed > MOST_PASSES_OWED * self.nodes.count:
            with gil:
                self.turn_to_scans()
        return 0

    cdef turn_to_scans(self):
        """Scan twice as long each time, until the bounds have paid off again."""
        self.rows_owed = self.nodes.count
        if not isinstance(self.store, Triangle):
            return
        if self.canonical is None:
            self.canonical = CanonicalSearch()
            self.canonical.start(self.store, self.nodes, self.crew)
        self.scans_due = self.scans_next_time
        self.scans_next_time *= 2

    cdef int find_by_bounds(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t entry, doubts = self.offer_shortlists(best), batch = self.crew.on_duty
        while True:
            doubts = self.keep_doubtful(best, doubts)
            if not doubts:
                return 0
            if self.store.is_serial:
                self.expect_rows(best, doubts)
            for entry in range(batch if batch < doubts else 0):
                self.put_most_doubtful_last(doubts - entry)
            batch = min(batch, doubts)
            doubts = self.batch_start = doubts - batch
            self.share(best)
            self.crew.run(read_doubtful, <void*>self, batch, 0)
            self.collect(best)
            self.rows_read += batch
            batch = min(2 * batch, LARGEST_BATCH)

    cdef void notice_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        self.shortlists.hand_up(join.kept, join.new_row, start, stop)
        if join.moved_row:
            self.shortlists.hand_up(join.freed, join.moved_row, start, stop)

    cdef int notice(self, const Join* join) except -1 nogil:
        cdef double rise
        self.join = join
        self.shortlists.follow_drift()
        if self.nodes.count % JOINS_BETWEEN_LIMITS == 0:
            rise = fabs(self.nodes.u[join.kept]) / self.nodes.count  # of a u next to a join
            self.nodes.limit_slack(0, self.nodes.count, RISES_OF_SLACK * rise)
        if join.moved_row:
            self.shortlists.move(join.last, join.freed)
        self.shortlists.renew(join.kept, join.new_row)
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
                &self.shortlists.bound[0], &self.nodes.u[0], self.shortlists.allowance,
                &self.nodes.rank[0], &start, count, &bar)
            if not contenders:
                return doubts
            while contenders:
                row = start + pop_lowest(&contenders)
                if not self.shortlists.could_win(best, self.shortlists.bound[row], row):
                    continue
                self.shortlists.offer(best, row)
                self.doubtful[doubts] = row
                doubts += self.is_doubtful(best, row)
                offered += 1
                if offered == MANY_CONTENDERS and self.join:
                    # A wide tie, or rows in falling order. A better pair rules most of them out.
                    self.nodes.offer_row(best, self.join.kept, self.join.new_row, 0, count)
                    self.shortlists.offer(best, count - 1)
            start += TILE

    cdef void expect_rows(self, const Pair* best, Py_ssize_t doubts) noexcept nogil:
        """Ask for the rows in doubt, and those of the best pair so far, which seldom changes."""
        cdef Py_ssize_t entry
        for entry in range(doubts if doubts <= LARGEST_BATCH else 0):
            self.store.expect_row(self.doubtful[entry], self.doubtful[entry])
        self.store.expect_row(best.row, self.nodes.count)
        self.store.expect_row(best.column, self.nodes.count)

    cdef inline bint is_doubtful(self, const Pair* best, Py_ssize_t row) noexcept nogil:
        return self.shortlists.could_win(best, self.shortlists.rest[row], row)

    cdef Py_ssize_t keep_doubtful(self, const Pair* best, Py_ssize_t doubts) noexcept nogil:
        """Drop the rows that can no longer beat `best`, and return how many are left."""
        cdef Py_ssize_t entry, kept = 0
        for entry in range(doubts):
            self.doubtful[kept] = self.doubtful[entry]
            kept += self.is_doubtful(best, self.doubtful[kept])
        return kept

    cdef void put_most_doubtful_last(self, Py_ssize_t doubts) noexcept nogil:
        cdef Py_ssize_t entry, row, chosen = 0
        cdef double q
        cdef Bar lowest = Bar(INFINITY, INFINITY, 0)
        for entry in range(doubts):
            row = self.doubtful[entry]
            q = self.shortlists.least_q(self.shortlists.rest[row], row)
            if q < lowest.low or (q < lowest.high and self.nodes.rank[row] < lowest.rank):
                lowest = self.nodes.cell_of(q)
                lowest.rank, chosen = self.nodes.rank[row], entry
        self.doubtful[chosen], self.doubtful[doubts - 1] = (
            self.doubtful[doubts - 1], self.doubtful[chosen])

    cdef const double* read_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef double* distances = &self.rows[worker, 0]
        self.store.read(row, 0, row, distances)
        self.shortlists.renew(row, distances)
        return distances

    cdef void offer_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef const double* distances = self.read_row(row, worker)
        cdef Pair* best = self.best_of(worker)
        self.shortlists.offer(best, row)
        if self.is_doubtful(best, row):  # a tie that is wider than a shortlist
            self.nodes.offer_row(best, row, distances, 0, row)
            if self.shortlists.tighten(best, row, distances):
                self.shortlists.renew(row, distances)


cdef void list_band(void* search, Py_ssize_t band, int worker) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(band * TILE, min((band + 1) * TILE, (<RapidSearch>search).nodes.count)):
        (<RapidSearch>search).store.expect_row(row + 2 * TILE, row + 2 * TILE)
        (<RapidSearch>search).read_row(row, worker)


cdef void read_doubtful(void* search, Py_ssize_t chunk, int worker) noexcept nogil:
    (<RapidSearch>search).offer_row(
        (<RapidSearch>search).doubtful[(<RapidSearch>search).batch_start + chunk], worker)
