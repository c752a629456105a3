"""One window of a division, as a small tree that can be edited apart from the others."""

import numpy as np


cdef class TreeWindow(EditableTree):
    """Its tips, which stand for whole subtrees of the large tree, are nodes 0 to tips - 1."""

    def __cinit__(self, Py_ssize_t most_tips, Py_ssize_t all_nodes, *_):
        self.neighbors = np.empty((2 * most_tips, 3), np.int32)
        self.positions, self.nodes = np.empty((2, 2 * most_tips), np.int32)
        self.local, self.is_fixed = np.empty(all_nodes, np.int32), np.empty(most_tips, np.uint8)

    def arrays(self, Division division, Py_ssize_t window):
        """Cut a window out, and return its nodes in the large tree and its own neighbors."""
        if not 0 <= window < division.windows or division.most_tips > self.is_fixed.shape[0]:
            raise IndexError(window)
        self.cut_out(division, window)
        neighbors = np.array(self.neighbors[:2 * self.tips - 2])
        neighbors[:self.tips, 1:] = neighbors[:self.tips, :1]
        return np.array(self.nodes[:len(neighbors)]), neighbors

    def replace(self, Division division, Py_ssize_t window, neighbors):
        """Put a window back with these neighbors. Return its nodes in the large tree."""
        nodes, _ = self.arrays(division, window)
        np.asarray(self.neighbors)[:len(nodes)] = neighbors
        self.put_back(division, window)
        return nodes

    cdef bint may_move(self, int32_t node, int32_t source) noexcept nogil:
        """Say whether the subtree at a node, away from a neighbor, has no fixed leaf."""
        cdef int place
        if not self.has_fixed or node < self.tips:
            return not (self.has_fixed and self.is_fixed[node])
        for place in range(3):
            if self.neighbors[node, place] != source:
                if not self.may_move(self.neighbors[node, place], node):
                    return False
        return True

    cdef void cut_out(self, Division division, Py_ssize_t window) noexcept nogil:
        """Take the window's shape, with each inner node's neighbors in the same order."""
        cdef Py_ssize_t index, place, tips = division.tips_of(window, &self.positions[0])
        cdef const int32_t* members = &division.members[division.first_member[window]]
        cdef int32_t neighbor
        self.tips, self.has_fixed = tips, division.fixed_before is not None
        for index in range(tips if self.has_fixed else 0):
            self.is_fixed[index] = (
                division.fixed_below(self.positions[index]) > 0 if index
                else division.fixed_below(0) > division.fixed_below(division.top[window]))
        for index in range(2 * tips - 2):
            self.nodes[index] = division.node[
                self.positions[index] if index < tips else members[index - tips]]
            self.local[self.nodes[index]] = index
        for index in range(tips, 2 * tips - 2):
            for place in range(3):
                neighbor = self.local[division.neighbors[self.nodes[index], place]]
                self.neighbors[index, place] = neighbor
                if neighbor < tips:
                    self.neighbors[neighbor, 0] = index

    cdef void put_back(self, Division division, Py_ssize_t window) noexcept nogil:
        """The far end of a cut branch may move too, so for now it is minus its window."""
        cdef Py_ssize_t index, place, neighbor, cut
        cdef int32_t other
        for index in range(self.tips, 2 * self.tips - 2):
            for place in range(3):
                neighbor = self.neighbors[index, place]
                other = self.nodes[neighbor]
                if other < division.taxa:
                    division.moved[other, 0] = self.nodes[index]
                elif neighbor < self.tips:
                    cut = division.window[self.positions[neighbor]] if neighbor else window
                    division.cut_ends[cut, neighbor != 0], other = self.nodes[index], -cut
                division.moved[self.nodes[index], place] = other
