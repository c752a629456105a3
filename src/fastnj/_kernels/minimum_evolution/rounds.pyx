"""One round of refinement: read the distances once, for the small matrices of all windows.

Then the windows are searched side by side. Every sum follows the order of the tree, and so does
not depend on the threads. The triangle is read fastest if its slots are near that order.
"""

cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.minimum_evolution.partition cimport Partition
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
    cdef int32_t[::1] tips  # their positions
    cdef int32_t[::1] local  # the window's number for each node
    cdef double[::1] weights  # by position
    cdef double[::1] weights_above  # by slot

    def __cinit__(self, Partition partition):
        nodes = partition.node.shape[0]
        self.window = Window(partition.most_tips)
        self.tips, self.local = np.empty(partition.most_tips, np.int32), np.empty(nodes, np.int32)
        self.weights = np.empty(nodes)
        self.weights_above = np.zeros(partition.taxa + MOST_LANES)


@cython.final
cdef class Round:
    """Leaf i of the tree is slot i of the triangle. A `radius` of 0 measures, and moves nothing."""

    cdef Triangle triangle
    cdef Partition partition
    cdef Py_ssize_t radius
    cdef list scratch
    cdef size_t[::1] scratch_of  # the same by address, since a list needs the GIL
    cdef const int32_t[:, ::1] neighbors
    cdef double[:, ::1] below  # the average from the subtree at each window's top to each slot
    cdef double[::1] above  # from each slot to the subtree above its window
    cdef double[::1] top_weight  # of each window's top, in its parent's `below`
    cdef double[:, ::1] across
    cdef int32_t[:, ::1] moved
    cdef int32_t[:, ::1] cut_ends  # the lower and the upper node of the branch above each window
    cdef Py_ssize_t[::1] moves

    def __cinit__(self, Triangle triangle, neighbors, Partition partition, Py_ssize_t radius):
        self.triangle, self.neighbors = triangle, neighbors
        self.partition, self.radius = partition, radius

    def run(self, ThreadTeam team, double work):
        """Return the averages across the given tree's branches, the new tree, and the moves made.

        The averages are placed as `neighbors` is, in the rows of the inner nodes.
        """
        cdef Partition partition = self.partition
        cdef Py_ssize_t window, slot, parent, windows = partition.windows
        self.scratch = [Scratch(partition) for _ in range(team.size)]
        self.scratch_of = np.array([<size_t><void*>each for each in self.scratch], np.uintp)
        self.below = np.zeros((windows, partition.taxa + MOST_LANES))
        self.above, self.top_weight = np.zeros(partition.taxa), np.empty(windows)
        self.across = across = np.zeros((self.neighbors.shape[0], 3))
        self.moved = moved = np.array(self.neighbors)
        self.cut_ends, self.moves = np.empty((windows, 2), np.int32), np.zeros(windows, np.intp)
        with nogil:
            team.run_long(average_rows, <void*>self, windows, work / 2)
            for window in range(windows - 1, 0, -1):
                parent = partition.window[partition.parent[partition.top[window]]]
                for slot in range(partition.taxa):
                    self.below[parent, slot] += self.top_weight[window] * self.below[window, slot]
            team.run_long(search_window, <void*>self, windows, work / 2)
        for window in range(1, windows):
            for slot in range(2):
                ends = self.cut_ends[window, slot], self.cut_ends[window, 1 - slot]
                moved[ends[0], moved[ends[0]] == -window] = ends[1]
        return across, moved, np.sum(self.moves)

    cdef void average_rows(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        """Read the rows of a window's own leaves. They lie together, so go block by block."""
        cdef Py_ssize_t index, at, start, taxa = self.partition.taxa
        cdef Py_ssize_t tips = self.partition.tips_of(window, &scratch.tips[0])
        cdef Py_ssize_t top = self.partition.top[window], top_end = self.partition.end[top]
        self.partition.weigh_leaves(window, &scratch.weights[0])
        for index in range(taxa):
            at = self.partition.leaf_positions[index]
            scratch.weights_above[self.partition.leaves[index]] = (
                0 if top <= at < top_end else scratch.weights[at])
        scratch.weights[top] = 1
        for index in range(
            self.partition.first_member[window] + 1, self.partition.first_member[window + 1]
        ):
            at = self.partition.members[index]
            scratch.weights[at] = 0.5 * scratch.weights[self.partition.parent[at]]
        for index in range(1, tips):
            at = scratch.tips[index]
            scratch.weights[at] = 0.5 * scratch.weights[self.partition.parent[at]]
            if self.partition.node[at] >= taxa:
                self.top_weight[self.partition.window[at]] = scratch.weights[at]
        for start from 0 <= start < taxa by BLOCK:
            for index in range(1, tips):
                at = scratch.tips[index]
                if self.partition.node[at] < taxa:
                    self.add_block(
                        self.partition.node[at], start, scratch.weights[at], window, scratch)

    cdef inline void add_block(
        self, Py_ssize_t slot, Py_ssize_t start, double weight, Py_ssize_t window, Scratch scratch
    ) noexcept nogil:
        cdef double row[BLOCK + MOST_LANES]
        cdef Py_ssize_t column, taxa = self.partition.taxa, stop = min(start + BLOCK, taxa)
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
        scratch.window.tips = self.partition.tips_of(window, &scratch.tips[0])
        self.fill_distances(window, scratch)
        self.copy_tree(window, scratch)
        scratch.window.compute_averages()
        self.measure(window, scratch)
        if self.radius:
            self.moves[window] = scratch.window.shorten(
                self.radius, LEAST_GAIN * self.triangle.largest)
        self.copy_back(window, scratch)

    cdef void fill_distances(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        cdef Py_ssize_t tip, other, lower
        cdef int32_t slot
        cdef double average
        self.partition.weigh_leaves(window, &scratch.weights[0])
        for tip in range(scratch.window.tips):
            slot = self.partition.node[scratch.tips[tip]]
            scratch.window.distances[tip, tip] = 0
            for other in range(tip):
                lower = self.partition.window[scratch.tips[other]] if other else -1
                if slot >= self.partition.taxa:
                    average = self.to_tip(
                        self.partition.window[scratch.tips[tip]], window, other, scratch)
                elif lower >= 0:
                    average = self.below[lower, slot]
                elif other:
                    average = self.triangle.get(slot, self.partition.node[scratch.tips[other]])
                else:
                    average = self.above[slot]
                scratch.window.distances[tip, other] = average
                scratch.window.distances[other, tip] = average

    cdef double to_tip(
        self, Py_ssize_t lower, Py_ssize_t window, Py_ssize_t tip, Scratch scratch
    ) noexcept nogil:
        """Return the average from the subtree at a lower window to a tip of this window."""
        cdef Py_ssize_t at = scratch.tips[tip] if tip else self.partition.top[window]
        cdef Py_ssize_t first = self.partition.leaves_before[at]
        cdef Py_ssize_t stop = self.partition.leaves_before[self.partition.end[at]]
        if tip:
            return self.weighted_sum(lower, first, stop, scratch)
        return self.weighted_sum(lower, 0, first, scratch) + self.weighted_sum(
            lower, stop, self.partition.taxa, scratch)

    cdef double weighted_sum(
        self, Py_ssize_t lower, Py_ssize_t first, Py_ssize_t stop, Scratch scratch
    ) noexcept nogil:
        cdef Py_ssize_t index
        cdef double total = 0
        for index in range(first, stop):
            total += (scratch.weights[self.partition.leaf_positions[index]]
                      * self.below[lower, self.partition.leaves[index]])
        return total

    cdef void copy_tree(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        """Give the small tree the window's shape, each node's neighbors in the same order."""
        cdef Py_ssize_t index, place, tips = scratch.window.tips
        cdef int32_t node, neighbor
        for index in range(2 * tips - 2):
            scratch.local[self.node_of(index, window, scratch)] = index
        for index in range(tips, 2 * tips - 2):
            node = self.node_of(index, window, scratch)
            for place in range(3):
                neighbor = scratch.local[self.neighbors[node, place]]
                scratch.window.neighbors[index, place] = neighbor
                if neighbor < tips:
                    scratch.window.neighbors[neighbor, 0] = index

    cdef inline int32_t node_of(
        self, Py_ssize_t index, Py_ssize_t window, Scratch scratch
    ) noexcept nogil:
        """Return the node of the large tree for one of the small tree."""
        cdef Py_ssize_t inner = index - scratch.window.tips
        if inner < 0:
            return self.partition.node[scratch.tips[index]]
        return self.partition.node[
            self.partition.members[self.partition.first_member[window] + inner]]

    cdef void measure(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        cdef Py_ssize_t index, place
        for index in range(scratch.window.tips, 2 * scratch.window.tips - 2):
            for place in range(3):
                self.across[self.node_of(index, window, scratch), place] = 0.5 * (
                    scratch.window.between(index, place, (place + 1) % 3)
                    + scratch.window.between(index, place, (place + 2) % 3))

    cdef void copy_back(self, Py_ssize_t window, Scratch scratch) noexcept nogil:
        """The far end of a cut branch may move too, so for now it is minus its window."""
        cdef Py_ssize_t index, place, neighbor, cut
        cdef int32_t node, other
        for index in range(scratch.window.tips, 2 * scratch.window.tips - 2):
            node = self.node_of(index, window, scratch)
            for place in range(3):
                neighbor = scratch.window.neighbors[index, place]
                other = self.node_of(neighbor, window, scratch)
                if other < self.partition.taxa:
                    self.moved[other, 0] = node
                elif neighbor < scratch.window.tips:
                    cut = self.partition.window[scratch.tips[neighbor]] if neighbor else window
                    self.cut_ends[cut, neighbor != 0], other = node, -cut
                self.moved[node, place] = other


cdef void average_rows(void* round, Py_ssize_t window, int worker) noexcept nogil:
    (<Round>round).average_rows(window, <Scratch><void*>(<Round>round).scratch_of[worker])


cdef void search_window(void* round, Py_ssize_t window, int worker) noexcept nogil:
    (<Round>round).search_window(window, <Scratch><void*>(<Round>round).scratch_of[worker])
