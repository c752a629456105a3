"""One round of the search by likelihood. Given the partials at its borders, a window needs nothing
of the others, so they are searched side by side with the same result on any number of threads.
"""

from libc.stdint cimport int32_t

from fastnj._kernels.likelihood.partials cimport RADIUS

import numpy as np

from fastnj._kernels.likelihood.loading import pattern_tables
from fastnj._kernels.likelihood.partials import window_floats

MOVES = None, "nni", "spr"

cdef enum:
    NEAR_BORDER = 3  # branches within which a border has limited the search
    QUARTET_SIDES = 6  # an NNI borrows so many of the sides of an SPR


cdef class Round:
    """The pruning of each partition has found the borders. `is_active` is changed in place."""

    def __cinit__(self, prunings, is_active, settings, *_):
        self.prunings, self.pruning = prunings, prunings[0]
        self.division, self.settings = self.pruning.division, settings
        self.moves = <Moves><int>MOVES.index(settings.moves)
        self.is_active, self.lengths = is_active, np.array(self.pruning.lengths)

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
        cdef Py_ssize_t worker, workers = team.active, windows = division.windows
        tables = [pattern_tables(each, self.settings.least_posterior) for each in self.prunings]
        self.loaders = [WindowLoader(self.prunings, tables) for _ in range(workers)]
        self.addresses = np.empty((workers, 2), np.uintp)
        for worker, loader in enumerate(self.loaders):
            self.addresses[worker, 0] = <size_t><void*>loader
        self.floats, self.made = np.zeros((2, windows), np.intp)
        with nogil:
            team.run_long(choose_patterns, <void*>self, windows, 0)
        radius = min(max(self.settings.radius, QUARTET_SIDES), RADIUS)
        arrays, most_held = memory(max(
            window_floats(tips, floats, radius)
            for tips, floats in zip(np.diff(division.first_member) + 2, self.floats)))
        self.searches = []
        for worker in range(workers):
            search = kind(division.most_tips, self.lengths.shape[0], arrays[worker], most_held)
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
            loader.choose_patterns(window)
            loader.lay_out(window)
            self.floats[window] = loader.floats

    cdef void search_window(
        self, Py_ssize_t window, WindowLoader loader, WindowSearch search
    ) noexcept nogil:
        search.cut_out(self.division, window)
        if self.has_work(window):
            self.load(window, loader, search)
            self.made[window] = self.work(loader, search)
        search.put_back(self.division, window)

    cdef Py_ssize_t work(self, WindowLoader loader, WindowSearch search) noexcept nogil:
        """Search the window that is loaded, and count the moves."""
        cdef Py_ssize_t made = search.search(self.moves)
        self.keep_results(search)
        return made

    cdef void load(
        self, Py_ssize_t window, WindowLoader loader, WindowSearch search
    ) noexcept nogil:
        cdef Py_ssize_t node, place
        loader.load(window, search)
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


cdef void choose_patterns(void* context, Py_ssize_t window, int worker) noexcept nogil:
    cdef size_t* addresses = &(<Round>context).addresses[worker, 0]
    (<Round>context).choose_patterns(window, <WindowLoader><void*>addresses[0])


cdef void search_window(void* context, Py_ssize_t window, int worker) noexcept nogil:
    cdef size_t* addresses = &(<Round>context).addresses[worker, 0]
    (<Round>context).search_window(
        window, <WindowLoader><void*>addresses[0], <WindowSearch><void*>addresses[1])
