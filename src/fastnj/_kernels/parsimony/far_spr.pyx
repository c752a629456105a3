"""SPR moves to any place, in trees with few changes on each branch, such as those of genomes.

A subtree can gain only at a place that has one of the few states by which it differs from its
present place. So the scan of all branches reads a word or two of each, and scores only those.
It scores them in the tree that still has the subtree, so a move is checked once it is made.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memset

from fastnj._kernels.parsimony.topology cimport Topology
from fastnj._kernels.runtime.simd cimport GROUP

import numpy as np


@cython.final
cdef class FarSprSearch:
    cdef Topology tree
    cdef int64_t score
    cdef uint64_t[::1] here, wanted_bits
    cdef Py_ssize_t[::1] wanted_words
    cdef bint sideways
    cdef uint64_t[:, ::1] on_branch  # the set above each node as the sweep began, by word and node
    cdef uint64_t[::1] found
    cdef int32_t[::1] first, size  # of each node's subtree, in preorder

    def __cinit__(self, Topology tree):
        self.tree = tree
        self.here, self.wanted_bits = np.empty((2, tree.below.shape[1]), np.uint64)
        self.wanted_words = np.empty(tree.below.shape[1], np.intp)
        self.on_branch = np.zeros((tree.below.shape[1], 2 * tree.taxa - 2), np.uint64)
        self.first, self.size = np.empty((2, 2 * tree.taxa - 2), np.int32)
        self.found = np.empty(2 * tree.taxa - 2, np.uint64)

    def sweep(self, bint sideways):
        """Move each subtree in turn to its best place, and return the score.

        With `sideways`, a place that is as good will do, if it needs other changes.
        """
        cdef int32_t joint, node
        cdef Py_ssize_t word
        cdef int place
        self.score, self.sideways = self.refresh(), sideways
        with nogil:
            for node in range(2 * self.tree.taxa - 2):
                if node != self.tree.first_leaf:
                    self.tree.merge(
                        &self.tree.below[node, 0], &self.tree.above[node, 0], &self.here[0])
                    for word in range(self.here.shape[0]):
                        self.on_branch[word, node] = self.here[word]
            for joint in range(self.tree.taxa, 2 * self.tree.taxa - 2):
                self.tree.team.advance(0)
                for place in range(3):
                    self.move(joint, place)
        return self.score

    cdef void move(self, int32_t joint, int place) noexcept nogil:
        cdef int32_t top = self.tree.neighbors[joint, place]
        cdef int32_t a = self.tree.neighbors[joint, (place + 1) % 3]
        cdef int32_t b = self.tree.neighbors[joint, (place + 2) % 3]
        cdef const uint64_t* pruned = self.tree.side(joint, top)
        cdef int64_t score, cost = self.tree.cost(
            self.tree.side(joint, a), self.tree.side(joint, b), pruned, INT64_MAX)
        if not cost:
            return
        self.tree.merge(self.tree.side(joint, a), self.tree.side(joint, b), &self.here[0])
        cdef int32_t node = self.best_place(joint, top, pruned, cost + self.sideways)
        if node < 0:
            return
        self.tree.prune(joint, place)
        self.tree.graft(joint, place, node, self.tree.parent[node])
        score = self.refresh()
        if score > self.score:
            self.tree.prune(joint, place)
            self.tree.graft(joint, place, a, b)
            score = self.refresh()
        self.score = score

    cdef Py_ssize_t list_wanted(self, const uint64_t* pruned) noexcept nogil:
        """List the words with the subtree's states at sites where it has none that is `here`."""
        cdef Py_ssize_t word, first, at, count = 0, states = self.tree.states
        cdef uint64_t shared
        for word in range(self.tree.words):
            first, shared = word // GROUP * GROUP * states + word % GROUP, 0
            for at from first <= at < first + states * GROUP by GROUP:
                shared |= pruned[at] & self.here[at]
            for at from first <= at < first + states * GROUP by GROUP:
                self.wanted_words[count], self.wanted_bits[count] = at, pruned[at] & ~shared
                count += self.wanted_bits[count] != 0
        return count

    cdef int32_t best_place(
        self, int32_t joint, int32_t top, const uint64_t* pruned, int64_t least
    ) noexcept nogil:
        """Return the node above which the subtree costs least, if that is less, or else -1."""
        cdef Py_ssize_t at, node, nodes = self.found.shape[0]
        cdef uint64_t* found = &self.found[0]
        cdef const uint64_t* words
        cdef uint64_t bits
        cdef int64_t cost
        cdef int32_t best = -1
        memset(found, 0, nodes * sizeof(uint64_t))
        for at in range(self.list_wanted(pruned)):
            words, bits = &self.on_branch[self.wanted_words[at], 0], self.wanted_bits[at]
            for node in range(nodes):
                found[node] |= words[node] & bits
        for node in range(nodes):
            if found[node] and self.is_outside(node, joint, top):
                cost = self.tree.cost(
                    &self.tree.below[node, 0], &self.tree.above[node, 0], pruned, least - 1)
                if cost < least:
                    best, least = node, cost
        return best

    cdef inline bint is_outside(self, int32_t node, int32_t joint, int32_t top) noexcept nogil:
        """Say whether the branch above a node is neither in the subtree nor at its joint."""
        if node == joint or self.tree.parent[node] == joint:
            return False
        if self.tree.parent[joint] == top:
            return self.first[joint] < self.first[node] < self.first[joint] + self.size[joint]
        return not self.first[top] <= self.first[node] < self.first[top] + self.size[top]

    cdef int64_t refresh(self) noexcept nogil:
        """Work out the sets and the preorder anew, and return the score."""
        cdef int64_t score = self.tree.refresh()
        cdef Py_ssize_t index, nodes = self.size.shape[0]
        cdef int32_t node
        self.size[:] = 1
        for index in range(nodes - 1, 1, -1):
            node = self.tree.order[index]
            self.size[self.tree.parent[node]] += self.size[node]
        self.first[self.tree.order[1]] = 0
        for index in range(2, nodes):  # the two children of a node follow each other
            node = self.tree.order[index]
            self.first[node] = self.first[self.tree.parent[node]] + 1
            if index % 2:
                self.first[node] += self.size[self.tree.order[index - 1]]
        return score
