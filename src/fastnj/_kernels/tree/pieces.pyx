"""Grows a large tree by new leaves, and takes it apart into pieces that can be built afresh.

The tree is unrooted and binary, with its leaves first. Its lengths are placed as its neighbors
are, in the rows of the inner nodes.
"""

cimport cython
from libc.stdint cimport int32_t

from fastnj._kernels.tree.editable cimport EditableTree
from fastnj._kernels.tree.division cimport Division
from fastnj._kernels.tree.window cimport TreeWindow

import numpy as np

from fastnj._kernels.tree.walks import join_links


def with_new_leaves(
    neighbors, lengths, Py_ssize_t taxa, const Py_ssize_t[:, ::1] links, const double[::1] distances
):
    """Return the tree of so many taxa. Each new leaf is hung beside one that it has a link to.

    The links are pairs of leaves, the best first. Those are used that make a minimum spanning
    forest from the old leaves, so that new leaves which are near each other stay together.
    """
    cdef Py_ssize_t old = len(neighbors) // 2 + 1, link, end, done = 0, queued = old
    cdef int32_t leaf, other, above, joint
    cdef EditableTree tree = EditableTree()
    shifted = np.where(neighbors < old, neighbors, neighbors + (taxa - old))
    tree.neighbors = grown = np.zeros((2 * taxa - 2, 3), np.int32)
    cdef double[:, ::1] length = np.zeros((2 * taxa - 2, 3))
    rows = np.r_[:old, taxa:taxa + old - 2]
    grown[rows], np.asarray(length)[rows] = shifted, lengths
    # Kruskal's method, in which all the old leaves are one set. A leaf lists its worst link first.
    cdef Py_ssize_t[::1] first = np.full(taxa, -1), following = np.empty(2 * len(links), np.intp)
    for link in np.flatnonzero(join_links(links, taxa, old)[1]):
        for end in range(2):
            following[2 * link + end] = first[links[link, end]]
            first[links[link, end]] = 2 * link + end
    cdef Py_ssize_t[::1] queue = np.arange(taxa)
    while done < queued:
        leaf, done = queue[done], done + 1
        end = first[leaf]
        while end >= 0:
            link, other, end = end // 2, links[end // 2, 1 - end % 2], following[end]
            if other < old or tree.neighbors[other, 0]:
                continue
            above, joint = tree.neighbors[leaf, 0], taxa + queued - 2
            tree.neighbors[other, 0], tree.neighbors[joint, 0] = joint, other
            tree.graft(joint, 0, leaf, above)
            length[joint, 0] = distances[link] / 2
            length[above, tree.place_of(above, joint)] /= 2
            length[joint, 1] = length[joint, 2] = length[above, tree.place_of(above, joint)]
            queue[queued], queued = other, queued + 1
    if queued < taxa:
        raise ValueError("some new leaves have no link to the tree")
    return grown, np.asarray(length)


@cython.final
cdef class Pieces:
    """The windows of a division. A leaf stands in for all that lies past each of their borders.

    It is the nearest one, once each leaf's penalty is added to its distance.
    """

    cdef Division division
    cdef TreeWindow window
    cdef const double[:, ::1] old_lengths
    cdef double[:, ::1] lengths
    cdef double[::1] length_above  # by position, as these are
    cdef int32_t[::1] below, above

    def __cinit__(self, Division division, lengths, const double[::1] penalties):
        cdef Py_ssize_t at, parent, sibling, nodes = division.node.shape[0]
        cdef double[::1] down = np.full(nodes, np.inf), up = np.empty(nodes)
        cdef double through_sibling
        self.division, self.old_lengths, self.lengths = division, lengths, np.array(lengths)
        self.window = TreeWindow(division.most_tips, nodes)
        self.below, self.above = np.zeros((2, nodes), np.int32)
        self.length_above = np.empty(nodes)
        for at in range(nodes - 1, 0, -1):
            parent = division.parent[at]
            self.length_above[at] = self.length(division.node[at], division.node[parent])
            if division.node[at] < division.taxa:
                down[at], self.below[at] = penalties[division.node[at]], division.node[at]
            if down[at] + max(self.length_above[at], 0.0) <= down[parent]:
                down[parent] = down[at] + max(self.length_above[at], 0.0)
                self.below[parent] = self.below[at]
        up[1] = penalties[0]  # from the parent, to the nearest leaf that is not below
        for at in range(2, nodes):
            parent = division.parent[at]
            sibling = division.end[at] if at == parent + 1 else parent + 1
            up[at] = up[parent] + max(self.length_above[parent], 0.0)
            self.above[at] = self.above[parent]
            through_sibling = down[sibling] + max(self.length_above[sibling], 0.0)
            if through_sibling < up[at]:
                up[at], self.above[at] = through_sibling, self.below[sibling]

    cdef double length(self, int32_t a, int32_t b) noexcept:
        cdef int place = 0
        while self.division.neighbors[max(a, b), place] != min(a, b):
            place += 1
        return self.old_lengths[max(a, b), place]

    def stand_ins(self, Py_ssize_t piece):
        """Return the leaf for each tip of a piece."""
        self.window.arrays(self.division, piece)
        leaves = np.asarray(self.below)[np.asarray(self.window.positions)[:self.window.tips]]
        leaves[0] = self.above[self.division.top[piece]]
        return leaves.astype(np.intp)

    def neighbors(self, Py_ssize_t piece):
        """Return the shape of a piece, as a tree of its stand-ins."""
        return self.window.arrays(self.division, piece)[1]

    def keep(self, Py_ssize_t piece):
        """Leave a piece as it is."""
        self.window.replace(self.division, piece, self.neighbors(piece))

    def replace(self, Py_ssize_t piece, const int32_t[:, ::1] neighbors, lengths):
        """Give a piece the shape of a tree of its stand-ins. Its borders keep their lengths."""
        cdef const double[:, ::1] given = np.ascontiguousarray(lengths, np.float64)
        cdef Py_ssize_t node, place, other, at
        if len(self.window.replace(self.division, piece, neighbors)) != given.shape[0]:
            raise ValueError("this is a tree of other leaves")
        for node in range(self.window.tips, neighbors.shape[0]):
            for place in range(3):
                other = neighbors[node, place]
                self.lengths[self.window.nodes[node], place] = given[node, place]
                if other < self.window.tips and self.window.nodes[other] >= self.division.taxa:
                    at = self.window.positions[other] if other else self.division.top[piece]
                    self.lengths[self.window.nodes[node], place] = self.length_above[at]

    def join_pieces(self):
        """Return the neighbors and the lengths, once every piece has been kept or replaced."""
        return self.division.after_moves(), np.asarray(self.lengths)
