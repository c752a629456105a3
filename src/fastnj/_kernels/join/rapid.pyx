"""The pruned search: the canonical joins, after reading a few rows for each.

A row is skipped if its bound cannot win. Else its shortlist is offered, and only if an unlisted
pair could still win is the row read. On input that defeats the bounds, it turns to twins or, for
a while, to the canonical search. See "Why a row may be skipped" and "The worst case" in
docs/algorithm.md.

It serves clustering too. There every u and base is 0, and so is `nodes.grid`, which tells the two
apart.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t

from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.join.q_criterion cimport SEGMENT, Join, Nodes, Pair, no_pair, scrambled
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.join.shortlists cimport Shortlists
from fastnj._kernels.runtime.simd cimport TILE, Cells, Threshold, cell_of, pop_lowest, vector
from fastnj._kernels.storage.store cimport Store

import numpy as np

from fastnj._kernels.join.tile_search import CanonicalSearch
from fastnj._kernels.join.twins import TwinSearch

cdef enum:
    MANY_ROWS_IN_NJ = 48  # that are offered in one search, before the likely pairs are tried
    MANY_ROWS_IN_CLUSTERING = 20
    MOST_TRIES = 4  # of the row with the lowest bound, in clustering
    LARGEST_BATCH = 32  # rows that are read before the best pair is looked at again
    RISES_OF_SLACK = 6  # with more, too many shortlists are offered; with less, rows are read
    JOINS_BETWEEN_LIMITS = 8
    SAMPLED_KEYS = 128
    ROWS_SCANNED_PER_READ = 16  # in about the same time
    MOST_EXCESS_PASSES = 3
    FEWEST_SCANS = 16
    READS_PER_JOIN = 4  # in clustering; with more, the quad-tree is faster


class WideTiesError(Exception):
    """The bounds have failed, and the joins had better start again on a Triangle."""


@cython.final
cdef class RapidSearch(PairSearch):
    cdef Shortlists shortlists
    cdef int32_t[::1] undecided  # rows whose unlisted pairs could still win
    cdef Py_ssize_t batch_start  # where those that are being read start
    cdef const Join* join  # the latest; NULL before the first
    cdef double[:, ::1] widened  # a row for each worker
    cdef double most_slack
    cdef PairSearch canonical, twins
    cdef Py_ssize_t excess_reads  # rows read lately, beyond what scans would have cost
    cdef Py_ssize_t scans_left, scans_next_time
    cdef readonly int64_t rows_read, rows_scanned
    cdef public bint may_give_up  # by raising WideTiesError, because a Triangle would fit

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        PairSearch.start(self, store, nodes, team)
        self.shortlists = Shortlists(nodes, store.size, team.size)
        self.widened = np.empty_like(self.rows)
        self.undecided = np.empty(store.size, np.int32)
        self.scans_next_time, self.scans_left = FEWEST_SCANS, 0
        self.canonical = self.twins = None
        with nogil:
            team.run_range(<Task>self.list_row, <void*>self, 0, nodes.count, TILE, 0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef int64_t read_before = self.rows_read, allowed = READS_PER_JOIN
        if self.twins is not None and not self.twins.has_given_up:
            return self.twins.find(best)
        if self.scans_left:
            self.scans_left -= 1
            self.rows_scanned += self.nodes.count
            return self.canonical.find(best)
        self.find_by_bounds(best)
        if self.nodes.grid:
            allowed = self.nodes.count // ROWS_SCANNED_PER_READ
        self.excess_reads += self.rows_read - read_before - allowed
        if self.excess_reads <= 0:
            self.excess_reads, self.scans_next_time = 0, FEWEST_SCANS
        elif self.excess_reads > MOST_EXCESS_PASSES * self.nodes.count:
            with gil:
                self.give_up_bounds()
        return 0

    cdef give_up_bounds(self):
        """Turn to twins, or else scan: twice as long each time, until the bounds pay off again."""
        self.excess_reads = self.nodes.count
        self.twins = TwinSearch()
        self.twins.start(self.store, self.nodes, self.team)
        if self.may_give_up and self.twins.has_given_up:
            raise WideTiesError
        if not self.twins.has_given_up or self.store.has_whole_rows:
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
            if batch < undecided_count:  # each choice is a pass, so a full batch gets only one
                for entry in range(batch if batch < LARGEST_BATCH else 1):
                    self.put_lowest_bound_last(undecided_count - entry)
            batch = min(batch, undecided_count)
            undecided_count = self.batch_start = undecided_count - batch
            self.share(best)
            self.team.run(<Task>self.read_undecided, <void*>self, batch, 0)
            self.collect(best)
            self.rows_read += batch
            batch = min(2 * batch, LARGEST_BATCH)

    cdef void read_undecided(self, Py_ssize_t entry, int worker) noexcept nogil:
        self.offer_row(self.best_of(worker), self.undecided[self.batch_start + entry], worker)

    cdef int after_join(self, const Join* join) except -1 nogil:
        if self.nodes.grid:
            self.renew_bases(join)
        self.join = join
        if join.is_of_copies:
            return 0
        if self.twins is not None:
            self.twins.after_join(join)
        if join.freed != join.last:
            self.shortlists.move(join.last, join.freed)
        self.list_new_row(join.kept, &join.new_cells, 0)
        return 0

    cdef void list_row(self, Py_ssize_t row, int worker) noexcept nogil:
        cdef Cells cells = self.read_row(row, worker)
        self.list_new_row(row, &cells, worker)

    cdef void list_new_row(self, Py_ssize_t row, const Cells* cells, int worker) noexcept nogil:
        self.shortlists.rebuild(row, cells, worker)
        if self.store.has_whole_rows:
            self.shortlists.guess_branches(row)

    cdef void renew_bases(self, const Join* join) noexcept nogil:
        """Make u <= base + drift hold at the new node too, and now and then limit the slack."""
        cdef double u = self.nodes.u[join.kept]
        cdef bint is_limiting = self.nodes.total % JOINS_BETWEEN_LIMITS == 0
        if is_limiting or not self.join:
            self.most_slack = RISES_OF_SLACK * self.rise(join)
        if join.is_of_copies:
            self.nodes.drift = max(self.nodes.drift, u - self.nodes.base[join.kept])
        else:
            self.nodes.base[join.kept] = (u - self.nodes.drift) + self.most_slack
        self.shortlists.update_allowance()
        if is_limiting:
            self.nodes.limit_slack(0, self.nodes.count, self.most_slack)

    cdef double rise(self, const Join* join) noexcept nogil:
        """Estimate how much a join raises a u next to it, against the others.

        In a tree that is about u / m. In a star every u moves alike, but for noise or rounding.
        """
        cdef Py_ssize_t slot, step = self.nodes.count // SAMPLED_KEYS + 1
        cdef double key, least = INFINITY, most = -INFINITY
        for slot from 0 <= slot < self.nodes.count by step:
            if slot != join.kept:
                key = cell_of(&join.new_cells, slot) - self.nodes.u[slot]
                least, most = min(least, key), max(most, key)
        return min(fabs(self.nodes.u[join.kept]), fabs(most - least)) / self.nodes.total

    cdef Py_ssize_t offer_shortlists(self, Pair* best) noexcept nogil:
        """Offer those that could hold the best pair. Return how many rows stay undecided."""
        cdef Py_ssize_t count = self.nodes.count, undecided_count = 0, start = 0, offered = 0, row
        cdef uint32_t candidates
        cdef Threshold threshold
        if self.join and self.nodes.grid:  # the new node has a pair in the anchor's bin
            threshold = self.nodes.bin_of(self.nodes.anchor)
            if threshold.low < best.low:
                best[0] = no_pair()
                best.low, best.high = threshold.low, threshold.high
        elif self.join:
            self.shortlists.offer(best, self.join.kept)
        while True:
            threshold = Threshold(best.low, best.high, best.high_rank)
            candidates = vector.next_candidates(
                &self.shortlists.bound[0], &self.nodes.u[0], self.shortlists.allowance,
                &self.shortlists.rank[0], &start, count, &threshold)
            if not candidates:
                return undecided_count
            while candidates:
                row = start + pop_lowest(&candidates)
                if not self.shortlists.is_candidate(best, row):
                    continue
                self.shortlists.offer(best, row)
                self.undecided[undecided_count] = row
                undecided_count += self.shortlists.is_undecided(best, row)
                offered += 1
                if offered == (MANY_ROWS_IN_NJ if self.nodes.grid else MANY_ROWS_IN_CLUSTERING):
                    self.offer_likely_pairs(best)
            start += TILE

    cdef void offer_likely_pairs(self, Pair* best) noexcept nogil:
        """In a wide tie, or rows in falling order, one better pair rules most of the rows out."""
        cdef Py_ssize_t _try, row, count = self.nodes.count
        cdef double bound
        if self.nodes.grid and self.join:
            self.nodes.offer_row(
                best, self.join.kept, self.widen(&self.join.new_cells, count, 0), 0, count)
            self.shortlists.offer(best, count - 1)
        for _try in range(0 if self.nodes.grid else MOST_TRIES):
            row = self.lowest_bound()
            bound = self.shortlists.bound[row]
            self.shortlists.offer(best, row)
            if self.shortlists.is_undecided(best, row):
                self.offer_row(best, row, 0)
                self.rows_read += 1
            if best.low <= bound:  # else its bound was out of date
                break

    cdef Py_ssize_t lowest_bound(self) noexcept nogil:
        """Return the row with the lowest bound in clustering, and among those the lowest rank."""
        cdef const double* bound = &self.shortlists.bound[0]
        cdef const int32_t* rank = &self.shortlists.rank[0]
        cdef Py_ssize_t segment, start, stop, row, lowest = 0, count = self.nodes.count
        cdef Threshold threshold = self.nodes.bin_of(vector.least(bound, count))
        cdef uint32_t found
        threshold.rank = self.nodes.taxa
        for segment from 0 <= segment < count by SEGMENT:
            start = scrambled(segment, count)
            stop = min(start + SEGMENT, count)
            while True:
                found = vector.next_candidates(
                    bound, &self.nodes.u[0], 0, rank, &start, stop, &threshold)
                if not found:
                    break
                while found:
                    row = start + pop_lowest(&found)
                    if rank[row] <= threshold.rank:
                        lowest, threshold.rank = row, rank[row] - 1
                start += TILE
        return lowest

    cdef Py_ssize_t keep_undecided(
        self, const Pair* best, Py_ssize_t undecided_count
    ) noexcept nogil:
        """Drop the rows that can no longer beat `best`, and return how many are left."""
        cdef Py_ssize_t entry, kept = 0
        for entry in range(undecided_count):
            self.undecided[kept] = self.undecided[entry]
            kept += self.shortlists.is_undecided(best, self.undecided[kept])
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

    cdef inline Cells read_row(self, Py_ssize_t row, int worker) noexcept nogil:
        return self.store.older_cells(row, self.nodes, &self.rows[worker, 0], worker)

    cdef const double* widen(self, const Cells* cells, Py_ssize_t count, int worker) noexcept nogil:
        """Return a row as doubles, with room for a search to read a TILE past its end.

        Before the first join a row may lie in the caller's array, which has no such room.
        """
        if self.join and not cells.is_float32 and not cells.ids:
            return <const double*>cells.values
        vector.widen(cells, count, &self.widened[worker, 0])
        return &self.widened[worker, 0]

    cdef void offer_row(self, Pair* best, Py_ssize_t row, int worker) noexcept nogil:
        cdef Cells cells
        if self.join and row == self.join.kept and not self.join.is_of_copies:
            cells = self.join.new_cells  # which have only just been listed
        else:
            cells = self.read_row(row, worker)
            self.shortlists.rebuild(row, &cells, worker)
            self.shortlists.offer(best, row)
        if self.shortlists.is_undecided(best, row):
            self.shortlists.offer_unlisted(
                best, row, self.widen(&cells, self.nodes.span(row), worker), worker)
