"""What a method does at a join: the two branch lengths, and the distances from the new node.

No formula may depend on which of the two nodes has the lower slot, because that depends on the
order of the input. Sums of two terms are safe; anything else goes by rank.
"""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t

from fastnj._kernels.simd cimport MOST_LANES, STRIP, TILE, Tally, vector

import numpy as np

cdef enum:
    BLOCK = 256  # columns that are summed together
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
        self.store, self.nodes, self.mix.single = store, nodes, store.single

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
        self.mix.kept_weight = self.leaves[join.kept_node] / leaves
        self.mix.freed_weight = self.leaves[join.freed_node] / leaves
        if self.kind == WEIGHTED:
            self.mix.kept_weight = self.mix.freed_weight = 0.5

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker
    ) noexcept nogil:
        cdef Py_ssize_t k
        if self.kind == SINGLE or self.kind == COMPLETE:
            for k in range(count):
                out[k] = min(kept[k], freed[k]) if self.kind == SINGLE else max(kept[k], freed[k])
            return
        vector.average(kept, freed, &self.mix, count, out)


cdef class NeighborJoining(Rule):
    """Row sums are kept in fixed point, so they depend on no order and gather no error."""

    cdef int64_t[::1] sums  # by slot, in quanta
    cdef double quantum
    # What each worker found in its share of a pass. Rows are wide, to keep cache lines apart.
    cdef int64_t[:, ::1] partial_sums
    cdef unsigned char[:, ::1] tallies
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
        self.mix.rounder = ldexp(1.5 * self.quantum, 52)
        self.tallies = np.empty((crew.size, 2 * sizeof(Tally)), np.uint8)
        self.partial_sums = partial_sums = np.zeros((crew.size, size + 16), np.int64)
        with nogil:
            crew.run(sum_band, <void*>self, (size + TILE - 1) // TILE, 0)
        self.sums = partial_sums.sum(axis=0)
        self.expect_nodes(size)
        for slot in range(size):
            nodes.u[slot] = nodes.base[slot] = self.sums[slot] * self.mix.sum_to_u

    cdef inline void expect_nodes(self, Py_ssize_t count) noexcept nogil:
        self.mix.sum_to_u = self.quantum / (count - 2) if count > 2 else 0

    cdef inline Tally* tally(self, int worker) noexcept nogil:
        return <Tally*>&self.tallies[worker, 0]

    cdef void plan(self, Join* join) noexcept nogil:
        cdef int worker, lane
        cdef double lead = (self.sums[join.kept] - self.sums[join.freed]) * self.mix.sum_to_u
        join.kept_length = (join.distance + lead) / 2
        join.freed_length = (join.distance - lead) / 2
        self.mix.kept_weight = self.mix.freed_weight = 0.5
        self.mix.offset = join.distance / 2
        self.sums[join.freed] = self.sums[join.last]
        self.expect_nodes(self.nodes.count - 1)
        for worker in range(self.tallies.shape[0]):
            for lane in range(MOST_LANES):
                self.tally(worker).total[lane] = 0
                self.tally(worker).least_room[lane] = self.tally(worker).least_key[lane] = INFINITY

    cdef void combine(
        self, Py_ssize_t start, Py_ssize_t count, const double* kept, const double* freed,
        double* out, int worker
    ) noexcept nogil:
        vector.join_rows(
            kept, freed, &self.mix, count, out, &self.sums[start], &self.nodes.u[start],
            &self.nodes.base[start], self.tally(worker))

    cdef void finish(self, Join* join) noexcept nogil:
        cdef int worker, lane
        cdef int64_t total = 0
        cdef double least_room = INFINITY, least_key = INFINITY
        for worker in range(self.tallies.shape[0]):
            for lane in range(MOST_LANES):
                total += self.tally(worker).total[lane]
                least_room = min(least_room, self.tally(worker).least_room[lane])
                least_key = min(least_key, self.tally(worker).least_key[lane])
        self.sums[join.kept] = total
        self.nodes.u[join.kept] = total * self.mix.sum_to_u
        self.nodes.drift = max(-least_room, self.nodes.u[join.kept] - self.nodes.base[join.kept])
        self.nodes.set_anchor(least_key - self.nodes.u[join.kept])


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
        cdef double kept_weight = 0.5 + tilt, freed_weight = 0.5 - tilt
        self.mix.kept_weight, self.mix.freed_weight = kept_weight, freed_weight
        self.mix.offset = kept_weight * join.kept_length + freed_weight * join.freed_length
        self.surplus[join.new_node] = (kept_weight * kept + freed_weight * freed) + (
            self.mix.offset - kept_weight * freed_weight * variance)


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
            # The rows of a band lie together, so each can fetch a part of its next block.
            if start + 2 * BLOCK <= band * TILE:
                (<NeighborJoining>rule).store.expect_tile(
                    start + BLOCK + row % TILE * STRIP, band * TILE)
            (<NeighborJoining>rule).store.read(row, start, start + count, distances)
            sums[row] += vector.add_to_sums(
                distances, (<NeighborJoining>rule).mix.rounder, count, sums + start)
