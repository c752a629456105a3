"""Cuts the inner nodes of an unrooted binary tree into connected pieces, the windows.

The tree hangs from leaf 0. The tips of a window are the subtrees that hang off it: first the one
above its top, and then the leaves and other windows below it.
"""

cimport cython
from libc.stdint cimport uint64_t

import numpy as np

cdef double NEGLIGIBLE_WEIGHT = 2.0 ** -100  # far below rounding, and far above slow subnormals


cdef inline uint64_t mix_bits(uint64_t number) noexcept nogil:
    number = (number ^ number >> 31) * 0x9e3779b97f4a7c15ull
    number = (number ^ number >> 29) * 0x9e3779b97f4a7c15ull
    return number >> 32


@cython.final
cdef class Division:
    """`neighbors` has a row for each node, the leaves first.

    A window has about `size` tips, or half as many. Where exactly it ends depends on `seed`. The
    branches that the `previous` division cut stay whole, unless that would double a window.
    No move may change the tree of the leaves that are marked in `is_fixed`.
    """

    def __cinit__(
        self, const int32_t[:, ::1] neighbors, Py_ssize_t size, uint64_t seed, Division previous,
        is_fixed=None
    ):
        cdef Py_ssize_t at, larger, left, right, limit, nodes = neighbors.shape[0]
        self.taxa = nodes // 2 + 1
        self.walk(neighbors)
        self.fixed_before = None if is_fixed is None else np.append(
            0, is_fixed[self.leaves].cumsum()).astype(np.int32)
        cdef int32_t[::1] tips_below = np.ones(nodes, np.int32)  # in the node's window
        cdef unsigned char[::1] is_top = np.zeros(nodes, np.uint8)
        cdef unsigned char[::1] was_cut = np.zeros(nodes, np.uint8)  # by node
        if previous is not None:
            for at in range(1, previous.windows):
                was_cut[previous.node[previous.top[at]]] = True
        for at in range(nodes - 1, 0, -1):
            if self.node[at] < self.taxa:
                continue
            left, right = at + 1, self.end[at + 1]
            while True:
                tips_below[at] = tips_below[left] + tips_below[right]
                larger = left if tips_below[left] >= tips_below[right] else right
                # Runs of sizes share a limit, or the least of many draws would always decide.
                limit = size - mix_bits(seed << 32 | self.end[at] // size) % (size // 2)
                if was_cut[self.node[larger]]:
                    limit = 2 * size
                if tips_below[at] < limit:
                    break
                is_top[larger], tips_below[larger] = True, 1
        is_top[1] = True
        self.top = np.flatnonzero(is_top).astype(np.int32)
        self.window = window = np.full(nodes, -1, np.int32)
        for at in range(1, nodes):
            if self.node[at] >= self.taxa:
                self.window[at] = self.windows if is_top[at] else self.window[self.parent[at]]
                self.windows += is_top[at]
        sizes = np.bincount(window[window >= 0])
        self.members = window.argsort(kind="stable")[self.taxa:].astype(np.int32)
        self.first_member = np.append(0, sizes.cumsum()).astype(np.int32)
        self.most_tips = sizes.max() + 2
        self.neighbors, self.moved = neighbors, np.array(neighbors)
        self.cut_ends = np.empty((self.windows, 2), np.int32)

    def after_moves(self):
        """Join the windows that have been put back, and return the neighbors."""
        cdef Py_ssize_t window, end, place
        cdef int32_t* row
        for window in range(1, self.windows):
            for end in range(2):
                row = &self.moved[self.cut_ends[window, end], 0]
                for place in range(3):
                    if row[place] == -window:
                        row[place] = self.cut_ends[window, 1 - end]
        return np.asarray(self.moved)

    cdef void walk(self, const int32_t[:, ::1] neighbors) noexcept:
        """Number the nodes in preorder."""
        cdef Py_ssize_t at, place, nodes = neighbors.shape[0], waiting = 1, leaves = 0
        cdef int32_t node
        cdef int32_t[:, ::1] stack = np.zeros((nodes, 2), np.int32)  # a node, its parent's position
        self.node, self.parent, self.end = np.empty((3, nodes), np.int32)
        self.leaves, self.leaf_positions = np.empty((2, self.taxa), np.int32)
        self.leaves_before = np.full(nodes + 1, self.taxa, np.int32)
        for at in range(nodes):
            waiting -= 1
            node = self.node[at] = stack[waiting, 0]
            self.parent[at], self.end[at], self.leaves_before[at] = (
                stack[waiting, 1], at + 1, leaves)
            if node < self.taxa:
                self.leaves[leaves], self.leaf_positions[leaves] = node, at
                leaves += 1
            for place in range(2 if node >= self.taxa else 0, -1, -1):
                if not at or neighbors[node, place] != self.node[self.parent[at]]:
                    stack[waiting, 0], stack[waiting, 1] = neighbors[node, place], at
                    waiting += 1
        for at in range(nodes - 1, 0, -1):
            self.end[self.parent[at]] = max(self.end[self.parent[at]], self.end[at])

    cdef int32_t fixed_below(self, Py_ssize_t at) noexcept nogil:
        return (
            self.fixed_before[self.leaves_before[self.end[at]]]
            - self.fixed_before[self.leaves_before[at]])

    cdef Py_ssize_t tips_of(self, Py_ssize_t window, int32_t* tips) noexcept nogil:
        """List the position at which each tip hangs, and return how many there are."""
        cdef Py_ssize_t count = 1, at = self.top[window]
        tips[0] = self.parent[at]
        while at < self.end[self.top[window]]:
            if self.window[at] == window:
                at += 1
            else:
                tips[count], at = at, self.end[at]
                count += 1
        return count

    cdef void weigh_leaves(self, Py_ssize_t window, double* by_position) noexcept nogil:
        """Give each node outside a window the weight 2^-depth that it has in its tip."""
        cdef Py_ssize_t at = self.top[window], top = at, top_end = self.end[top]
        cdef double weight = 1
        while at:
            at = self.parent[at]
            by_position[at], weight = weight, halve_weight(weight)
        for at in range(1, self.node.shape[0]):
            if self.window[at] == window:
                by_position[at] = 2
            elif at > top or self.end[at] < top_end:  # so not on the way up
                by_position[at] = halve_weight(by_position[self.parent[at]])


cdef inline double halve_weight(double weight) noexcept nogil:
    return 0.5 * weight if weight > NEGLIGIBLE_WEIGHT else 0
