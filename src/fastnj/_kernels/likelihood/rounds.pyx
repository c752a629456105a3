"""One round of the search by likelihood. Given the partials at its borders, a window needs nothing
of the others, so they are searched side by side with the same result on any number of threads.
"""

from libc.math cimport isnan
from libc.stdint cimport int32_t

from fastnj._kernels.likelihood.partials cimport RADIUS

import numpy as np

from fastnj._kernels.likelihood.loading import layers_that_matter
from fastnj._kernels.likelihood.partials import window_floats

MOVES = None, "nni", "spr"

cdef enum:
    NEAR_BORDER = 3  # branches within which a border has limited the search
    QUARTET_SIDES = 6  # an NNI borrows so many of the sides of an SPR


cdef class Round:
    """The `pruning` has found the borders. `is_active` and `support` are changed in place.

    `support` is placed as the lengths are. If it is given, each NaN of an inner branch is filled.
    """

    def __cinit__(self, Pruning pruning, is_active, support, settings):
        self.pruning, self.division, self.settings = pruning, pruning.division, settings
        self.moves = <Moves><int>MOVES.index(settings.moves)
        self.is_active, self.support = is_active, support
        self.lengths = np.array(pruning.lengths)

    def run(self, ThreadTeam team, double work, memory):
        """Return the new neighbors, their lengths, and the number of moves.

        `memory(floats)` gives an array for each thread, and how much of it may be held.
        """
        self.prepare(team, memory, WindowSearch)
        with nogil:
            team.run_long(search_window, <void*>self, self.division.windows, work)
        return *self.pruning.joined(np.asarray(self.lengths)), np.sum(self.made)

    cdef prepare(self, ThreadTeam team, memory, type kind):
        """Choose the patterns of each window, and give each thread a search of this kind."""
        cdef Division division = self.division
        cdef WindowLoader loader
        cdef WindowSearch search
        cdef Py_ssize_t windows = division.windows, states = self.pruning.layout.blocks.states
        layers = layers_that_matter(self.pruning, self.settings.least_posterior)
        self.loaders = [WindowLoader(self.pruning, layers) for _ in range(team.active)]
        self.addresses = np.empty((team.active, 2), np.uintp)
        for worker, loader in enumerate(self.loaders):
            self.addresses[worker, 0] = <size_t><void*>loader
        self.fates = np.empty((windows, self.pruning.layout.slots), np.uint8)
        self.slot_counts, self.made = np.zeros((2, windows), np.intp)
        with nogil:
            team.run_long(choose_patterns, <void*>self, windows, 0)
        radius = min(max(self.settings.radius, QUARTET_SIDES), RADIUS)
        arrays, most_held = memory(max(
            window_floats(tips, slots, states, radius)
            for tips, slots in zip(np.diff(division.first_member) + 2, self.slot_counts)))
        self.searches = []
        for worker, loader in enumerate(self.loaders):
            search = kind(
                division.most_tips, self.lengths.shape[0], loader.layout, arrays[worker], most_held)
            search.team, search.worker = team, worker
            search.shortest, search.tolerance = self.settings.shortest, self.settings.tolerance
            search.least_gain, search.margin = self.settings.least_gain, self.settings.margin
            search.woken, search.radius = self.settings.woken, radius
            self.searches.append(search)
            self.addresses[worker, 1] = <size_t><void*>search

    def one_move(self, moves, int32_t node, int place):
        """After `run` on a tree of one window, try one more move at a neighbor of an inner node.

        Return its predicted gain, the neighbors and the lengths, so that a test can check it.
        """
        cdef WindowSearch search = self.searches[0]
        cdef int32_t local = search.local[node], other = search.neighbors[local, place]
        gain = 0
        if moves == "spr":
            gain = search.try_spr(local, place)
        elif other >= search.tips:
            gain = search.try_nni(local, other)
        search.put_back(self.division, 0)
        self.keep_results(search)
        return gain, np.array(self.division.moved), np.array(self.lengths)

    cdef bint has_work(self, Py_ssize_t window) noexcept nogil:
        cdef Py_ssize_t index, first = self.division.first_member[window]
        for index in range(first, self.division.first_member[window + 1]):
            if self.is_active[self.division.node[self.division.members[index]]]:
                return True
        return False

    cdef void choose_patterns(self, Py_ssize_t window, WindowLoader loader) noexcept nogil:
        if self.has_work(window):
            loader.choose_patterns(window, &self.fates[window, 0])
            loader.lay_out(&self.fates[window, 0])
            self.slot_counts[window] = loader.layout.slots

    cdef void search_window(
        self, Py_ssize_t window, WindowLoader loader, WindowSearch search
    ) noexcept nogil:
        search.cut_out(self.division, window)
        if self.has_work(window):
            self.load(window, loader, search)
            if self.support is None:
                self.made[window] = search.search(self.moves)
                self.keep_results(search)
            else:
                self.measure_support(search)
        search.put_back(self.division, window)

    cdef void load(
        self, Py_ssize_t window, WindowLoader loader, WindowSearch search
    ) noexcept nogil:
        cdef Py_ssize_t node, place
        loader.load(window, &self.fates[window, 0], search)
        for node in range(search.tips):
            search.is_active[node] = False
        for node in range(search.tips, 2 * search.tips - 2):
            search.is_active[node] = self.is_active[search.nodes[node]]
            for place in range(3):
                search.lengths[node, place] = self.lengths[search.nodes[node], place]
                if search.neighbors[node, place] < search.tips:
                    search.lengths[search.neighbors[node, place], 0] = search.lengths[node, place]

    cdef void keep_results(self, WindowSearch search) noexcept nogil:
        """What was searched near a border stays active, for a window that reaches further."""
        cdef Py_ssize_t node, place, tip
        for node in range(search.tips, 2 * search.tips - 2):
            self.is_active[search.nodes[node]] = search.is_active[node]
            search.is_active[node] = False
            for place in range(3):
                self.lengths[search.nodes[node], place] = search.lengths[node, place]
        for node in range(search.tips):
            tip = search.nodes[node]
            if tip >= self.division.taxa or self.pruning.border_of[tip] >= 0:
                search.wake(search.neighbors[node, 0], node, NEAR_BORDER)
        for node in range(search.tips, 2 * search.tips - 2):
            self.is_active[search.nodes[node]] |= search.is_active[node] & search.was_due[node]

    cdef void measure_support(self, WindowSearch search) noexcept nogil:
        cdef Py_ssize_t index
        cdef int32_t a, b
        cdef float* support
        for index in range(search.list_branches(search.neighbors[0, 0], 0, 0)):
            a, b = search.branches[index, 0], search.branches[index, 1]
            if min(a, b) >= search.tips and not search.is_interrupted():
                support = &self.support[search.nodes[a], search.place_of(a, b)]
                if isnan(support[0]):
                    support[0] = search.support(a, b)
                    self.support[search.nodes[b], search.place_of(b, a)] = support[0]


cdef void choose_patterns(void* context, Py_ssize_t window, int worker) noexcept nogil:
    cdef size_t* addresses = &(<Round>context).addresses[worker, 0]
    (<Round>context).choose_patterns(window, <WindowLoader><void*>addresses[0])


cdef void search_window(void* context, Py_ssize_t window, int worker) noexcept nogil:
    cdef size_t* addresses = &(<Round>context).addresses[worker, 0]
    (<Round>context).search_window(
        window, <WindowLoader><void*>addresses[0], <WindowSearch><void*>addresses[1])
