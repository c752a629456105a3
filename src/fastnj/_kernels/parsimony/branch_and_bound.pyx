"""Hendy and Penny's exact search: add the taxa in every way, but leave a tree once too long."""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t

from fastnj._kernels.parsimony.topology cimport Topology

import numpy as np

cdef struct Graft:
    int64_t cost
    int32_t node, parent

cdef enum:
    TREES_PER_LOOK_AT_CLOCK = 64
    PROGRESS_STEPS = 1_000_000


def hardest_first(Topology tree):
    """Return the taxa so that each adds the most that it can: then bounds are reached early."""
    cdef int32_t leaf, other, hardest = 0, partner = 1
    cdef int64_t cost, highest = -1
    cdef Py_ssize_t index
    cdef Graft cheapest, chosen = Graft(0, 0, 0)
    for leaf in range(tree.taxa):
        for other in range(leaf):
            cost = tree.cost(
                &tree.below[leaf, 0], &tree.below[leaf, 0], &tree.below[other, 0], INT64_MAX)
            if cost > highest:
                highest, hardest, partner = cost, leaf, other
        tree.is_late()
    tree.start(hardest, partner)
    order, left = [hardest, partner], sorted(set(range(tree.taxa)) - {hardest, partner})
    while left and not tree.is_late():
        tree.refresh()
        chosen.cost = -1
        for leaf in left:
            cheapest = Graft(INT64_MAX, 0, 0)
            for index in range(1, 2 * tree.placed - 2):
                cost = tree.cost_above(tree.order[index], leaf, cheapest.cost)
                if cost < cheapest.cost:
                    cheapest = Graft(cost, tree.order[index], tree.parent[tree.order[index]])
            if cheapest.cost > chosen.cost:
                chosen, hardest = cheapest, leaf
        tree.add(hardest, chosen.node, chosen.parent)
        order.append(hardest)
        left.remove(hardest)
    return np.array(order + left, np.int32)


@cython.final
cdef class BranchAndBound:
    """Finds the shortest trees of at most `bound` changes, up to `most_trees` of them.

    The taxa after the first k of `order` add at least still_to_come[k] to any tree.
    """

    cdef Topology tree
    cdef const int32_t[::1] order
    cdef const int64_t[::1] still_to_come
    cdef unsigned char[:, ::1] grafts  # by the number of taxa placed
    cdef int64_t bound, shortest, visits
    cdef Py_ssize_t most_trees
    cdef bint is_late
    cdef readonly list found

    def __cinit__(self, Topology tree, order, still_to_come, int64_t bound, Py_ssize_t most_trees):
        self.tree, self.order, self.still_to_come = tree, order, still_to_come
        self.bound, self.shortest, self.most_trees, self.found = bound, INT64_MAX, most_trees, []
        self.grafts = np.empty((tree.taxa, 2 * tree.taxa * sizeof(Graft)), np.uint8)

    def run(self):
        """Search, and say whether there was time to finish."""
        self.tree.start(self.order[0], self.order[1])
        self.tree.team.begin("searching", PROGRESS_STEPS)
        with nogil:
            self.extend(PROGRESS_STEPS)
        return not self.is_late

    cdef int extend(self, double share) except -1 nogil:
        """Try the next taxon on each branch, cheapest first. `share` is of the whole search."""
        cdef Py_ssize_t index, place, count = 0, placed = self.tree.placed
        cdef int32_t node, leaf = self.order[placed]
        cdef Graft* grafts = <Graft*>&self.grafts[placed, 0]
        cdef int64_t cost, least = self.tree.refresh() + self.still_to_come[placed + 1]
        if self.visits % TREES_PER_LOOK_AT_CLOCK == 0:
            self.is_late = self.tree.is_late()
        self.visits += 1
        for index in range(1, 2 * placed - 2):
            node = self.tree.order[index]
            cost = self.tree.cost_above(node, leaf, self.bound - least)
            if least + cost > self.bound:
                continue
            place = count
            while place and grafts[place - 1].cost > cost:
                grafts[place] = grafts[place - 1]
                place -= 1
            grafts[place] = Graft(cost, node, self.tree.parent[node])
            count += 1
        cdef double done = self.tree.team.done + share
        for index in range(count):
            if self.is_late or least + grafts[index].cost > self.bound:
                break
            self.tree.add(leaf, grafts[index].node, grafts[index].parent)
            if placed + 1 < self.tree.taxa:
                self.extend(share / count)
            else:
                with gil:
                    self.keep(least + grafts[index].cost)
            self.tree.remove(leaf)
        self.tree.team.done = done
        return 0

    cdef keep(self, int64_t score):
        if score < self.shortest:
            self.found.clear()
        self.found.append(self.tree.parents())
        self.shortest, self.bound = score, score - (len(self.found) == self.most_trees)
