"""The search for matrices whose rows fall into few classes, such as blocks of two values.

Two nodes are twins if they are equally far from every third. Twins have the same u, and stay twins
as others are joined. So only the two lowest ranks of each class can be in the best pair. See
"The worst case" in docs/algorithm.md.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.runtime.simd cimport vector
from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.storage.store cimport Store

import numpy as np

cdef double CLASSES_PER_ROOT = 8  # times the square root of the rows, so a search is linear in them


@cython.final
cdef class TwinSearch(PairSearch):
    """Gives up as soon as the classes are too many."""

    cdef Py_ssize_t classes  # that have been in use; some may be empty
    cdef int32_t[::1] class_of  # by slot
    cdef int32_t[::1] first, second  # by class: the slots of its two lowest ranks, or -1
    cdef double[:, ::1] distances  # between two classes, and within one
    cdef double[::1] row, new_row

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        cdef Py_ssize_t slot, most = <Py_ssize_t>(CLASSES_PER_ROOT * sqrt(nodes.count))
        PairSearch.start(self, store, nodes, team)
        self.row, self.new_row = np.empty((2, store.size))
        self.has_given_up = len(np.unique(nodes.u[:nodes.count])) > most
        if self.has_given_up:
            return
        self.class_of = np.empty(store.size, np.int32)
        self.first, self.second = np.full((2, most), -1, np.int32)
        self.distances = np.empty((most, most))
        with nogil:
            for slot in range(nodes.count):
                if not self.has_given_up:
                    store.read(slot, 0, nodes.count, &self.new_row[0])
                    self.classify(slot, &self.new_row[0])
                    team.advance(0)

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Py_ssize_t kind, other, slot
        for kind in range(self.classes):
            slot = self.first[kind]
            if slot < 0:
                continue
            if self.second[kind] >= 0:
                self.nodes.offer(best, slot, self.second[kind], self.distances[kind, kind])
            for other in range(kind):
                if self.first[other] >= 0 and best.high > self.distances[kind, other] - (
                        self.nodes.u[self.first[other]] + self.nodes.u[slot]):
                    self.nodes.offer(best, slot, self.first[other], self.distances[kind, other])
        return 0

    cdef int after_join(self, const Join* join) except -1 nogil:
        if self.has_given_up:
            return 0
        self.class_of[join.freed] = self.class_of[join.last]
        self.class_of[join.kept] = -1
        self.find_lowest_ranks()
        vector.widen(&join.new_cells, self.nodes.count, &self.new_row[0])
        self.classify(join.kept, &self.new_row[0])
        return 0

    cdef void find_lowest_ranks(self) noexcept nogil:
        cdef Py_ssize_t slot
        self.first[:self.classes] = -1
        self.second[:self.classes] = -1
        for slot in range(self.nodes.count):
            if self.class_of[slot] >= 0:
                self.note_member(slot)

    cdef inline void note_member(self, Py_ssize_t slot) noexcept nogil:
        cdef int32_t* first = &self.first[self.class_of[slot]]
        cdef int32_t* second = &self.second[self.class_of[slot]]
        if second[0] >= 0 and self.nodes.rank[slot] > self.nodes.rank[second[0]]:
            return
        second[0] = slot
        if first[0] < 0 or self.nodes.rank[slot] < self.nodes.rank[first[0]]:
            first[0], second[0] = slot, first[0]

    cdef void classify(self, Py_ssize_t slot, const double* values) noexcept nogil:
        """Put a node, whose row is `values`, in the class of its twins or else in an empty one."""
        cdef Py_ssize_t kind, empty = self.classes
        for kind in range(self.classes):
            if self.first[kind] < 0:
                empty = min(empty, kind)
            elif self.is_twin(slot, values, kind):
                self.distances[kind, kind], self.class_of[slot] = values[self.first[kind]], kind
                self.note_member(slot)
                return
        self.has_given_up = empty == self.first.shape[0]
        if self.has_given_up:
            return
        for kind in range(self.classes):
            if self.first[kind] >= 0:
                self.distances[kind, empty] = self.distances[empty, kind] = values[self.first[kind]]
        self.classes, self.class_of[slot] = max(self.classes, empty + 1), empty
        self.note_member(slot)

    cdef bint is_twin(self, Py_ssize_t slot, const double* values, Py_ssize_t kind) noexcept nogil:
        """A row with copies is nobody's twin: its own copies are nearer to it."""
        cdef Py_ssize_t other, member = self.first[kind], differing = 0
        cdef double* theirs = &self.row[0]
        if (self.nodes.u[slot] != self.nodes.u[member] or self.nodes.copies[slot]
                or self.nodes.copies[member]):
            return False
        for other in range(self.classes):  # most fail here, without a read
            if (other != kind and self.first[other] >= 0
                    and values[self.first[other]] != self.distances[kind, other]):
                return False
        self.store.read(member, 0, self.nodes.count, theirs)
        theirs[slot], theirs[member] = values[slot], values[member]
        for other in range(self.nodes.count):
            differing += values[other] != theirs[other]
        return not differing
