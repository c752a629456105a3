"""The pruned search for neighbor joining: the canonical joins, after reading a few rows for each.

A row is skipped if its bound cannot win. Else its shortlist is offered, and only if an unlisted
pair could still win is the row read. On input that defeats the bounds, it turns to twins or, for
a while, to the canonical search. See "Why a row may be skipped" and "The worst case" in
docs/algorithm.md.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair, no_pair
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.join.shortlists cimport Shortlists
from fastnj._kernels.join.twins cimport Twins
from fastnj._kernels.runtime.simd cimport TILE, Threshold, pop_lowest, vector
from fastnj._kernels.storage.store cimport Store

import numpy as np

from fastnj._kernels.join.tile_search import CanonicalSearch
from fastnj._kernels.storage.triangle import Triangle

cdef enum:
    MANY_CANDIDATES = 48
    LARGEST_BATCH = 32  # rows that are read before the best pair is looked at again
    RISES_OF_SLACK = 6  # with more, too many shortlists are offered; with less, rows are read
    JOINS_BETWEEN_LIMITS = 8
    SAMPLED_KEYS = 128
    ROWS_SCANNED_PER_READ = 16  # in about the same time
    MOST_EXCESS_PASSES = 3
    FEWEST_SCANS = 16


@cython.final
cdef class RapidSearch(PairSearch):
    cdef Shortlists shortlists
    cdef int32_t[::1] undecided  # rows whose unlisted pairs could still win
    cdef Py_ssize_t batch_start  # where those that are being read start
    cdef const Join* join  # the latest
    cdef double most_slack
    cdef PairSearch canonical
    cdef Twins twins
    cdef Py_ssize_t excess_reads  # rows read lately, beyond what scans would have cost
    cdef Py_ssize_t scans_left, scans_next_time
    cdef readonly int64_t rows_read, rows_scanned

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        PairSearch.start(self, store, nodes, team)
        self.shortlists = Shortlists(nodes, store.size)
        self.undecided = np.empty(store.size, np.int32)
        self.scans_next_time, self.scans_left = FEWEST_SCANS, 0
        self.canonical = self.twins = None
        with nogil:
            team.run(list_band, <void*>self, (nodes.count + TILE - 1) // TILE, 0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef int64_t read_before = self.rows_read
        if self.twins is not None and self.twins.are_few():
            self.twins.offer(best)
            return 0
        if self.scans_left:
            self.scans_left -= 1
            self.rows_scanned += self.nodes.count
            return self.canonical.find(best)
        self.find_by_bounds(best)
        self.excess_reads += (
            self.rows_read - read_before - self.nodes.count // ROWS_SCANNED_PER_READ)
        if self.excess_reads <= 0:
            self.excess_reads, self.scans_next_time = 0, FEWEST_SCANS
        elif self.excess_reads > MOST_EXCESS_PASSES * self.nodes.count:
            with gil:
                self.give_up_bounds()
        return 0

    cdef give_up_bounds(self):
        """Turn to twins, or else scan: twice as long each time, until the bounds pay off again."""
        self.excess_reads = self.nodes.count
        self.twins = Twins(self.store, self.nodes, self.team)
        if self.twins.are_few() or not isinstance(self.store, Triangle):
            return
        if self.canonical is None:
            self.canonical = CanonicalSearch()
            self.canonical.start(self.store, self.nodes, self.team)
        self.scans_left = self.scans_next_time
        self.scans_next_time *= 2

    cdef int find_by_bounds(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t entry, batch = self.team.active
        cdef Py_ssize_t undecided_count = self.offer_shortlists(best)
        while True:
            undecided_count = self.keep_undecided(best, undecided_count)
            if not undecided_count:
                return 0
            if self.store.is_serial:
                self.prefetch_rows(best, undecided_count)
            if batch < undecided_count:  # each choice is a pass, so a full batch gets only one
                for entry in range(batch if batch < LARGEST_BATCH else 1):
                    self.put_lowest_bound_last(undecided_count - entry)
            batch = min(batch, undecided_count)
            undecided_count = self.batch_start = undecided_count - batch
            self.share(best)
            self.team.run(read_undecided, <void*>self, batch, 0)
            self.collect(best)
            self.rows_read += batch
            batch = min(2 * batch, LARGEST_BATCH)

    cdef void after_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        self.shortlists.add_to_higher_rows(join.kept, join.new_row, start, stop)
        if join.moved_row:
            self.shortlists.add_to_higher_rows(join.freed, join.moved_row, start, stop)

    cdef int after_join(self, const Join* join) except -1 nogil:
        cdef bint is_limiting = self.nodes.total % JOINS_BETWEEN_LIMITS == 0
        if is_limiting or not self.join:
            self.most_slack = RISES_OF_SLACK * self.rise(join)
        self.join = join
        self.bound_new_u(join)
        self.shortlists.update_allowance()
        if is_limiting:
            self.nodes.limit_slack(0, self.nodes.count, self.most_slack)
        if join.is_of_copies:
            return 0
        if self.twins is not None:
            self.twins.after_join(join)
        if join.moved_row:
            self.shortlists.move(join.last, join.freed)
        self.shortlists.rebuild(join.kept, join.new_row)
        return 0

    cdef void bound_new_u(self, const Join* join) noexcept nogil:
        """Make u <= base + drift hold at the new node too.

        Its base was a guess. If that was far too low, a higher drift would weaken every bound, so
        the base is corrected, and the rows are given their pair with the node again.
        """
        cdef double u = self.nodes.u[join.kept]
        if not join.is_of_copies and self.nodes.slack(join.kept) < -max(
                self.most_slack / RISES_OF_SLACK, self.nodes.grid / 64):
            self.nodes.base[join.kept] = u - self.nodes.drift
            self.shortlists.add_to_higher_rows(join.kept, join.new_row, 0, self.nodes.count)
        self.nodes.drift = max(self.nodes.drift, u - self.nodes.base[join.kept])

    cdef double rise(self, const Join* join) noexcept nogil:
        """Estimate how much a join raises a u next to it, against the others.

        In a tree that is about u / m. In a star every u moves alike, but for noise or rounding.
        """
        cdef Py_ssize_t slot, step = self.nodes.count // SAMPLED_KEYS + 1
        cdef double key, least = INFINITY, most = -INFINITY
        for slot from 0 <= slot < self.nodes.count by step:
            if slot != join.kept:
                key = join.new_row[slot] - self.nodes.u[slot]
                least, most = min(least, key), max(most, key)
        return min(fabs(self.nodes.u[join.kept]), fabs(most - least)) / self.nodes.total

    cdef Py_ssize_t offer_shortlists(self, Pair* best) noexcept nogil:
        """Offer those that could hold the best pair. Return how many rows stay undecided."""
        cdef Py_ssize_t count = self.nodes.count, undecided_count = 0, start = 0, offered = 0, row
        cdef uint32_t candidates
        cdef Threshold threshold
        if self.join:  # the new node has a pair in the anchor's bin, so no worse one can win
            threshold = self.nodes.bin_of(self.nodes.anchor)
            if threshold.low < best.low:
                best[0] = no_pair()
                best.low, best.high = threshold.low, threshold.high
        while True:
            threshold = Threshold(best.low, best.high, best.high_rank)
            candidates = vector.next_candidates(
                &self.shortlists.bound[0], &self.nodes.u[0], self.shortlists.allowance,
                &self.nodes.rank[0], &start, count, &threshold)
            if not candidates:
                return undecided_count
            while candidates:
                row = start + pop_lowest(&candidates)
                if not self.shortlists.could_win(best, self.shortlists.bound[row], row):
                    continue
                self.shortlists.offer(best, row)
                self.undecided[undecided_count] = row
                undecided_count += self.is_undecided(best, row)
                offered += 1
                if offered == MANY_CANDIDATES and self.join:
                    # A wide tie, or rows in falling order. A better pair rules most of them out.
                    self.nodes.offer_row(best, self.join.kept, self.join.new_row, 0, count)
                    self.shortlists.offer(best, count - 1)
            start += TILE

    cdef void prefetch_rows(self, const Pair* best, Py_ssize_t undecided_count) noexcept nogil:
        """Ask for the undecided rows, and those of the best pair so far, which seldom changes."""
        cdef Py_ssize_t entry
        for entry in range(undecided_count if undecided_count <= LARGEST_BATCH else 0):
            self.store.prefetch_row(self.undecided[entry], self.undecided[entry])
        self.store.prefetch_row(best.row, self.nodes.count)
        self.store.prefetch_row(best.column, self.nodes.count)

    cdef inline bint is_undecided(self, const Pair* best, Py_ssize_t row) noexcept nogil:
        return self.shortlists.could_win(best, self.shortlists.unlisted_bound[row], row)

    cdef Py_ssize_t keep_undecided(
        self, const Pair* best, Py_ssize_t undecided_count
    ) noexcept nogil:
        """Drop the rows that can no longer beat `best`, and return how many are left."""
        cdef Py_ssize_t entry, kept = 0
        for entry in range(undecided_count):
            self.undecided[kept] = self.undecided[entry]
            kept += self.is_undecided(best, self.undecided[kept])
        return kept

    cdef void put_lowest_bound_last(self, Py_ssize_t undecided_count) noexcept nogil:
        cdef Py_ssize_t entry, row, chosen = 0
        cdef double q
        cdef Threshold lowest = Threshold(INFINITY, INFINITY, 0)
        for entry in range(undecided_count):
            row = self.undecided[entry]
            q = self.shortlists.least_q(self.shortlists.unlisted_bound[row], row)
            if q < lowest.low or (q < lowest.high and self.nodes.rank[row] < lowest.rank):
                lowest = self.nodes.bin_of(q)
                lowest.rank, chosen = self.nodes.rank[row], entry
        self.undecided[chosen], self.undecided[undecided_count - 1] = (
            self.undecided[undecided_count - 1], self.undecided[chosen])

    cdef const double* read_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef double* distances = &self.rows[worker, 0]
        self.store.read(row, 0, row, distances)
        self.shortlists.rebuild(row, distances)
        return distances

    cdef void offer_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef const double* distances = self.read_row(row, worker)
        cdef Pair* best = self.best_of(worker)
        self.shortlists.offer(best, row)
        if self.is_undecided(best, row):  # a tie that is wider than a shortlist
            self.nodes.offer_row(best, row, distances, 0, row)
            if self.shortlists.tighten(best, row, distances):
                self.shortlists.rebuild(row, distances)


cdef void list_band(void* search, Py_ssize_t band, int worker) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(band * TILE, min((band + 1) * TILE, (<RapidSearch>search).nodes.count)):
        (<RapidSearch>search).store.prefetch_row(row + 2 * TILE, row + 2 * TILE)
        (<RapidSearch>search).read_row(row, worker)


cdef void read_undecided(void* search, Py_ssize_t chunk, int worker) noexcept nogil:
    (<RapidSearch>search).offer_row(
        (<RapidSearch>search).undecided[(<RapidSearch>search).batch_start + chunk], worker)
