"""One round of the search by likelihood. Given the partials at its borders, a window needs nothing
of the others, so they are searched side by side with the same result on any number of threads.

A window leaves out the columns that fewer than two of its tips know. Among genomes, nearly all the
others are constant within it. Those with one state and rate then become one column, in which each
tip has its mean partial. That is exact to the first order in the lengths.
"""

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memset

from fastnj._kernels.likelihood.layout cimport SiteLayout
from fastnj._kernels.likelihood.moves cimport Moves, WindowSearch
from fastnj._kernels.likelihood.pruning cimport Pruning
from fastnj._kernels.runtime.simd cimport BLOCK_SITES, RATE_CATEGORIES, trailing_zeros, vector
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.tree.division cimport Division

import numpy as np

from fastnj._kernels.likelihood.layout import most_slots
from fastnj._kernels.likelihood.partials import window_floats

MOVES = None, "nni", "spr"

# What becomes of a column in a window, unless it is merged: then it is its state.
cdef enum:
    KEPT = 254
    LEFT_OUT = 255

cdef enum:
    FEWEST_TO_MERGE = 512
    NEAR_BORDER = 3  # branches within which a border has limited the search

cdef struct Merged:
    int32_t slot, state


cdef inline Py_ssize_t float_of(Py_ssize_t slot, int states) noexcept nogil:
    """Return where a slot's first state is in a partial. The others follow a row apart."""
    return slot // BLOCK_SITES * BLOCK_SITES * states + slot % BLOCK_SITES


@cython.final
cdef class Worker:
    """What one thread needs for one window. The tables are by slot."""

    cdef WindowSearch search
    cdef int32_t[::1] positions, knowing, sources, targets
    cdef uint32_t[::1] masks
    cdef Merged merged[RATE_CATEGORIES * 20 + 1]  # ends with the slot -1

    def __cinit__(self, Py_ssize_t most_tips, Py_ssize_t slots):
        self.positions = np.empty(most_tips, np.int32)
        self.knowing, self.sources, self.targets = np.empty((3, most_slots(slots)), np.int32)
        self.masks = np.empty(most_slots(slots), np.uint32)


@cython.final
cdef class Round:
    """The `pruning` has found the borders. `is_active` and `support` are changed in place.

    `support` is placed as the lengths are. If it is given, each NaN of an inner branch is filled.
    """

    cdef double shortest, tolerance, least_gain, margin
    cdef Pruning pruning
    cdef Division division
    cdef Moves moves
    cdef uint8_t[::1] is_active
    cdef float[:, ::1] lengths, support
    cdef uint8_t[:, ::1] fates  # by window and slot
    cdef Py_ssize_t[::1] column_counts, made
    cdef list workers
    cdef size_t[::1] worker_at  # the same by address, since a list needs the GIL

    def __cinit__(
        self, Pruning pruning, is_active, support, moves, shortest, tolerance, least_gain, margin
    ):
        self.shortest, self.tolerance = shortest, tolerance
        self.least_gain, self.margin = least_gain, margin
        self.pruning, self.division = pruning, pruning.division
        self.moves = <Moves><int>MOVES.index(moves)
        self.is_active, self.support = is_active, support

    def run(self, ThreadTeam team, double work, memory):
        """Return the new neighbors, their lengths, and the number of moves.

        `memory(floats)` gives an array for each thread, and how much of it may be held.
        """
        cdef Division division = self.division
        cdef SiteLayout layout = self.pruning.layout
        cdef Py_ssize_t windows = division.windows, states = layout.blocks.states
        cdef Worker worker
        self.workers = [Worker(division.most_tips, layout.slots) for _ in range(team.active)]
        self.worker_at = np.array([<size_t><void*>each for each in self.workers], np.uintp)
        self.lengths = lengths = np.array(self.pruning.lengths)
        self.fates = np.empty((windows, layout.slots), np.uint8)
        self.column_counts, self.made = np.zeros((2, windows), np.intp)
        with nogil:
            team.run_long(choose_columns, <void*>self, windows, 0)
        counts, tips = np.asarray(self.column_counts), np.diff(division.first_member) + 2
        floats = max(map(window_floats, tips.tolist(), counts.tolist(), [states] * windows))
        arrays, most_held = memory(floats)
        for worker, array in zip(self.workers, arrays):
            own = SiteLayout(states, counts.max(), layout)
            worker.search = WindowSearch(division.most_tips, lengths.shape[0], own, array, most_held)
            worker.search.shortest, worker.search.tolerance = self.shortest, self.tolerance
            worker.search.least_gain, worker.search.margin = self.least_gain, self.margin
        with nogil:
            team.run_long(search_window, <void*>self, windows, work)
        return *self.pruning.joined(lengths), np.sum(self.made)

    def one_move(self, moves, int32_t node, int place):
        """After `run` on a tree of one window, try one more move at a neighbor of an inner node.

        Return its predicted gain, the neighbors and the lengths, so that a test can check it.
        """
        cdef WindowSearch search = (<Worker>self.workers[0]).search
        cdef int32_t own = search.local[node], other = search.neighbors[own, place]
        gain = 0
        if moves == "spr":
            gain = search.try_spr(own, place)
        elif other >= search.tips:
            gain = search.try_nni(own, other)
        search.put_back(self.division, 0)
        self.keep_results(search)
        return gain, np.array(self.division.moved), np.array(self.lengths)

    cdef const float* border(
        self, Py_ssize_t window, const int32_t* tips, Py_ssize_t tip
    ) noexcept nogil:
        """Return the partial of a tip, or NULL if it is a leaf."""
        if tip == 0:
            return &self.pruning.above[window, 0]
        window = self.pruning.border_of[self.division.node[tips[tip]]]
        return &self.pruning.below[window, 0] if window >= 0 else NULL

    cdef void choose_columns(self, Py_ssize_t window, Worker worker) noexcept nogil:
        cdef Py_ssize_t tip, slot, kept = 0, constant = 0, slots = self.pruning.layout.slots
        cdef int states = self.pruning.layout.blocks.states
        cdef uint32_t mask, anything = (1u << states) - 1
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef uint32_t* common = &worker.masks[0]
        cdef int32_t* knowing = &worker.knowing[0]
        cdef uint8_t* fates = &self.fates[window, 0]
        cdef const uint8_t* residues
        cdef const float* border
        memset(knowing, 0, slots * sizeof(int32_t))
        memset(common, 255, slots * sizeof(uint32_t))
        if not self.has_work(window):
            return
        for tip in range(self.division.tips_of(window, &worker.positions[0])):
            border = self.border(window, &worker.positions[0], tip)
            if border:
                for slot in range(slots):
                    mask = likely_states(border + float_of(slot, states), states)
                    knowing[slot] += mask != 0
                    common[slot] &= mask if mask else anything
                self.pruning.release()
            else:
                residues = &self.pruning.residues[self.division.node[worker.positions[tip]], 0]
                for slot in range(slots):
                    mask = table[residues[slot]]
                    knowing[slot] += mask != anything
                    common[slot] &= mask
        self.pruning.release()
        for slot in range(slots):
            fates[slot] = trailing_zeros(common[slot]) if common[slot] else KEPT
            if knowing[slot] < 2 or not self.pruning.layout.weights[slot]:
                fates[slot] = LEFT_OUT
            kept += fates[slot] == KEPT
            constant += fates[slot] < KEPT
        if constant > max(<Py_ssize_t>FEWEST_TO_MERGE, 2 * kept):
            constant = states * RATE_CATEGORIES
        else:
            for slot in range(slots):
                fates[slot] = max(fates[slot], <uint8_t>KEPT)
        self.column_counts[window] = kept + constant

    cdef bint has_work(self, Py_ssize_t window) noexcept nogil:
        cdef Py_ssize_t index, first = self.division.first_member[window]
        for index in range(first, self.division.first_member[window + 1]):
            if self.is_active[self.division.node[self.division.members[index]]]:
                return True
        return False

    cdef void search_window(self, Py_ssize_t window, Worker worker, WindowSearch search) noexcept nogil:
        search.cut_out(self.division, window)
        if self.has_work(window):
            self.load(window, worker, search)
            if self.support is None:
                self.made[window] = search.search(self.moves)
                self.keep_results(search)
            else:
                self.measure_support(search)
        search.put_back(self.division, window)

    cdef void load(self, Py_ssize_t window, Worker worker, WindowSearch search) noexcept nogil:
        cdef Py_ssize_t node, place
        cdef bint merges = self.lay_out(window, worker, search.layout)
        search.start()
        for node in range(search.tips):
            self.load_tip(window, node, worker, search, merges)
            search.is_active[node] = False
        for node in range(search.tips, 2 * search.tips - 2):
            search.is_active[node] = self.is_active[search.nodes[node]]
            for place in range(3):
                search.lengths[node, place] = self.lengths[search.nodes[node], place]
                if search.neighbors[node, place] < search.tips:
                    search.lengths[search.neighbors[node, place], 0] = search.lengths[node, place]

    cdef bint lay_out(self, Py_ssize_t window, Worker worker, SiteLayout own) noexcept nogil:
        """Give each slot of the window its source, and each merged column its target."""
        cdef int32_t merged[RATE_CATEGORIES][20]
        cdef double weights[RATE_CATEGORIES][20]
        cdef Py_ssize_t slot, target, merges = 0
        cdef int fate, category
        memset(merged, 255, sizeof(merged))
        memset(weights, 0, sizeof(weights))
        memset(&worker.sources[0], 0, worker.sources.shape[0] * sizeof(int32_t))
        own.slots = 0
        for slot in range(self.pruning.layout.slots):
            fate, category = self.fates[window, slot], self.pruning.layout.categories[slot]
            if fate == KEPT:
                worker.sources[own.append(category, self.pruning.layout.weights[slot])] = slot
            elif fate != LEFT_OUT:
                if merged[category][fate] < 0:
                    merged[category][fate] = own.append(category, 0)
                    worker.merged[merges] = Merged(merged[category][fate], fate)
                    merges += 1
                target = worker.targets[slot] = merged[category][fate]
                weights[category][fate] += self.pruning.layout.weights[slot]
                own.weights[target] = weights[category][fate]
        own.fill_block()
        worker.merged[merges].slot = -1
        return merges > 0

    cdef void load_tip(
        self, Py_ssize_t window, Py_ssize_t tip, Worker worker, WindowSearch search, bint merges
    ) noexcept nogil:
        cdef const float* border = self.border(window, &search.positions[0], tip)
        cdef const uint8_t* residues = &self.pruning.residues[0 if border else search.nodes[tip], 0]
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef const int32_t* sources = &worker.sources[0]
        cdef float* partial = search.side_at(tip)
        cdef int state, states = search.sites.states
        cdef Py_ssize_t slot
        if border:
            for slot in range(search.layout.slots):
                for state in range(states):
                    partial[float_of(slot, states) + state * BLOCK_SITES] = border[
                        float_of(sources[slot], states) + state * BLOCK_SITES]
        else:
            for slot in range(search.layout.slots):
                worker.masks[slot] = table[residues[sources[slot]]]
            vector.leaf_partial(search.sites, &worker.masks[0], partial)
        if merges:
            self.load_merged(window, border, residues, worker, search, partial)
        if border or tip == search.tips - 1:
            self.pruning.release()
        search.combine(NULL, NULL, False, partial)

    cdef void load_merged(
        self, Py_ssize_t window, const float* border, const uint8_t* residues, Worker worker,
        WindowSearch search, float* partial
    ) noexcept nogil:
        """Give each merged column 1 for its state, and for the others their mean."""
        cdef const uint8_t* fates = &self.fates[window, 0]
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef const Merged* merged = worker.merged
        cdef int state, fate, states = search.sites.states
        cdef Py_ssize_t slot
        cdef const float* own
        cdef float* mean
        cdef float share
        while merged[0].slot >= 0:
            mean = partial + float_of(merged[0].slot, states)
            for state in range(states):
                mean[state * BLOCK_SITES] = state == merged[0].state
            merged += 1
        for slot in range(self.pruning.layout.slots):
            fate = fates[slot]
            if fate >= KEPT or (not border and table[residues[slot]] == 1u << fate):
                continue
            mean = partial + float_of(worker.targets[slot], states)
            share = self.pruning.layout.weights[slot]
            share /= search.layout.weights[worker.targets[slot]]
            if border:
                own = border + float_of(slot, states)
                share /= own[fate * BLOCK_SITES]
            for state in range(states):
                if state != fate:
                    mean[state * BLOCK_SITES] += share * (
                        own[state * BLOCK_SITES] if border else table[residues[slot]] >> state & 1)

    cdef void keep_results(self, WindowSearch search) noexcept nogil:
        """What was searched near a border stays active, for a window that reaches further."""
        cdef Py_ssize_t node, place, own
        for node in range(search.tips, 2 * search.tips - 2):
            self.is_active[search.nodes[node]] = search.is_active[node]
            search.is_active[node] = False
            for place in range(3):
                self.lengths[search.nodes[node], place] = search.lengths[node, place]
        for node in range(search.tips):
            own = search.nodes[node]
            if own >= self.division.taxa or self.pruning.border_of[own] >= 0:
                search.wake(search.neighbors[node, 0], node, NEAR_BORDER)
        for node in range(search.tips, 2 * search.tips - 2):
            self.is_active[search.nodes[node]] |= search.is_active[node] & search.was_due[node]

    cdef void measure_support(self, WindowSearch search) noexcept nogil:
        cdef Py_ssize_t index
        cdef int32_t a, b
        cdef float* support
        for index in range(search.list_branches(search.neighbors[0, 0], 0, 0)):
            a, b = search.branches[index, 0], search.branches[index, 1]
            if min(a, b) >= search.tips:
                support = &self.support[search.nodes[a], search.place_of(a, b)]
                if isnan(support[0]):
                    support[0] = search.support(a, b)
                    self.support[search.nodes[b], search.place_of(b, a)] = support[0]


cdef inline uint32_t likely_states(const float* partial, int states) noexcept nogil:
    """Return a bit for each state that is at least half as likely as any, or 0 if all are alike."""
    cdef float least = partial[0], most = partial[0]
    cdef uint32_t mask = 0
    cdef int state
    for state in range(1, states):
        least = min(least, partial[state * BLOCK_SITES])
        most = max(most, partial[state * BLOCK_SITES])
    for state in range(states):
        mask |= <uint32_t>(2 * partial[state * BLOCK_SITES] >= most) << state
    return mask if least < 0.999 * most else 0


cdef void choose_columns(void* round, Py_ssize_t window, int worker) noexcept nogil:
    (<Round>round).choose_columns(window, <Worker><void*>(<Round>round).worker_at[worker])


cdef void search_window(void* round, Py_ssize_t window, int worker) noexcept nogil:
    cdef void* own = <void*>(<Round>round).worker_at[worker]
    (<Round>round).search_window(window, <Worker>own, (<Worker>own).search)
