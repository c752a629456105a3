"""Subtree pruning and regrafting. Within a radius of 1 it is nearest-neighbor interchange."""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t

from fastnj._kernels.parsimony.topology cimport Topology


@cython.final
cdef class SprSearch:
    cdef Topology tree
    cdef uint64_t[:, ::1] behind  # by depth: the set of all that the walk has left behind it
    cdef const uint64_t* pruned
    cdef Py_ssize_t radius
    cdef int64_t most  # that a better place may cost
    cdef bint only_across_ties
    cdef int64_t cost_now
    cdef int32_t best_near, best_far

    def __cinit__(self, Topology tree):
        self.tree = tree
        self.behind = tree.new_sets(tree.taxa)

    def sweep(
        self, const int64_t[::1] cuts, Py_ssize_t radius, bint sideways, bint only_across_ties=False
    ):
        """Move each subtree in turn to its best place, and return the score.

        Cut c is neighbor c % 3 of inner node c // 3. With `sideways`, as good a place will do.
        `only_across_ties`, a subtree passes no place that is worse than its own.
        """
        cdef Py_ssize_t index
        cdef int64_t score = self.tree.refresh()
        self.radius, self.only_across_ties = radius, only_across_ties
        with nogil:
            for index in range(cuts.shape[0]):
                if self.tree.is_late():
                    break
                if self.move(self.tree.taxa + cuts[index] // 3, cuts[index] % 3, sideways):
                    score = self.tree.refresh()
        return score

    cdef bint move(self, int32_t joint, int place, bint sideways) noexcept nogil:
        cdef const int32_t* around = &self.tree.neighbors[joint, 0]
        cdef int32_t hanging = around[place]
        cdef int32_t a = around[(place + 1) % 3], b = around[(place + 2) % 3]
        cdef const uint64_t* side_a = self.tree.side(joint, a)
        cdef const uint64_t* side_b = self.tree.side(joint, b)
        self.pruned, self.best_near = self.tree.side(joint, hanging), -1
        self.cost_now = self.tree.cost(side_a, side_b, self.pruned, INT64_MAX)
        self.most = self.cost_now - (not sideways)
        if self.most < 0:
            return False
        self.walk(a, joint, side_b, 0)
        self.walk(b, joint, side_a, 0)
        if self.best_near < 0:
            return False
        self.tree.prune(joint, place)
        self.tree.neighbors[joint, 0] = hanging
        self.tree.graft(joint, 0, self.best_near, self.best_far)
        return True

    cdef void walk(
        self, int32_t node, int32_t source, const uint64_t* behind, Py_ssize_t depth
    ) noexcept nogil:
        """Try the branches beyond `node`."""
        cdef int32_t ahead[2]
        cdef Py_ssize_t which
        cdef int64_t cost
        if node < self.tree.taxa or depth == self.radius:
            return
        cdef const int32_t* around = &self.tree.neighbors[node, 0]
        cdef uint64_t* passed = &self.behind[depth, 0]
        ahead[0] = around[1 if around[0] == source else 0]
        ahead[1] = around[1 if around[2] == source else 2]
        for which in range(2):
            self.tree.merge(behind, self.tree.side(node, ahead[1 - which]), passed)
            cost = self.tree.cost(
                passed, self.tree.side(node, ahead[which]), self.pruned,
                self.cost_now if self.only_across_ties else self.most)
            if cost <= self.most:
                self.most, self.best_near, self.best_far = cost - 1, node, ahead[which]
            if not self.only_across_ties or cost <= self.cost_now:
                self.walk(ahead[which], node, passed, depth + 1)
