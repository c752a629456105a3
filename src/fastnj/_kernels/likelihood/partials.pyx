"""A window with the partial likelihoods on both sides of each branch, found as they are needed.

A side is all that lies on one node's side of a branch. It holds its partial at that node, the
projection of that on the eigenvectors, and its message: the partial at the other end.
likelihood_ops.h has the arithmetic.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memset
from posix.mman cimport MADV_DONTNEED, madvise

from fastnj._kernels.runtime.simd cimport BLOCK_SITES, vector

import numpy as np

# What is known of a side.
cdef enum:
    NOTHING
    PARTIAL
    MESSAGE_TOO

cdef int MOST_STEPS = 12
cdef float LONGEST = 10
LONGEST_BRANCH = LONGEST


def window_floats(Py_ssize_t tips, Py_ssize_t partial_floats, Py_ssize_t radius):
    """Return the memory that a window needs: 4 sides and 2 posteriors for each tip, and spares."""
    return (14 * tips + 3 * (radius + SPARE_SIDES) + 8) * (partial_floats + BLOCK_SITES)


cdef class PartialTree(TreeWindow):
    """The caller calls `start`, and gives the tips their partials.

    With `most_held`, the `memory` is mapped from a file, and only so many floats are kept mapped.
    """

    def __cinit__(self, Py_ssize_t most_tips, _, memory, most_held):
        self.lengths = np.empty((2 * most_tips, 3), np.float32)
        self.memory, self.most_held = memory, most_held
        self.state, self.has_posterior = np.zeros((2, 4 * most_tips), np.uint8)

    cdef void start(
        self, const SiteBlocks* sites, Py_ssize_t floats, Py_ssize_t slots
    ) noexcept nogil:
        """Take the sites, of which a partial has so many floats and slots."""
        self.sites, self.slots = sites, slots
        # An odd number of cache lines keeps the parts of a side from evicting each other.
        self.stride = floats + BLOCK_SITES
        self.terms, self.by_site = &self.memory[0], &self.memory[self.stride]
        memset(&self.state[0], NOTHING, self.state.shape[0])
        memset(&self.state[0], PARTIAL, self.tips)
        memset(&self.has_posterior[0], False, self.has_posterior.shape[0])

    cdef void touch(self, Py_ssize_t parts) noexcept nogil:
        self.held += parts * self.stride
        if 0 < self.most_held < self.held:
            madvise(&self.memory[0], self.memory.shape[0] * sizeof(float), MADV_DONTNEED)
            self.held = 0

    cdef float* spare(self, Py_ssize_t number) noexcept nogil:
        """Return room for a side. Before those, `by_site` has room for RADIUS + 2 sets of sites."""
        return &self.memory[(8 + 3 * number) * self.stride]

    cdef float* side_at(self, Py_ssize_t number) noexcept nogil:
        return self.spare(SPARE_SIDES + self.radius + number)

    cdef Py_ssize_t side_number(self, int32_t node, int32_t toward) noexcept nogil:
        return node if node < self.tips else 3 * node - 2 * self.tips + self.place_of(node, toward)

    cdef float* side(self, int32_t node, int32_t toward) noexcept nogil:
        cdef Py_ssize_t place, number = self.side_number(node, toward)
        if self.state[number] == NOTHING:
            place = self.place_of(node, toward)
            self.combine(
                self.message(self.neighbors[node, (place + 1) % 3], node),
                self.message(self.neighbors[node, (place + 2) % 3], node), self.side_at(number))
            self.state[number] = PARTIAL
        return self.side_at(number)

    cdef const float* message(self, int32_t node, int32_t toward) noexcept nogil:
        cdef Py_ssize_t number = self.side_number(node, toward)
        cdef float* side = self.side(node, toward)
        if self.state[number] != MESSAGE_TOO:
            self.propagate(side, self.length(node, toward), side + 2 * self.stride)
            self.state[number] = MESSAGE_TOO
        return side + 2 * self.stride

    cdef const float* posterior(self, int32_t node, int32_t toward) noexcept nogil:
        """Return the odds of each state at a node. They are kept until the caller drops them."""
        cdef float* odds = self.side_at(4 * self.tips - 6) + node * self.stride
        self.touch(3)
        if not self.has_posterior[node]:
            vector.posterior(self.sites, self.side(node, toward), self.message(toward, node), odds)
            self.has_posterior[node] = True
        return odds

    cdef float* combine(self, const float* a, const float* b, float* side) noexcept nogil:
        self.touch(4)
        vector.combine(self.sites, a, b, side, side + self.stride)
        return side

    cdef const float* propagate(
        self, const float* side, float length, float* message
    ) noexcept nogil:
        self.touch(3)
        vector.propagate(self.sites, side, side + self.stride, length, message)
        return message

    cdef double log_likelihood(self, int32_t node) noexcept nogil:
        """Return that of the window, by the messages to any inner node."""
        return vector.log_likelihood(
            self.sites, self.message(self.neighbors[node, 0], node),
            self.message(self.neighbors[node, 1], node),
            self.message(self.neighbors[node, 2], node))

    cdef float length(self, int32_t a, int32_t b) noexcept nogil:
        return self.lengths[a, self.place_of(a, b)]

    cdef void set_length(self, int32_t a, int32_t b, float length) noexcept nogil:
        """Forget all that depends on a branch. A move calls this for each branch that it made."""
        cdef Py_ssize_t number
        for _ in range(2):
            self.lengths[a, self.place_of(a, b)], number = length, self.side_number(a, b)
            self.state[number] = min(self.state[number], <uint8_t>PARTIAL)
            self.outdate(a, b)
            a, b = b, a

    cdef void outdate(self, int32_t node, int32_t source) noexcept nogil:
        cdef Py_ssize_t place, first = 3 * node - 2 * self.tips
        for place in range(3 if node >= self.tips else 0):
            if self.neighbors[node, place] != source and self.state[first + place] != NOTHING:
                self.state[first + place] = NOTHING
                self.outdate(self.neighbors[node, place], node)

    cdef float best_length(self, const float* a, const float* b, float start) noexcept nogil:
        """Return the most likely length of the branch between two sides.

        For k changes that are expected at the rate c, length times slope is k - c length. Newton's
        method on that product therefore needs few steps, and finds 0 if there is no change.
        """
        cdef double derivatives[2]
        cdef double slope, curve, bend, at = start, to = start, low = 0, high = 2 * LONGEST
        self.touch(4)
        self.exponents_part = vector.branch_terms(
            self.sites, a, a + self.stride, b, b + self.stride, self.terms)
        for _ in range(MOST_STEPS):
            at = <float>to
            vector.branch_slopes(self.sites, self.terms, at, self.by_site, derivatives)
            slope, curve = derivatives[0], derivatives[1]
            bend = slope + at * curve
            if slope > 0:
                low = at
                to = at - at * slope / bend if bend < 0 else 4 * at
                to = max(to, at - slope / curve if curve < 0 else 0.01 if bend >= 0 else 0)
                to = min(to, max(4 * at, 0.05), LONGEST)
            elif slope < 0:
                high = at
                to = at - at * slope / bend if bend < 0 else at / 4
                to = max(to, at / 8 if at > 0.05 else self.shortest)
            if to != at and not low < to < high:
                to = sqrt(max(low, self.shortest) * high)
            if not fabs((to - at) * slope) > self.tolerance:
                self.gain_left = 0.5 * (to - at) * slope if to != at else 0
                return to
        self.gain_left = 0
        return at

    cdef double fitted_value(self) noexcept nogil:
        """Return the log-likelihood at the length that was just fitted."""
        return vector.weighted_logs(self.sites, self.by_site, NULL) + (
            self.exponents_part + self.gain_left)
