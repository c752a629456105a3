"""The search of relaxed neighbor joining (Evans, Sheneman and Foster 2006). It is approximate.

It names any two nodes that are each other's best partner. In a tree such a pair need not be
siblings, so while the input looks additive a pair must also show that it is: the difference of
its two rows is then the same for every other node. Nodes take turns by rank, not at random.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.join.q_criterion cimport Join, Nodes, Pair, no_pair, precedes
from fastnj._kernels.join.search cimport PairSearch
from fastnj._kernels.runtime.simd cimport TILE
from fastnj._kernels.storage.store cimport Store
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef double FAR_BEYOND_ROUNDING = 30


@cython.final
cdef class RelaxedSearch(PairSearch):
    cdef int32_t[::1] node_of_rank
    cdef Py_ssize_t turn
    cdef double tolerance
    cdef bint looks_additive

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        PairSearch.start(self, store, nodes, team)
        self.rows = np.zeros((2, store.size + TILE))
        self.node_of_rank = np.argsort(nodes.rank[:nodes.count]).astype(np.int32)
        self.tolerance = store.largest * (2e-6 if store.is_float32 else 1e-11)
        self.looks_additive = self.sample_is_additive()

    cdef bint sample_is_additive(self) noexcept:
        """Try the four-point condition on runs of four ranks. It spares a look at every row."""
        cdef Triangle triangle = self.store
        cdef const int32_t* four
        cdef Py_ssize_t first
        for first in range(self.nodes.count - 3):
            four = &self.node_of_rank[first]
            _, middle, high = sorted([
                triangle.get(four[0], four[1]) + triangle.get(four[2], four[3]),
                triangle.get(four[0], four[2]) + triangle.get(four[1], four[3]),
                triangle.get(four[0], four[3]) + triangle.get(four[1], four[2])])
            if high - middle > FAR_BEYOND_ROUNDING * self.tolerance:
                return False
        return True

    cdef int find(self, Pair* best) except -1 nogil:
        cdef Pair pair
        cdef double deviation, least_pair_deviation = 0
        cdef Py_ssize_t _attempt
        best[0] = no_pair()
        for _attempt in range(self.nodes.count):
            pair = self.mutual_pair(self.next_in_turn())
            deviation = self.deviation(&pair) if self.looks_additive else 0
            if deviation <= self.tolerance:
                best[0] = pair
                return 0
            if precedes(&pair, best):
                best[0], least_pair_deviation = pair, deviation
            self.team.advance(0)
        # Every row has been seen, so this is the pair of exact NJ.
        self.looks_additive = least_pair_deviation <= FAR_BEYOND_ROUNDING * self.tolerance
        return 0

    cdef int after_join(self, const Join* join) except -1 nogil:
        self.node_of_rank[self.nodes.rank[join.kept]] = join.new_node
        return 0

    cdef Py_ssize_t next_in_turn(self) noexcept nogil:
        cdef Py_ssize_t slot = self.nodes.joined_slot
        while slot == self.nodes.joined_slot:
            slot = self.nodes.slot[self.node_of_rank[self.turn]]
            self.turn = (self.turn + 1) % self.store.size
        return slot

    cdef Pair mutual_pair(self, Py_ssize_t slot) noexcept nogil:
        """Go from partner to better partner until there is none. `rows` then has the last two."""
        cdef Pair pair = no_pair()
        cdef Py_ssize_t which = 0
        cdef double* distances
        while True:
            distances = &self.rows[which, 0]
            self.store.read(slot, 0, self.nodes.count, distances)
            distances[slot] = INFINITY
            self.nodes.offer_row(&pair, slot, distances, 0, self.nodes.count)
            if pair.row != slot:
                return pair
            slot, which = pair.column, 1 - which

    cdef double deviation(self, const Pair* pair) noexcept nogil:
        """Return how far the difference of the pair's rows is from being constant."""
        cdef double difference, low = INFINITY, high = -INFINITY
        cdef Py_ssize_t k
        for k in range(self.nodes.count):
            if k != pair.row and k != pair.column:
                difference = self.rows[0, k] - self.rows[1, k]
                low, high = min(low, difference), max(high, difference)
        return high - low
