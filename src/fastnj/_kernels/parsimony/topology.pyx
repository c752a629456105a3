"""An editable tree with Fitch's sets on both sides of each branch.

With those sets, the cost of grafting a subtree on any branch takes one step and not a whole pass.
The leaves are nodes 0 to taxa - 1; the inner nodes follow, in the order in which they are made.
"""

from libc.stdint cimport INT64_MAX
from libc.string cimport memcmp, memcpy

from fastnj._kernels.runtime.threads cimport now
from fastnj._kernels.runtime.simd cimport GROUP, vector

import numpy as np

from fastnj._kernels.runtime.simd import aligned_zeros

cdef enum:
    LEAVES_PER_ADDED = 512  # so that those that are added together are seldom neighbors
    MOST_ADDED = 256


cdef class Topology(EditableTree):
    """`planes` is by leaf, state and word. The sites of word w count 2^shifts[w] times."""

    def __init__(self, planes, shifts, ThreadTeam team, double seconds):
        self.taxa, self.states, words = planes.shape
        self.words = (words // GROUP + (words % GROUP > 0 or words == 0)) * GROUP
        padded = np.full((self.taxa, self.states, self.words), ~np.uint64(0))
        padded[:, :, :words] = planes
        self.shifts = np.append(shifts, np.zeros(self.words - words)).astype(np.uint64)
        self.below = below = self.new_sets(2 * self.taxa)
        self.above, self.scratch = self.new_sets(2 * self.taxa), self.new_sets(1)[0]
        blocks = padded.reshape(self.taxa, self.states, -1, GROUP).swapaxes(1, 2)
        below[:self.taxa] = blocks.reshape(self.taxa, -1)
        self.neighbors = np.full((2 * self.taxa - 2, 3), -1, np.int32)
        self.order, self.parent = np.empty((2, 2 * self.taxa - 2), np.int32)
        self.room_for_origins = np.zeros(4 * self.taxa * sizeof(Origin), np.uint8)
        self.origins = <Origin*>&self.room_for_origins[0]
        self.team, self.deadline = team, now() + seconds

    def new_sets(self, count):
        """Return a row for each, on cache lines: the speed would else vary with the allocator."""
        size = count * self.states * self.words
        return aligned_zeros(1, size, np.uint64)[0, :size].reshape(count, -1)

    def parents(self):
        """Return each node's parent, with the root at the first leaf's neighbor."""
        self.refresh()
        parents = np.array(self.parent)
        parents[self.first_leaf], parents[self.order[1]] = self.order[1], -1
        return parents

    def all_neighbors(self):
        """Return a row of three for each node."""
        return np.array(self.neighbors)

    def set_branches(self, const int32_t[:, ::1] branches):
        """Become the tree of all taxa that has these pairs of nodes as its branches."""
        cdef Py_ssize_t branch
        self.neighbors[:] = -1
        for branch in range(branches.shape[0]):
            self.relink(branches[branch, 0], -1, branches[branch, 1])
            self.relink(branches[branch, 1], -1, branches[branch, 0])
        self.first_leaf, self.placed = 0, self.taxa

    def add_stepwise(self, const int64_t[::1] leaves):
        """Become the tree that results if each leaf in turn goes where it costs least.

        A large tree takes several leaves for each pass through its sets.
        """
        cdef Py_ssize_t count
        if not np.array_equal(np.sort(leaves), np.arange(self.taxa)):
            raise ValueError("each leaf must come once")
        self.start(leaves[0], leaves[1])
        with nogil:
            while self.placed < self.taxa:
                count = min(1 + self.placed // LEAVES_PER_ADDED, MOST_ADDED)
                self.add_where_cheapest(&leaves[self.placed], min(count, self.taxa - self.placed))
                self.team.advance(0)

    cdef void add_where_cheapest(self, const int64_t* leaves, Py_ssize_t count) noexcept nogil:
        cdef int32_t best[MOST_ADDED]
        cdef int64_t least[MOST_ADDED]
        cdef int64_t cost
        cdef Py_ssize_t index, at
        self.refresh()
        for index in range(count):
            least[index] = INT64_MAX
        for at in range(1, 2 * self.placed - 2):
            for index in range(count):
                cost = self.cost_above(self.order[at], leaves[index], least[index])
                if cost < least[index]:
                    least[index], best[index] = cost, self.order[at]
        for index in range(count):
            self.add(leaves[index], best[index], self.parent[best[index]])
            self.parent[best[index]] = self.neighbors[leaves[index], 0]

    def span(self):
        """Become the tree of a minimum spanning tree of the Hamming distances (Prim's method)."""
        cdef int64_t[::1] gap = np.full(self.taxa, INT64_MAX)
        cdef int32_t[::1] nearest = np.zeros(self.taxa, np.int32)
        cdef int32_t leaf, closest, latest = 0
        cdef int64_t distance
        cdef const uint64_t* leaf_sets
        self.placed = 1
        with nogil:
            while self.placed < self.taxa:
                gap[latest], closest, leaf_sets = -1, -1, &self.below[latest, 0]
                for leaf in range(self.taxa):
                    if gap[leaf] < 0:
                        continue
                    distance = self.cost(leaf_sets, leaf_sets, &self.below[leaf, 0], gap[leaf])
                    if distance < gap[leaf]:
                        gap[leaf], nearest[leaf] = distance, latest
                    if closest < 0 or gap[leaf] < gap[closest]:
                        closest = leaf
                latest = closest
                if self.placed == 1:
                    self.start(0, latest)
                else:
                    self.add(latest, nearest[latest], self.neighbors[nearest[latest], 0])
                self.team.advance(0)

    def score(self):
        """Return the number of changes."""
        return self.refresh()

    cdef int64_t refresh(self) noexcept nogil:
        """Bring all the sets up to date, and return the score."""
        cdef Py_ssize_t index, place, count = 2, above = 2 * self.taxa
        cdef int32_t node, child, top = self.neighbors[self.first_leaf, 0]
        cdef const int32_t* children
        cdef int64_t score = 0
        self.order[0], self.order[1], self.parent[top] = self.first_leaf, top, self.first_leaf
        for index in range(1, 2 * self.placed - 2):  # so the two children of a node are adjacent
            node = self.order[index]
            for place in range(3 if node >= self.taxa else 0):
                child = self.neighbors[node, place]
                if child != self.parent[node]:
                    self.order[count], self.parent[child] = child, node
                    count += 1
        self.refreshes += 1
        for index in range(self.placed - 2, 0, -1):
            children = &self.order[2 * index]
            score += self.update(self.parent[children[0]], children[0], children[1])
        self.update(above + top, self.first_leaf, self.first_leaf)
        for index in range(2, count):
            node = self.order[index]
            self.update(above + node, above + self.parent[node], self.order[index ^ 1])
        return score + self.cost(
            &self.below[top, 0], &self.below[top, 0], &self.above[top, 0], INT64_MAX)

    cdef uint64_t* set_at(self, Py_ssize_t number) noexcept nogil:
        if number < 2 * self.taxa:
            return &self.below[number, 0]
        return &self.above[number - 2 * self.taxa, 0]

    cdef int64_t update(self, Py_ssize_t target, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Make a set the merger of two others, unless it still is. Return the changes in that.

        A move seldom changes a set that is far from it.
        """
        cdef Origin* origin = &self.origins[target]
        cdef size_t size = self.scratch.shape[0] * sizeof(uint64_t)
        if origin.a == a and origin.b == b and origin.made:
            if max(self.origins[a].changed, self.origins[b].changed) <= origin.made:
                return origin.cost
        origin.cost = self.merge(self.set_at(a), self.set_at(b), &self.scratch[0])
        if not origin.made or memcmp(self.set_at(target), &self.scratch[0], size):
            memcpy(self.set_at(target), &self.scratch[0], size)
            origin.changed = self.refreshes
        origin.a, origin.b, origin.made = a, b, self.refreshes
        return origin.cost

    cdef const uint64_t* side(self, int32_t node, int32_t neighbor) noexcept nogil:
        """Return the set of all that lies beyond a neighbor of an inner node."""
        return &self.above[node, 0] if neighbor == self.parent[node] else &self.below[neighbor, 0]

    cdef int64_t merge(self, const uint64_t* a, const uint64_t* b, uint64_t* out) noexcept nogil:
        return vector.merge_sets(a, b, self.states, self.words, &self.shifts[0], out)

    cdef int64_t cost(
        self, const uint64_t* a, const uint64_t* b, const uint64_t* added, int64_t most
    ) noexcept nogil:
        return vector.graft_cost(a, b, added, self.states, self.words, &self.shifts[0], most)

    cdef int64_t cost_above(self, int32_t node, int32_t leaf, int64_t most) noexcept nogil:
        return self.cost(&self.below[node, 0], &self.above[node, 0], &self.below[leaf, 0], most)

    cdef void start(self, int32_t a, int32_t b) noexcept nogil:
        self.neighbors[a, 0], self.neighbors[b, 0], self.first_leaf, self.placed = b, a, a, 2

    cdef void add(self, int32_t leaf, int32_t a, int32_t b) noexcept nogil:
        cdef int32_t joint = self.taxa + self.placed - 2
        self.neighbors[leaf, 0], self.neighbors[joint, 0] = joint, leaf
        self.graft(joint, 0, a, b)
        self.placed += 1

    cdef void remove(self, int32_t leaf) noexcept nogil:
        """Undo the latest `add`."""
        self.prune(self.neighbors[leaf, 0], 0)
        self.placed -= 1

    cdef bint is_late(self) except -1 nogil:
        self.team.advance(0)
        return now() >= self.deadline
