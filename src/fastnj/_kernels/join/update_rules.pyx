"""What a method does at a join: the two branch lengths, and the distances from the new node.

`kept` and `freed` name the two joined nodes, by what becomes of their slots. NJ also keeps the u,
the drift and the bins of q_criterion.pyx up to date.

No formula may depend on which of the two nodes has the lower slot, because that depends on the
order of the input. Sums of two terms are safe; anything else goes by rank.
"""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from fastnj._kernels.runtime.simd cimport MOST_LANES, TILE, RowTotals, vector
from fastnj._kernels.runtime.threads cimport Task

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

cdef enum:
    GRID_BITS = 40
    FINEST_QUANTUM_BITS = 50  # a fixed-point term must fit in the mantissa of a double
    SUM_BITS = 61
    LEAST_EXPONENT = -900  # keeps the quantum clear of subnormal numbers

LINKAGES = "average", "weighted", "single", "complete"


cdef class Rule:
    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        self.store, self.nodes, self.update.is_float32 = store, nodes, store.is_float32
        self.update.has_float_rows = store.is_float32 and store.has_whole_rows

    cdef void copy_slot(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        """Take note that a slot has been given the row of another."""

    cdef void plan(self, Join* join) noexcept nogil:
        """Set the branch lengths, and get ready to combine. The nodes are still as before."""

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, void* kept, const void* freed, double* out,
        int worker
    ) noexcept nogil:
        """From the two nodes' distances to `count` slots, work out the new node's.

        Those go in the place of `kept`, and in `out` unless that is NULL.
        """

    cdef void finish(self, Join* join) noexcept nogil:
        """Wrap up once every slot is combined."""


cdef class Linkage(Rule):
    """Clustering: a node sits at half its children's distance, and its row lies between theirs."""

    cdef bint counts_leaves
    cdef double[::1] leaves, height  # by node

    def __cinit__(self, str name):
        self.counts_leaves, self.update.is_mean = name == "average", True
        # A mean is kept between its terms, so an infinite offset makes it the lower or the higher.
        self.update.offset = {"single": INFINITY, "complete": -INFINITY}.get(name, 0)

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        Rule.start(self, store, nodes, team)
        self.leaves = np.ones(2 * nodes.taxa)
        self.height = np.zeros(2 * nodes.taxa)

    cdef void plan(self, Join* join) noexcept nogil:
        cdef double leaves = self.leaves[join.kept_node] + self.leaves[join.freed_node]
        self.leaves[join.new_node] = leaves
        self.height[join.new_node] = join.distance / 2
        join.kept_length = join.distance / 2 - self.height[join.kept_node]
        join.freed_length = join.distance / 2 - self.height[join.freed_node]
        self.update.kept_weight = self.update.freed_weight = 0.5
        if self.counts_leaves:
            self.update.kept_weight = self.leaves[join.kept_node] / leaves
            self.update.freed_weight = self.leaves[join.freed_node] / leaves

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, void* kept, const void* freed, double* out,
        int worker
    ) noexcept nogil:
        vector.average(kept, freed, &self.update, count, out)


cdef class NeighborJoining(Rule):
    """Row sums are kept in fixed point, so they depend on no order and gather no error."""

    cdef int64_t[::1] sums  # by slot, in quanta
    cdef double quantum
    cdef bint counts_copies  # in the sum of the new row
    # What each worker found in its share of a pass. Rows are wide, to keep cache lines apart.
    cdef int64_t[:, ::1] partial_sums
    cdef unsigned char[:, ::1] worker_totals
    cdef double growth  # no distance ever exceeds the largest by more than this factor

    def __cinit__(self):
        self.growth, self.has_row_sums = 1, True

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        cdef Py_ssize_t slot, size = nodes.count
        cdef int exponent
        Rule.start(self, store, nodes, team)
        frexp(store.largest, &exponent)
        exponent = max(exponent, LEAST_EXPONENT)
        nodes.set_grid(ldexp(1, exponent - GRID_BITS))
        bits = min(FINEST_QUANTUM_BITS, SUM_BITS - int(nodes.taxa).bit_length())
        self.quantum = ldexp(self.growth, exponent - bits)
        self.update.rounder = ldexp(1.5 * self.quantum, 52)
        self.worker_totals = aligned_zeros(team.size, sizeof(RowTotals), np.uint8)
        self.partial_sums = partial_sums = aligned_zeros(team.size, nodes.taxa, np.int64)
        with nogil:
            team.run(<Task>self.sum_band, <void*>self, (size + TILE - 1) // TILE, 0)
        self.sums = partial_sums.sum(axis=0, out=aligned_zeros(1, nodes.taxa, np.int64)[0])
        self.set_node_count(nodes.total)
        for slot in range(size):
            nodes.u[slot] = nodes.base[slot] = self.sums[slot] * self.update.sum_to_u

    cdef void sum_band(self, Py_ssize_t band, int worker) noexcept nogil:
        self.store.sum_band(
            band, self.nodes, self.update.rounder, &self.partial_sums[worker, 0], worker)

    cdef void copy_slot(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        self.sums[target] = self.sums[source]

    cdef inline void set_node_count(self, Py_ssize_t count) noexcept nogil:
        self.update.sum_to_u = self.quantum / (count - 2) if count > 2 else 0

    cdef inline RowTotals* totals(self, int worker) noexcept nogil:
        return <RowTotals*>&self.worker_totals[worker, 0]

    cdef void plan(self, Join* join) noexcept nogil:
        cdef int worker, lane
        cdef double u_difference = (
            (self.sums[join.kept] - self.sums[join.freed]) * self.update.sum_to_u)
        join.kept_length = (join.distance + u_difference) / 2
        join.freed_length = (join.distance - u_difference) / 2
        self.update.kept_weight = self.update.freed_weight = 0.5
        self.update.offset = join.distance / 2
        if not join.is_of_copies:
            self.copy_slot(join.last, join.freed)
        self.counts_copies = self.nodes.total > self.nodes.count and not join.is_of_copies
        self.set_node_count(self.nodes.total - 1)
        for worker in range(self.worker_totals.shape[0]):
            for lane in range(MOST_LANES):
                self.totals(worker).total[lane] = 0
                self.totals(worker).least_slack[lane] = INFINITY
                self.totals(worker).least_key[lane] = INFINITY

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, void* kept, const void* freed, double* out,
        int worker
    ) noexcept nogil:
        vector.join_rows(
            kept, freed, &self.update, count, out, &self.sums[start], &self.nodes.u[start],
            &self.nodes.base[start], self.totals(worker))
        if self.counts_copies:
            self.totals(worker).total[0] += vector.sum_over_copies(
                out, self.update.rounder, &self.nodes.copies[start], count)

    cdef void finish(self, Join* join) noexcept nogil:
        cdef int worker, lane
        cdef int64_t total = 0
        cdef double least_slack = INFINITY, least_key = INFINITY
        for worker in range(self.worker_totals.shape[0]):
            for lane in range(MOST_LANES):
                total += self.totals(worker).total[lane]
                least_slack = min(least_slack, self.totals(worker).least_slack[lane])
                least_key = min(least_key, self.totals(worker).least_key[lane])
        if join.is_of_copies:  # its sum has lost only a 0
            total = self.sums[join.kept]
        self.sums[join.kept] = total
        self.nodes.u[join.kept] = total * self.update.sum_to_u
        self.nodes.drift = -least_slack  # the rapid search then allows for the new node
        if self.nodes.copies[join.kept]:
            least_key = min(least_key, 0 - self.nodes.u[join.kept])
        self.nodes.set_anchor(least_key - self.nodes.u[join.kept])


cdef class Bionj(NeighborJoining):
    """Gascuel's update: the two rows are weighted so that the new one has the least variance.

    A variance starts as the distance, and its update differs only by a term that is the same for
    the whole row. So it stays the distance plus a surplus for each node, and needs no matrix.
    """

    cdef double[::1] surplus  # by node

    def __cinit__(self):
        self.growth = 4

    cdef start(self, Store store, Nodes nodes, ThreadTeam team):
        NeighborJoining.start(self, store, nodes, team)
        self.surplus = np.zeros(2 * nodes.taxa)

    cdef void plan(self, Join* join) noexcept nogil:
        NeighborJoining.plan(self, join)
        cdef double kept = self.surplus[join.kept_node], freed = self.surplus[join.freed_node]
        cdef double variance = join.distance + (kept + freed), weight_shift = 0
        if variance != 0:
            weight_shift = (
                ((join.freed_length - join.kept_length) + (freed - kept)) / (2 * variance))
        weight_shift = max(-0.5, min(weight_shift, 0.5))
        cdef double kept_weight = 0.5 + weight_shift, freed_weight = 0.5 - weight_shift
        self.update.kept_weight, self.update.freed_weight = kept_weight, freed_weight
        self.update.offset = kept_weight * join.kept_length + freed_weight * join.freed_length
        self.surplus[join.new_node] = (kept_weight * kept + freed_weight * freed) + (
            self.update.offset - kept_weight * freed_weight * variance)
