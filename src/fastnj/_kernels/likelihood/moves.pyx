"""The NNI and SPR moves that make a window more likely. See docs/likelihood.md."""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from fastnj._kernels.runtime.simd cimport vector

import numpy as np

# How far below the tree as it is a move may be, in multiples of the search's `margin`.
cdef double FITTED = 2  # a place that comes this near has its branches fitted
cdef double SCORED = 3  # one that seems this near by the posteriors is scored exactly
cdef double HOPELESS = 6  # a walk ends here
cdef int MOST_PASSES = 6

# The spare sides. A quartet uses those of the walk.
cdef enum:
    TRIAL = 0
    NEW_MESSAGES = 1  # two sides' room, for up to six messages
    RELATIVE = 3  # the message of a pruned subtree, scaled for the screen
    KEPT = 4  # for the places
    WALK = KEPT + PLACES


cdef class WindowSearch(PartialTree):
    """Only the surroundings of active nodes are searched, and a move wakes those around it."""

    def __cinit__(self, Py_ssize_t most_tips, *_):
        self.is_active, self.is_due, self.was_due = np.zeros((3, 2 * most_tips), np.uint8)
        self.branches = np.empty((2 * most_tips, 2), np.int32)

    cdef bint is_interrupted(self) noexcept nogil:
        return self.team.is_interrupted(self.worker)

    cdef Py_ssize_t search(self, Moves moves) noexcept nogil:
        """Fit the lengths, and make moves until a pass finds none. Count them."""
        cdef Py_ssize_t made, total = 0
        self.fit_lengths()
        memset(&self.was_due[0], False, self.was_due.shape[0])
        for _ in range(MOST_PASSES if moves != NO_MOVES else 0):
            made = self.make_pass(moves)
            total += made
            if not made:
                break
        return total

    cdef Py_ssize_t make_pass(self, Moves moves) noexcept nogil:
        """Try the moves at the active nodes once. Those near a move are active afterwards."""
        cdef Py_ssize_t index, made = 0
        cdef int32_t a, b
        cdef int place
        for index in range(2 * self.tips - 2):
            self.is_due[index], self.is_active[index] = self.is_active[index], False
            self.was_due[index] |= self.is_due[index]
        for index in range(self.list_branches(self.neighbors[0, 0], 0, 0)):
            a, b = self.branches[index, 0], self.branches[index, 1]
            if min(a, b) >= self.tips and (self.is_due[a] or self.is_due[b]):
                if self.are_neighbors(a, b) and not self.is_interrupted():
                    made += self.try_nni(a, b) > 0
        for index in range(self.list_branches(self.neighbors[0, 0], 0, 0) if moves == SPR else 0):
            b = self.branches[index, 1]
            if b >= self.tips and self.is_due[b] and not self.is_interrupted():
                for place in range(3):
                    made += self.try_spr(b, place) > 0
        return made

    cdef bint are_neighbors(self, int32_t a, int32_t b) noexcept nogil:
        return b in (self.neighbors[a, 0], self.neighbors[a, 1], self.neighbors[a, 2])

    cdef Py_ssize_t list_branches(
        self, int32_t node, int32_t source, Py_ssize_t count
    ) noexcept nogil:
        """List them in preorder, in which each needs few new partials."""
        cdef int place
        self.branches[count, 0], self.branches[count, 1] = source, node
        count += 1
        for place in range(3 if node >= self.tips else 0):
            if self.neighbors[node, place] != source:
                count = self.list_branches(self.neighbors[node, place], node, count)
        return count

    cdef void fit_lengths(self) noexcept nogil:
        cdef Py_ssize_t index
        cdef int32_t a, b
        cdef float length
        for index in range(self.list_branches(self.neighbors[0, 0], 0, 0)):
            a, b = self.branches[index, 0], self.branches[index, 1]
            if (self.is_active[a] or self.is_active[b]) and self.length(a, b):  # 0 stays 0
                if self.is_interrupted():
                    return
                length = self.best_length(self.side(a, b), self.side(b, a), self.length(a, b))
                if length != self.length(a, b):
                    self.set_length(a, b, length)

    cdef void wake(self, int32_t node, int32_t source, int depth) noexcept nogil:
        cdef int place
        self.is_active[node], self.has_posterior[node] = True, False
        for place in range(3 if node >= self.tips and depth else 0):
            if self.neighbors[node, place] != source:
                self.wake(self.neighbors[node, place], node, depth - 1)

    cdef void compare(self, int32_t a, int32_t b, Quartet* three) noexcept nogil:
        """Score the three ways to join the subtrees around a branch, the present one first.

        Another way has all five branches fitted if it comes within the margin, and the present
        way if that was enough to pass it.
        """
        cdef Quartet* quartet
        cdef int32_t home, other
        cdef int way, at, old
        for way in range(3):
            quartet = &three[way]
            for at in range(4):
                old = 1 + way if at == 1 else 1 if at == 1 + way else at
                home, other = (a, b) if old < 2 else (b, a)
                quartet.node[at] = self.neighbors[
                    home, (self.place_of(home, other) + 1 + old % 2) % 3]
                quartet.side[at] = self.side(quartet.node[at], home)
                quartet.message[at] = self.message(quartet.node[at], home)
                quartet.length[at] = self.length(home, quartet.node[at])
            quartet.left = self.combine(
                quartet.message[0], quartet.message[1], self.spare(WALK + 2 * way))
            quartet.right = self.combine(
                quartet.message[2], quartet.message[3], self.spare(WALK + 2 * way + 1))
            quartet.length[4] = self.best_length(
                quartet.left, quartet.right, three[0].length[4] if way else self.length(a, b))
            quartet.value = self.fitted_value()
        for way in range(1, 3):
            if three[way].value > three[0].value - self.margin:
                self.fit_five(&three[way])
        if max(three[1].value, three[2].value) > three[0].value:
            self.fit_five(&three[0])

    cdef void fit_five(self, Quartet* quartet) noexcept nogil:
        cdef float* messages = self.spare(NEW_MESSAGES)
        cdef float* trial = self.spare(TRIAL)
        cdef const float* across = NULL
        cdef int at
        for at in range(4):
            if at % 2 == 0:
                across = self.propagate(
                    quartet.left if at else quartet.right, quartet.length[4],
                    messages + 4 * self.stride)
            self.combine(quartet.message[at ^ 1], across, trial)
            quartet.length[at] = self.best_length(quartet.side[at], trial, quartet.length[at])
            quartet.message[at] = self.propagate(
                quartet.side[at], quartet.length[at], messages + at * self.stride)
            if at % 2:
                self.combine(
                    quartet.message[at - 1], quartet.message[at],
                    quartet.left if at < 2 else quartet.right)
        quartet.length[4] = self.best_length(quartet.left, quartet.right, quartet.length[4])
        quartet.value = self.fitted_value()

    cdef bint has_movable(self, int32_t node, int32_t source) noexcept nogil:
        """Say whether either subtree beyond a node may move. Then an NNI moves no fixed leaf."""
        cdef int place = self.place_of(node, source)
        return (
            self.may_move(self.neighbors[node, (place + 1) % 3], node)
            or self.may_move(self.neighbors[node, (place + 2) % 3], node))

    cdef double try_nni(self, int32_t a, int32_t b) noexcept nogil:
        """Take the best of the three ways around a branch. Return the gain, if it is a new one."""
        cdef Quartet three[3]
        cdef int at, best = 0
        cdef int32_t home
        if not (self.has_movable(a, b) or self.has_movable(b, a)):
            return 0
        self.compare(a, b, three)
        for at in range(1, 3):
            if three[at].value > three[best].value + self.least_gain:
                best = at
        if best:
            self.swap(a, three[0].node[1], b, three[best].node[1])
            self.wake(a, -1, self.woken)
            self.wake(b, -1, self.woken)
        for at in range(4):
            home = a if at < 2 else b
            if best or three[0].length[at] != self.length(home, three[0].node[at]):
                self.set_length(home, three[best].node[at], three[best].length[at])
        self.set_length(a, b, three[best].length[4])
        return three[best].value - three[0].value

    cdef double try_spr(self, int32_t joint, int place) noexcept nogil:
        """Move a subtree to the best branch near it. Return the gain, if there is one."""
        cdef int32_t top = self.neighbors[joint, place]
        cdef int32_t a = self.neighbors[joint, (place + 1) % 3]
        cdef int32_t b = self.neighbors[joint, (place + 2) % 3]
        if not self.may_move(top, joint):
            return 0
        cdef const float* from_a = self.message(a, joint)
        cdef const float* from_b = self.message(b, joint)
        cdef float lengths[PLACES][3]
        cdef double value, best_value
        cdef int at, best = -1
        self.pruned = self.message(top, joint)
        self.first_length = self.length(joint, a) + self.length(joint, b)
        self.value_now = self.log_likelihood(joint)
        vector.relative_message(self.sites, from_a, from_b, self.pruned, self.spare(RELATIVE))
        for at in range(PLACES):
            self.places[at] = Place(
                -1, -1, self.value_now - FITTED * self.margin, self.spare(KEPT + at))
        for at in range(2):
            self.path[0], self.first_side = b if at else a, self.side(a if at else b, joint)
            self.known_messages = 0
            self.walk(joint, 0)
        best_value = self.value_now + 10 * self.least_gain
        for at in range(PLACES):
            if self.places[at].near >= 0:
                lengths[at][0] = self.length(joint, top)
                value = self.fit_three(self.side(top, joint), &self.places[at], lengths[at])
                if value > best_value:
                    best, best_value = at, value
        if best < 0:
            return 0
        self.prune(joint, place)
        self.graft(joint, place, self.places[best].near, self.places[best].far)
        self.set_length(a, b, self.first_length)
        for at in range(3):
            self.set_length(joint, self.neighbors[joint, (place + at) % 3], lengths[best][at])
        self.wake(joint, -1, self.woken)
        self.wake(a, -1, self.woken)
        self.wake(b, -1, self.woken)
        return best_value - self.value_now

    cdef void walk(self, int32_t source, Py_ssize_t depth) noexcept nogil:
        """Try the branches beyond the node at this depth of the path.

        An exact score needs new partials all along the path. So a branch is first screened by the
        posteriors at its ends, in the tree that still has the subtree. If at most one change lies
        on it, the subtree's value halfway along is the mean of those at the ends.
        """
        cdef int32_t ahead, node = self.path[depth]
        cdef float* here = self.by_site + (depth + 1) * self.slots
        cdef float* there = here + self.slots
        cdef double value
        cdef int way, place = self.place_of(node, source)
        for way in range(1, 3 if node >= self.tips and depth < self.radius else 0):
            ahead = self.path[depth + 1] = self.neighbors[node, (place + way) % 3]
            self.aside[depth] = self.neighbors[node, (place + 3 - way) % 3]
            self.known_sides = min(self.known_sides, depth)
            self.known_messages = min(self.known_messages, depth + 1)
            if ahead < self.tips and not depth:  # that is an interchange
                continue
            vector.site_likelihoods(
                self.sites, self.posterior(ahead, node), self.spare(RELATIVE), there)
            value = INFINITY
            if depth:
                value = self.value_now + vector.weighted_logs(self.sites, here, there)
            if depth and value > self.value_now - SCORED * self.margin:
                if value > self.places[PLACES - 1].value - self.margin / 4:
                    value = self.try_place(depth)
            if value > self.value_now - HOPELESS * self.margin:
                self.walk(node, depth + 1)

    cdef float* passed(self, Py_ssize_t depth) noexcept nogil:
        """Return the side of the node at this depth of the path, without the subtree."""
        cdef float* side = self.spare(WALK + depth)
        cdef float* arriving = side + 2 * self.stride
        if depth >= self.known_messages:
            if depth:
                self.propagate(
                    self.passed(depth - 1), self.length(self.path[depth - 1], self.path[depth]),
                    arriving)
            else:
                self.propagate(self.first_side, self.first_length, arriving)
            self.known_messages = depth + 1
        if depth >= self.known_sides:
            self.combine(arriving, self.message(self.aside[depth], self.path[depth]), side)
            self.known_sides = depth + 1
        return side

    cdef double try_place(self, Py_ssize_t depth) noexcept nogil:
        """Score the subtree halfway along a branch, and keep the place if it is among the best."""
        cdef Place place = self.places[PLACES - 1]
        cdef int32_t near = self.path[depth], far = self.path[depth + 1]
        cdef float half = self.length(near, far) / 2
        cdef float* rest = self.passed(depth)
        cdef const float* a = self.propagate(rest, half, self.spare(NEW_MESSAGES))
        cdef const float* b = self.propagate(
            self.side(far, near), half, self.spare(NEW_MESSAGES + 1))
        cdef double value = vector.log_likelihood(self.sites, a, b, self.pruned)
        cdef int at = PLACES - 1
        if value > place.value:
            memcpy(place.rest, rest, 2 * self.stride * sizeof(float))
            while at and value > self.places[at - 1].value:
                self.places[at] = self.places[at - 1]
                at -= 1
            self.places[at] = Place(near, far, value, place.rest)
        return value

    cdef double fit_three(self, const float* subtree, Place* place, float* lengths) noexcept nogil:
        """Fit the branches to the subtree, to the near node and to the far one."""
        cdef const float* sides[3]
        cdef float* messages[3]
        cdef float* trial = self.spare(TRIAL)
        cdef int at
        sides[0], sides[1], sides[2] = subtree, place.rest, self.side(place.far, place.near)
        for at in range(3):
            messages[at] = self.spare(NEW_MESSAGES) + at * self.stride
            if at:
                lengths[at] = max(self.length(place.near, place.far) / 2, self.shortest)
                self.propagate(sides[at], lengths[at], messages[at])
        for at in range(3):
            self.combine(messages[(at + 1) % 3], messages[(at + 2) % 3], trial)
            lengths[at] = self.best_length(sides[at], trial, lengths[at])
            self.propagate(sides[at], lengths[at], messages[at])
        return vector.log_likelihood(self.sites, messages[0], messages[1], messages[2])
