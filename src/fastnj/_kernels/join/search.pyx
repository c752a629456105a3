"""What the join loop asks of a search: to name the next pair, and to keep up with each join."""

from fastnj._kernels.join.q_criterion cimport precedes
from fastnj._kernels.runtime.simd cimport TILE

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros


cdef class PairSearch:
    def __cinit__(self):
        self.least_for_threads = 3000

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        """Get ready, or start afresh because the store has grown."""
        self.store, self.nodes, self.team = store, nodes, team
        self.rows = aligned_zeros(team.size, store.size + TILE)
        self.bests = aligned_zeros(team.size, sizeof(Pair), np.uint8)

    cdef int find(self, Pair* best) except -1 nogil:
        """Replace `best`, which is a pair of copies or none, by any better pair of two rows."""
        with gil:
            raise NotImplementedError

    cdef void after_slots(
        self, const Join* join, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """See part of a join's rows, but for the joined slots, in the thread that made it."""

    cdef int after_join(self, const Join* join) except -1 nogil:
        """Take note of a join, after the triangle and the nodes have."""
        return 0

    cdef Pair* best_of(self, int worker) noexcept nogil:
        return <Pair*>&self.bests[worker, 0]

    cdef void share(self, const Pair* best) noexcept nogil:
        """Start every worker from this pair."""
        cdef int worker
        for worker in range(self.team.size):
            self.best_of(worker)[0] = best[0]

    cdef void collect(self, Pair* best) noexcept nogil:
        """Take the best pair that any worker has found."""
        cdef int worker
        for worker in range(self.team.size):
            if precedes(self.best_of(worker), best):
                best[0] = self.best_of(worker)[0]
