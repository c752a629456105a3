"""What a method does at a join: the two branch lengths, and the distances from the new node.

No formula may depend on which of the two nodes has the lower slot, because that depends on the
order of the input. Sums of two terms are safe; anything else goes by rank.
"""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from fastnj._kernels.simd cimport TILE, vector

import numpy as np

cdef enum:
    GRID_BITS = 40
    FINEST_QUANTUM_BITS = 50  # a fixed-point term must fit in the mantissa of a double
    SUM_BITS = 61
    LEAST_EXPONENT = -900  # keeps the quantum clear of subnormal numbers

LINKAGES = "average", "weighted", "single", "complete"
cdef enum:
    AVERAGE
    WEIGHTED
    SINGLE
    COMPLETE


cdef class Rule:
    cdef start(self, Store store, Nodes nodes, Crew crew):
        self.store, self.nodes = store, nodes

    cdef void plan(self, Join* join) noexcept nogil:
        """Set the branch lengths, and get ready to combine. The nodes are still as before."""

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker
    ) noexcept nogil:
        """From the two nodes' distances to `count` slots, work out the new node's."""

    cdef void finish(self, Join* join) noexcept nogil:
        """Wrap up once every slot is combined."""


cdef class Linkage(Rule):
    """Clustering: a node sits at half its children's distance, and its row lies between theirs."""

    cdef int kind
    cdef double[::1] leaves, height  # by node

    def __cinit__(self, str name):
        self.kind = LINKAGES.index(name)

    cdef start(self, Store store, Nodes nodes, Crew crew):
        Rule.start(self, store, nodes, crew)
        self.leaves = np.ones(2 * store.size)
        self.height = np.zeros(2 * store.size)

    cdef void plan(self, Join* join) noexcept nogil:
        cdef double leaves = self.leaves[join.kept_node] + self.leaves[join.freed_node]
        self.leaves[join.new_node] = leaves
        self.height[join.new_node] = join.distance / 2
        join.kept_length = join.distance / 2 - self.height[join.kept_node]
        join.freed_length = join.distance / 2 - self.height[join.freed_node]
        self.kept_weight = self.leaves[join.kept_node] / leaves
        self.freed_weight = self.leaves[join.freed_node] / leaves
        if self.kind == WEIGHTED:
            self.kept_weight = self.freed_weight = 0.5

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker
    ) noexcept nogil:
        cdef Py_ssize_t k
        if self.kind == SINGLE or self.kind == COMPLETE:
            for k in range(count):
                out[k] = min(kept[k], freed[k]) if self.kind == SINGLE else max(kept[k], freed[k])
            return
        vector.blend(
            kept, freed, self.kept_weight, self.freed_weight, 0, self.store.single, count, out)
        # Rounding must not take a mean outside its terms: equal distances would stop being ties.
        for k in range(count):
            out[k] = max(min(out[k], max(kept[k], freed[k])), min(kept[k], freed[k]))


cdef class NeighborJoining(Rule):
    """Row sums are kept in fixed point, so they depend on no order and gather no error."""

    cdef int64_t[::1] sums  # by slot, in quanta
    cdef double quantum, rounder, sum_to_u, offset
    # What each worker found in its share of a pass. Rows are wide, to keep cache lines apart.
    cdef int64_t[:, ::1] partial_sums
    cdef double[:, ::1] least  # the least fall of a u, and the least key of the new row
    cdef double growth  # no distance ever exceeds the largest by more than this factor

    def __cinit__(self):
        self.growth = 1

    cdef start(self, Store store, Nodes nodes, Crew crew):
        cdef Py_ssize_t slot, size = store.size
        cdef int exponent
        Rule.start(self, store, nodes, crew)
        frexp(store.largest, &exponent)
        exponent = max(exponent, LEAST_EXPONENT)
        nodes.set_grid(ldexp(1, exponent - GRID_BITS))
        self.quantum = ldexp(
            self.growth, exponent - min(FINEST_QUANTUM_BITS, SUM_BITS - int(size).bit_length()))
        self.rounder = ldexp(1.5 * self.quantum, 52)
        self.least = np.empty((crew.size, 16))
        self.partial_sums = partial_sums = np.zeros((crew.size, size + 16), np.int64)
        with nogil:
            crew.run(sum_band, <void*>self, (size + TILE - 1) // TILE, 0)
        self.sums = partial_sums.sum(axis=0)
        self.expect_nodes(size)
        for slot in range(size):
            nodes.u[slot] = self.sums[slot] * self.sum_to_u

    cdef inline void expect_nodes(self, Py_ssize_t count) noexcept nogil:
        self.sum_to_u = self.quantum / (count - 2) if count > 2 else 0

    cdef void plan(self, Join* join) noexcept nogil:
        cdef int worker
        cdef double lead = (self.sums[join.kept] - self.sums[join.freed]) * self.sum_to_u
        join.kept_length = (join.distance + lead) / 2
        join.freed_length = (join.distance - lead) / 2
        self.kept_weight = self.freed_weight = 0.5
        self.offset = join.distance / 2
        self.sums[join.freed] = self.sums[join.last]
        self.expect_nodes(self.nodes.count - 1)
        for worker in range(self.partial_sums.shape[0]):
            self.partial_sums[worker, 0] = 0
            self.least[worker, 0] = self.least[worker, 1] = INFINITY

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker
    ) noexcept nogil:
        cdef double falls[BLOCK]
        cdef double keys[BLOCK]
        vector.blend(
            kept, freed, self.kept_weight, self.freed_weight, self.offset, self.store.single,
            count, out)
        self.partial_sums[worker, 0] += vector.shift_sums(
            kept, freed, out, self.rounder, self.sum_to_u, count, &self.sums[start],
            &self.nodes.u[start], falls, keys)
        self.least[worker, 0] = min(self.least[worker, 0], vector.least(falls, count))
        self.least[worker, 1] = min(self.least[worker, 1], vector.least(keys, count))

    cdef void finish(self, Join* join) noexcept nogil:
        cdef int worker
        cdef int64_t total = 0
        cdef double least_fall = INFINITY, least_key = INFINITY
        for worker in range(self.partial_sums.shape[0]):
            total += self.partial_sums[worker, 0]
            least_fall = min(least_fall, self.least[worker, 0])
            least_key = min(least_key, self.least[worker, 1])
        self.sums[join.kept] = total
        self.nodes.u[join.kept] = total * self.sum_to_u
        self.nodes.set_anchor(least_key - self.nodes.u[join.kept])
        join.kept_weight, join.freed_weight = self.kept_weight, self.freed_weight
        join.offset, join.rise = self.offset, -least_fall


cdef class Bionj(NeighborJoining):
    """Gascuel's update: the two rows are weighted so that the new one has the least variance.

    A variance starts as the distance, and its update differs only by a term that is the same for
    the whole row. So it stays the distance plus a surplus for each node, and needs no matrix.
    """

    cdef double[::1] surplus  # by node

    def __cinit__(self):
        self.growth = 4

    cdef start(self, Store store, Nodes nodes, Crew crew):
        NeighborJoining.start(self, store, nodes, crew)
        self.surplus = np.zeros(2 * store.size)

    cdef void plan(self, Join* join) noexcept nogil:
        NeighborJoining.plan(self, join)
        cdef double kept = self.surplus[join.kept_node], freed = self.surplus[join.freed_node]
        cdef double variance = join.distance + (kept + freed), tilt = 0
        if variance != 0:
            tilt = ((join.freed_length - join.kept_length) + (freed - kept)) / (2 * variance)
        tilt = max(-0.5, min(tilt, 0.5))
        self.kept_weight, self.freed_weight = 0.5 + tilt, 0.5 - tilt
        self.offset = self.kept_weight * join.kept_length + self.freed_weight * join.freed_length
        self.surplus[join.new_node] = (self.kept_weight * kept + self.freed_weight * freed) + (
            self.offset - self.kept_weight * self.freed_weight * variance)


cdef void sum_band(void* rule, Py_ssize_t band, int worker) noexcept nogil:
    cdef double distances[BLOCK]
    cdef int64_t* sums = &(<NeighborJoining>rule).partial_sums[worker, 0]
    cdef Py_ssize_t start, row, count
    cdef Py_ssize_t bottom = min((band + 1) * TILE, (<NeighborJoining>rule).store.size)
    for row in range(bottom + TILE, bottom + 2 * TILE):
        (<NeighborJoining>rule).store.expect_row(row, row)
    for start from 0 <= start < bottom by BLOCK:
        for row in range(band * TILE, bottom):
            count = min(BLOCK, row - start)
            (<NeighborJoining>rule).store.read(row, start, start + count, distances)
            sums[row] += vector.add_to_sums(
                distances, (<NeighborJoining>rule).rounder, count, sums + start)
