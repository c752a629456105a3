"""One round of refinement: read the distances once, for the small matrices of all windows.

Then the windows are searched side by side. Every sum follows the order of the tree, and so does
not depend on the threads. The triangle is read fastest if its slots are near that order.
"""

cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.tree.division cimport Division
from fastnj._kernels.minimum_evolution.window cimport Window
from fastnj._kernels.runtime.simd cimport MOST_LANES, STRIP, TILE, vector
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef enum:
    BLOCK = STRIP * TILE  # columns

cdef double LEAST_GAIN = 2.0 ** -40  # of the largest distance; less could be rounding


@cython.final
cdef class Scratch:
    """What one worker needs for one window."""

    cdef Window window
    cdef double[::1] weights  # by position
    cdef double[::1] weights_above  # by slot

    def __cinit__(self, Division division):
        nodes = division.node.shape[0]
        self.window = Window(division.most_tips, nodes)
        self.weights = np.empty(nodes)
        self.weights_above = np.zeros(division.taxa + MOST_LANES)


@cython.final
cdef class BmeRound:
    """Leaf i of the tree is slot i of the triangle. A `radius` of 0 measures, and moves nothing."""

    cdef Triangle triangle
    cdef Division division
    cdef Py_ssize_t radius
    cdef list scratch
    cdef size_t[::1] scratch_of  # the same by address, since a list needs the GIL
    cdef double[:, ::1] below  # the average from the subtree at each window's top to each slot
    cdef double[::1] above  # from each slot to the subtree above its window
    cdef double[::1] top_weight  # of each window's top, in its parent's `below`
    cdef double[:, ::1] across
    cdef Py_ssize_t[::1] moves

    def __cinit__(self, Triangle triangle, Division division, Py_ssize_t radius):
        self.triangle, self.division, self.radius = triangle, division, radius

    def run(self, ThreadTeam team, double work):
        """Return the averages across the given tree's branches, the new tree, and the moves made.

        The averages are placed as `neighbors` is, in the rows of the inner nodes.
        """
        cdef Division division = self.division
        cdef Py_ssize_t window, slot, parent, windows = division.windows
        self.scratch = [Scratch(division) for _ in range(team.size)]
        self.scratch_of = np.array([<size_t><void*>each for each in self.scratch], np.uintp)
        self.below = np.zeros((windows, division.taxa + MOST_LANES))
        self.above, self.top_weight = np.zeros(division.taxa), np.empty(windows)
        self.across = across = np.zeros((division.node.shape[0], 3))
        self.moves = np.zeros(windows, np.intp)
        with nogil:
            team.run_long(average_rows, <void*>self, windows, work / 2)
            for window in range(windows - 1, 0, -1):
                parent = division.window[division.parent[division.top[window]]]
                for slot in range(division.taxa):
                    self.below[parent, slot] += self.top_weight[window] * self.below[window, slot]
            team.run_long(search_window, <void*>self, windows, work / 2)
        return across, division.after_moves(), np.sum(self.moves)

    cdef void average_rows(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        """Read the rows of a window's own leaves. They lie together, so go block by block."""
        cdef Py_ssize_t index, at, start, taxa = self.division.taxa
        cdef Py_ssize_t tips = self.division.tips_of(window, &scratch.window.positions[0])
        cdef Py_ssize_t top = self.division.top[window], top_end = self.division.end[top]
        self.division.weigh_leaves(window, &scratch.weights[0])
        for index in range(taxa):
            at = self.division.leaf_positions[index]
            scratch.weights_above[self.division.leaves[index]] = (
                0 if top <= at < top_end else scratch.weights[at])
        scratch.weights[top] = 1
        for index in range(
            self.division.first_member[window] + 1, self.division.first_member[window + 1]
        ):
            at = self.division.members[index]
            scratch.weights[at] = 0.5 * scratch.weights[self.division.parent[at]]
        for index in range(1, tips):
            at = scratch.window.positions[index]
            scratch.weights[at] = 0.5 * scratch.weights[self.division.parent[at]]
            if self.division.node[at] >= taxa:
                self.top_weight[self.division.window[at]] = scratch.weights[at]
        for start from 0 <= start < taxa by BLOCK:
            for index in range(1, tips):
                at = scratch.window.positions[index]
                if self.division.node[at] < taxa:
                    self.add_block(
                        self.division.node[at], start, scratch.weights[at], window, scratch)

    cdef inline void add_block(
        self, Py_ssize_t slot, Py_ssize_t start, double weight, Py_ssize_t window, Scratch scratch
    ) noexcept nogil:
        cdef double row[BLOCK + MOST_LANES]
        cdef Py_ssize_t column, taxa = self.division.taxa, stop = min(start + BLOCK, taxa)
        # Each of the slots that share their strips fetches a part of the next block.
        column = stop + slot % STRIP * TILE
        if column + TILE <= slot - slot % TILE:
            for column from stop <= column < stop + BLOCK by TILE:
                self.triangle.prefetch_tile(slot, min(column, slot))
        elif column < taxa:
            self.triangle.prefetch_tile(slot, column)
        self.triangle.read(slot, start, stop, row)
        for column in range(MOST_LANES):
            row[stop - start + column] = 0
        self.above[slot] += vector.weigh_row(
            row, weight, &self.below[window, start], &scratch.weights_above[start], stop - start)

    cdef void search_window(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        scratch.window.cut_out(self.division, window)
        self.fill_distances(window, scratch)
        scratch.window.compute_averages()
        self.measure(scratch)
        if self.radius:
            self.moves[window] = scratch.window.shorten(
                self.radius, LEAST_GAIN * self.triangle.largest)
        scratch.window.put_back(self.division, window)

    cdef void fill_distances(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        cdef Py_ssize_t tip, other, lower
        cdef const int32_t* tips = &scratch.window.positions[0]
        cdef int32_t slot
        cdef double average
        self.division.weigh_leaves(window, &scratch.weights[0])
        for tip in range(scratch.window.tips):
            slot = self.division.node[tips[tip]]
            scratch.window.distances[tip, tip] = 0
            for other in range(tip):
                lower = self.division.window[tips[other]] if other else -1
                if slot >= self.division.taxa:
                    average = self.to_tip(
                        self.division.window[tips[tip]], window, other, scratch)
                elif lower >= 0:
                    average = self.below[lower, slot]
                elif other:
                    average = self.triangle.get(slot, self.division.node[tips[other]])
                else:
                    average = self.above[slot]
                scratch.window.distances[tip, other] = average
                scratch.window.distances[other, tip] = average

    cdef double to_tip(
        self, Py_ssize_t lower, Py_ssize_t window, Py_ssize_t tip, Scratch scratch
    ) noexcept nogil:
        """Return the average from the subtree at a lower window to a tip of this window."""
        cdef Py_ssize_t at = scratch.window.positions[tip] if tip else self.division.top[window]
        cdef Py_ssize_t first = self.division.leaves_before[at]
        cdef Py_ssize_t stop = self.division.leaves_before[self.division.end[at]]
        if tip:
            return self.weighted_sum(lower, first, stop, scratch)
        return self.weighted_sum(lower, 0, first, scratch) + self.weighted_sum(
            lower, stop, self.division.taxa, scratch)

    cdef double weighted_sum(
        self, Py_ssize_t lower, Py_ssize_t first, Py_ssize_t stop, Scratch scratch
    ) noexcept nogil:
        cdef Py_ssize_t index
        cdef double total = 0
        for index in range(first, stop):
            total += (scratch.weights[self.division.leaf_positions[index]]
                      * self.below[lower, self.division.leaves[index]])
        return total

    cdef void measure(self, Scratch scratch) noexcept nogil:
        cdef Py_ssize_t index, place
        for index in range(scratch.window.tips, 2 * scratch.window.tips - 2):
            for place in range(3):
                self.across[scratch.window.nodes[index], place] = 0.5 * (
                    scratch.window.between(index, place, (place + 1) % 3)
                    + scratch.window.between(index, place, (place + 2) % 3))


cdef void average_rows(void* round, Py_ssize_t window, int worker) noexcept nogil:
    (<BmeRound>round).average_rows(window, <Scratch><void*>(<BmeRound>round).scratch_of[worker])


cdef void search_window(void* round, Py_ssize_t window, int worker) noexcept nogil:
    (<BmeRound>round).search_window(window, <Scratch><void*>(<BmeRound>round).scratch_of[worker])
