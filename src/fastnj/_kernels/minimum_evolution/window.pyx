"""Subtree pruning and regrafting in a small tree, with the average between every two subtrees.

See "Minimum evolution" in docs/methods.md.
"""

cimport cython

from fastnj._kernels.runtime.simd cimport vector

import numpy as np

FORK = np.dtype([("arc", "i4", 2), ("change", "f8", 2)])
STEP = np.dtype(
    [("arc", "i4"), ("depth", "i4"), ("change", "f8"), ("to_passed", "f8"), ("share", "f8")])


@cython.final
cdef class Window(TreeWindow):
    """The caller cuts it out, sets `distances`, and then calls `compute_averages`."""

    def __cinit__(self, Py_ssize_t most_tips, _):
        nodes = 2 * most_tips
        # An odd number of cache lines in a row keeps a column from evicting itself.
        self.distances = np.empty((most_tips, (most_tips // 8 + 1 | 1) * 8))
        self.averages = np.empty((nodes, (nodes // 8 + 1 | 1) * 8))
        self.branch_above, self.lower_node, self.parent, self.sibling, self.end = (
            np.empty((5, nodes), np.int32))
        self.tip_branches, self.inner_branches, self.path = np.empty((3, nodes), np.int32)
        self.forks, self.steps = np.empty(2 * nodes, FORK), np.empty(nodes, STEP)

    cdef void compute_averages(self) noexcept nogil:
        """Fill the table. The average to a subtree is the mean of those to its two halves."""
        cdef Py_ssize_t index, way, branches = 2 * self.tips - 3
        cdef int32_t branch, left, right, arc
        cdef Fork* fork
        self.number_branches()
        self.average_tip(0, 0)
        for index in range(self.tips - 1):
            branch = self.tip_branches[index]
            self.average_tip(self.lower_node[branch], branch)
        for index in range(self.tips - 3, 0, -1):  # from below a branch, to those outside it
            branch = self.inner_branches[index]
            left, right = branch + 1, self.sibling[branch + 1]
            mean_of_rows(self.averages, left, right, branch, 0, branch)
            mean_of_rows(self.averages, left, right, branch, self.end[branch], branches)
        for index in range(1, self.tips - 2):  # from above a branch, to those below it
            branch = self.inner_branches[index]
            mean_of_rows(
                self.averages, self.parent[branch], self.sibling[branch], branch, branch + 1,
                self.end[branch])
        for arc in range(2 * branches):
            fork = &self.forks[arc]
            for way in range(2 if fork.arc[0] >= 0 else 0):
                branch = fork.arc[1 - way] >> 1
                fork.change[way] = (
                    self.averages[branch, arc >> 1] - self.averages[branch, fork.arc[way] >> 1])

    cdef void number_branches(self) noexcept nogil:
        cdef Py_ssize_t place, waiting = 1, tips = 0, inner = 0
        cdef int32_t branch, node, above, left, right
        self.path[0], self.branch_above[self.neighbors[0, 0]] = self.neighbors[0, 0], -1
        for branch in range(2 * self.tips - 3):
            waiting -= 1
            node = self.path[waiting]
            self.parent[branch] = self.branch_above[node]  # left there for it by its parent
            self.lower_node[branch], self.branch_above[node] = node, branch
            if node < self.tips:
                self.tip_branches[tips], self.end[branch] = branch, branch + 1
                self.forks[2 * branch + DOWN].arc[0] = -1
                tips += 1
                continue
            self.inner_branches[inner] = branch
            inner += 1
            above = self.lower_node[self.parent[branch]] if branch else 0
            for place in range(3):
                if self.neighbors[node, place] != above:
                    self.path[waiting] = self.neighbors[node, place]
                    self.branch_above[self.path[waiting]] = branch
                    waiting += 1
        self.forks[UP].arc[0] = -1
        for place in range(inner - 1, -1, -1):
            branch = self.inner_branches[place]
            left, right = branch + 1, self.end[branch + 1]
            self.end[branch], self.sibling[left], self.sibling[right] = self.end[right], right, left
            set_arcs(&self.forks[2 * branch + DOWN], 2 * left + DOWN, 2 * right + DOWN)
            set_arcs(&self.forks[2 * left + UP], 2 * branch + UP, 2 * right + DOWN)
            set_arcs(&self.forks[2 * right + UP], 2 * branch + UP, 2 * left + DOWN)

    cdef void average_tip(self, int32_t tip, int32_t branch) noexcept nogil:
        """Fill the row of a tip's branch."""
        cdef double* row = &self.averages[branch, 0]
        cdef const double* distances = &self.distances[tip, 0]
        cdef Py_ssize_t index, depth = 0
        cdef int32_t other
        for index in range(self.tips - 1):
            other = self.tip_branches[index]
            row[other] = distances[self.lower_node[other]]
        for index in range(self.tips - 3, -1, -1):
            other = self.inner_branches[index]
            row[other] = 0.5 * (row[other + 1] + row[self.sibling[other + 1]])
        # Beyond a branch on the way up to tip 0 lies what is above it, and not what is below.
        other = branch
        while other:
            self.path[depth], other = other, self.parent[other]
            depth += 1
        row[0] = distances[0]
        for index in range(depth - 1, 0, -1):
            other = self.path[index]
            row[other] = 0.5 * (row[self.parent[other]] + row[self.sibling[other]])

    cdef int32_t arc_to(self, int32_t node, int place) noexcept nogil:
        """Return the arc from an inner node to one of its neighbors."""
        cdef int32_t branch = self.branch_above[node], neighbor = self.neighbors[node, place]
        if neighbor and self.branch_above[neighbor] > branch:
            return 2 * self.branch_above[neighbor] + DOWN
        return 2 * branch + UP

    cdef double between(self, int32_t node, int first, int second) noexcept nogil:
        """Return the average between the subtrees at two neighbors of an inner node."""
        return self.averages[self.arc_to(node, first) >> 1, self.arc_to(node, second) >> 1]

    cdef Py_ssize_t shorten(self, Py_ssize_t radius, double least_gain) noexcept nogil:
        """Move each subtree in turn to its best place, until none has a better. Count the moves."""
        cdef Py_ssize_t turn = 0, moves = 0, unmoved = 0, subtrees = 3 * (self.tips - 2)
        cdef int32_t node
        cdef Move move
        while unmoved < subtrees:
            node = self.tips + turn // 3
            move = Move(0, -1)
            if self.may_move(self.neighbors[node, turn % 3], node):
                move = self.best_move(node, turn % 3, radius)
            unmoved += 1
            if move.change < -least_gain:
                self.regraft(node, turn % 3, move.branch)
                self.compute_averages()
                moves, unmoved = moves + 1, 0
            turn = (turn + 1) % subtrees
        return moves

    cdef Move best_move(self, int32_t node, int place, Py_ssize_t radius) noexcept nogil:
        """Find the best branch, within `radius` steps, for the subtree X at a neighbor of `node`.

        X walks away from S0, the third subtree at the node. At step k it passes S, with F ahead
        and all else, P, behind. With D for an average, that changes the length by a quarter of

            D(S,P) - D(S,F) + 2^-k (D(S,S0) - D(S,X)) + D(X,F) - a,

        where a starts as D(X,S0), and after each step is the mean of itself and D(X,S).
        """
        cdef const double* from_moved = &self.averages[self.arc_to(node, place) >> 1, 0]
        cdef const double* from_behind
        cdef const Fork* fork
        cdef Step* steps = &self.steps[0]
        cdef Step step
        cdef Move best = Move(0, -1)
        cdef Py_ssize_t waiting
        cdef int32_t behind, aside, ahead
        cdef int start, way
        cdef double change
        for start in range(1, 3):
            behind = self.arc_to(node, (place + 3 - start) % 3) >> 1
            from_behind = &self.averages[behind, 0]
            steps[0] = Step(self.arc_to(node, (place + start) % 3), 1, 0, from_moved[behind], 0.5)
            waiting = self.forks[steps[0].arc].arc[0] >= 0
            while waiting:
                waiting -= 1
                step = steps[waiting]
                fork = &self.forks[step.arc]
                for way in range(2):
                    ahead, aside = fork.arc[way], fork.arc[1 - way] >> 1
                    change = step.change + (
                        (fork.change[way] + step.share * (from_behind[aside] - from_moved[aside]))
                        + (from_moved[ahead >> 1] - step.to_passed))
                    if change < best.change:
                        best = Move(change, ahead >> 1)
                    steps[waiting] = Step(
                        ahead, step.depth + 1, change, 0.5 * (step.to_passed + from_moved[aside]),
                        0.5 * step.share)
                    waiting += (self.forks[ahead].arc[0] >= 0) & (step.depth < radius)
        return Move(best.change / 4, best.branch)

    cdef void regraft(self, int32_t node, int place, int32_t branch) noexcept nogil:
        """Move `node`, with the subtree at one of its neighbors, to the middle of a branch."""
        cdef int32_t upper = self.lower_node[self.parent[branch]] if branch else 0
        self.prune(node, place)
        self.graft(node, place, self.lower_node[branch], upper)


def predicted_moves(neighbors, distances):
    """Return each subtree's best move within each radius: its change of length, and the new tree.

    This lets a test check the formula apart from the search.
    """
    cdef Window window = Window(len(distances), 0)
    cdef Move move
    window.tips, found = len(distances), []
    np.asarray(window.distances)[:, :window.tips] = distances
    edited = np.asarray(window.neighbors)[:len(neighbors)]
    for inner, place, radius in np.ndindex(window.tips - 2, 3, window.tips):
        edited[:] = neighbors
        window.compute_averages()
        move = window.best_move(window.tips + inner, place, radius + 1)
        if move.branch >= 0:
            window.regraft(window.tips + inner, place, move.branch)
            found.append((move.change, edited.copy()))
    return found


cdef inline void set_arcs(Fork* fork, int32_t first, int32_t second) noexcept nogil:
    fork.arc[0], fork.arc[1] = first, second


cdef inline void mean_of_rows(
    double[:, ::1] table, int32_t a, int32_t b, int32_t row, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    vector.mean_of_rows(&table[a, start], &table[b, start], stop - start, &table[row, start])
