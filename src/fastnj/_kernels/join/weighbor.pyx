"""Weighted neighbor joining. docs/methods.md has the criterion, and how ours is simplified.

Nodes i and j would join in P. Lengths enter the variances as e^(d / b), where b is the share of
sites that differ at saturation. Their square roots are stored, so that a path needs only products.
Every sum runs in the order of the slots, which start in the order of the ranks.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

from fastnj._kernels.runtime.simd cimport exp_minus_one, scaled_log
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam

import numpy as np

cdef enum:
    PARTNERS = 4  # of each node: its best by NJ's criterion, and last its nearest
    ROWS_PER_CHUNK = 8

cdef double LONGEST = 15  # beyond it, a distance weighs no less; that keeps the products finite
cdef double LEAST_CHANGES = 0.1  # a variance is at least that of so many changes in all the sites
cdef double LN_2 = 0.6931471805599453, ROOT_2_PI = 2.5066282746310002


cdef double improbability(double z) noexcept nogil:
    """Return -ln(2 Phi(z)). The 2 makes it 0 at 0, so that the sign of a tiny z is not lost."""
    cdef double term = z, total = z, twice_excess
    cdef int k
    if z < -5:
        return z * z / 2 + scaled_log(-z * ROOT_2_PI / (1 - 1 / (z * z)), 1) - LN_2
    if z > 7:
        return -LN_2
    for k in range(1, 100):
        term *= z * z / (2 * k + 1)
        total += term
    twice_excess = 2 * total * (1 + exp_minus_one(-z * z / 2)) / ROOT_2_PI
    return -twice_excess if fabs(z) < 1e-8 else scaled_log(1 + twice_excess, -1)


@cython.final
cdef class Weighbor:
    """Takes a square matrix, which it overwrites."""

    cdef double[:, ::1] d, root  # the distances, and e^(d / 2b)
    cdef double[::1] sums, extra  # by node: its row sum, and e^(length / b) for inherited noise
    cdef double[:, ::1] misfit, shift  # by node and partner: see `weigh`
    cdef int32_t[:, ::1] partner
    cdef double b, scale, least
    cdef Py_ssize_t count

    def __cinit__(self, square, double sites, double states):
        cdef Py_ssize_t i, j
        self.d, self.count = square, len(square)
        self.b, self.least = 1 - 1 / states, LEAST_CHANGES / (sites * sites)
        self.scale = self.b / sites
        self.root = np.empty_like(square)
        self.sums, self.extra = np.ones((2, self.count))
        self.misfit, self.shift = np.empty((2, self.count, PARTNERS))
        self.partner = np.empty((self.count, PARTNERS), np.int32)
        for i in range(self.count):
            for j in range(i + 1):
                self.root[i, j] = self.root[j, i] = self.exp_length(self.d[i, j] / 2)

    def join_all(self, int32_t[::1] node, ThreadTeam team):
        """Return the children, lengths and distance of each join. `node` has each slot's taxon."""
        cdef Py_ssize_t step, i = 0, j = 1, taxa = self.count
        cdef int32_t[:, ::1] children = np.empty((taxa - 1, 2), np.int32)
        cdef double[:, ::1] lengths = np.empty((taxa - 1, 2))
        cdef double[::1] distances = np.empty(taxa - 1)
        cdef double shift
        if node.shape[0] != taxa:
            raise ValueError("there must be a taxon for each slot")
        team.begin("joining", taxa - 1, taxa < 50)
        with nogil:
            for step in range(taxa - 1):
                i, j, shift = 0, 1, self.d[0, 2] - self.d[1, 2] if self.count == 3 else 0
                if self.count > 3:
                    self.for_each_node(<Task>self.sum_row, team)
                    self.for_each_node(<Task>self.choose_partners, team)
                    self.for_each_node(<Task>self.weigh_partners, team)
                    self.best_pair(&i, &j, &shift)
                children[step, 0], children[step, 1] = node[i], node[j]
                distances[step] = self.d[i, j]
                lengths[step, 0] = (self.d[i, j] + shift) / 2
                lengths[step, 1] = (self.d[i, j] - shift) / 2
                self.join(i, j, lengths[step, 0], lengths[step, 1])
                node[i], node[j] = taxa + step, node[self.count]
                team.advance(1)
        team.finish()
        return np.asarray(children), np.asarray(lengths), np.asarray(distances)

    cdef int for_each_node(self, Task task, ThreadTeam team) except -1 nogil:
        return team.run_range(task, <void*>self, 0, self.count, ROWS_PER_CHUNK, 0)

    cdef inline double exp_length(self, double length) noexcept nogil:
        return 1 + exp_minus_one(min(max(length, 0.0), LONGEST) / self.b)

    cdef inline double variance(self, double exp_d) noexcept nogil:
        """Of a Jukes-Cantor distance d, given e^(d / b)."""
        return self.scale * (exp_d - 1) * ((1 - self.b) * exp_d + self.b)

    cdef inline double noise(self, double first, double between, double last) noexcept nogil:
        """The variance of a path, less that of its two end branches, which the tree absorbs."""
        cdef double whole = self.variance(first * between * last)
        return max(whole - self.variance(first) - self.variance(last), 0.0) + self.least

    cdef void sum_row(self, Py_ssize_t i, int _worker) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.count):
            total += self.d[i, k]
        self.sums[i] = total

    cdef void choose_partners(self, Py_ssize_t i, int _worker) noexcept nogil:
        cdef double keys[PARTNERS]
        cdef double key
        cdef Py_ssize_t j, place
        for place in range(PARTNERS):
            keys[place], self.partner[i, place] = INFINITY, -1
        for j in range(self.count):
            if j == i:
                continue
            if self.d[i, j] < keys[PARTNERS - 1]:
                keys[PARTNERS - 1], self.partner[i, PARTNERS - 1] = self.d[i, j], j
            key, place = (self.count - 2) * self.d[i, j] - self.sums[j], PARTNERS - 1
            while place and key < keys[place - 1]:
                place -= 1
                if place < PARTNERS - 2:
                    keys[place + 1] = keys[place]
                    self.partner[i, place + 1] = self.partner[i, place]
                keys[place], self.partner[i, place] = key, j

    cdef void weigh_partners(self, Py_ssize_t i, int _worker) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(PARTNERS):
            self.weigh(i, place)

    cdef bint is_repeated(self, Py_ssize_t i, Py_ssize_t place) noexcept nogil:
        """Say whether a pair is weighed under an earlier node or place."""
        cdef Py_ssize_t other, j = self.partner[i, place]
        for other in range(PARTNERS):
            if (j < i and self.partner[j, other] == i) or (
                    other < place and self.partner[i, other] == j):
                return True
        return False

    cdef void weigh(self, Py_ssize_t i, Py_ssize_t place) noexcept nogil:
        """Additivity: between neighbors, d(i, k) - d(j, k) is the same for all k.

        `shift` gets the weighted mean of those differences, and `misfit` half their mean square.
        """
        cdef Py_ssize_t k, j = self.partner[i, place]
        self.misfit[i, place] = INFINITY
        if j < 0 or self.is_repeated(i, place):
            return
        cdef const double* first = &self.root[i, 0]
        cdef const double* other = &self.root[j, 0]
        cdef double pair = first[j], ratio, beyond, weight, change
        cdef double total = 0, mean = 0, squares = 0
        for k in range(self.count):
            if k == i or k == j:
                continue
            ratio = min(max(first[k] / other[k], 1 / pair), pair)
            beyond = max(first[k] * other[k] / pair, 1.0) * self.extra[k]
            weight = 1 / (self.noise(pair * ratio * self.extra[i], 1, beyond)
                          + self.noise(pair / ratio * self.extra[j], 1, beyond))
            change = self.d[i, k] - self.d[j, k] - mean
            ratio = weight / (total + weight)
            mean, squares = mean + ratio * change, squares + total * ratio * change * change
            total += weight
        self.shift[i, place], self.misfit[i, place] = mean, squares / (2 * (self.count - 3))

    cdef void best_pair(self, Py_ssize_t* first, Py_ssize_t* second, double* shift) noexcept nogil:
        """Go through the pairs by rising misfit, until positivity can no longer make up for it."""
        cdef double best = INFINITY, least, score
        cdef Py_ssize_t i = 0, j, place = 0, row, column
        while True:
            least = INFINITY
            for row in range(self.count):
                for column in range(PARTNERS):
                    if self.misfit[row, column] < least:
                        least, i, place = self.misfit[row, column], row, column
            if not least - LN_2 < best:
                return
            j, self.misfit[i, place] = self.partner[i, place], INFINITY
            score = self.score(i, j, self.shift[i, place], least, best)
            if score < best:
                best, first[0], second[0] = score, min(i, j), max(i, j)
                shift[0] = self.shift[i, place] if i < j else -self.shift[i, place]

    cdef double score(
        self, Py_ssize_t i, Py_ssize_t j, double shift, double misfit, double to_beat
    ) noexcept nogil:
        """Add positivity to the misfit, and give up once the sum cannot be below `to_beat`.

        z is the branch from P to where k and m part, in its standard deviations. k is the node
        nearest to P, and m the node that makes z least.
        """
        cdef Py_ssize_t k = -1, m
        cdef double pair = self.d[i, j], least = INFINITY, score = misfit - LN_2
        for m in range(self.count):
            if m != i and m != j and (
                    k < 0 or self.d[i, m] + self.d[j, m] < self.d[i, k] + self.d[j, k]):
                k = m
        shift = min(max(shift, -pair), pair)
        cdef double to_i = self.exp_length((pair + shift) / 2) * self.extra[i]
        cdef double to_j = self.exp_length((pair - shift) / 2) * self.extra[j]
        cdef double within = self.noise(to_i, 1, to_j)
        cdef double to_k, to_m, between, straight, crossed, length, z
        for m in range(self.count):
            if m == i or m == j or m == k:
                continue
            straight, crossed = self.d[i, k] + self.d[j, m], self.d[i, m] + self.d[j, k]
            between = self.exp_length(((straight + crossed) / 2 - pair - self.d[k, m]) / 2)
            length = (self.d[i, k] + self.d[j, k] - self.d[i, m] - self.d[j, m]) / 2
            length = min(max(length, -self.d[k, m]), self.d[k, m])
            to_k = self.exp_length((self.d[k, m] + length) / 2) * self.extra[k]
            to_m = self.exp_length((self.d[k, m] - length) / 2) * self.extra[m]
            z = z_score(
                straight, self.noise(to_i, between, to_k) + self.noise(to_j, between, to_m),
                crossed, self.noise(to_i, between, to_m) + self.noise(to_j, between, to_k),
                pair + self.d[k, m], within + self.noise(to_k, 1, to_m))
            if z < least:
                least, score = z, misfit + improbability(z)
                if score >= to_beat:
                    break
        return score

    cdef void join(self, Py_ssize_t i, Py_ssize_t j, double to_i, double to_j) noexcept nogil:
        """Put P in slot i, and the last node in slot j. The less noisy of the two counts more."""
        cdef double noise_i = self.variance(self.exp_length(to_i) * self.extra[i]) + self.least
        cdef double noise_j = self.variance(self.exp_length(to_j) * self.extra[j]) + self.least
        cdef double share = noise_j / (noise_i + noise_j)
        cdef Py_ssize_t k, last = self.count - 1
        for k in range(self.count):
            if k != i and k != j:
                self.d[i, k] = share * (self.d[i, k] - to_i) + (1 - share) * (self.d[j, k] - to_j)
                self.d[k, i] = self.d[i, k]
                self.root[i, k] = self.root[k, i] = self.exp_length(self.d[i, k] / 2)
        self.extra[i] = self.with_variance(share * noise_i)
        for k in range(last):
            self.d[j, k] = self.d[k, j] = 0 if k == j else self.d[last, k]
            self.root[j, k] = self.root[k, j] = 1 if k == j else self.root[last, k]
        self.extra[j], self.count = self.extra[last], last

    cdef inline double with_variance(self, double variance) noexcept nogil:
        """Undo `variance`, by solving its quadratic."""
        cdef double scaled = variance / self.scale
        return 1 + 2 * scaled / (1 + sqrt(1 + 4 * (1 - self.b) * scaled))


cdef inline double z_score(
    double straight, double straight_noise, double crossed, double crossed_noise, double within,
    double within_noise
) noexcept nogil:
    """Weigh the two sums of distances across the branch against the sum that does not cross it."""
    cdef double share = crossed_noise / (straight_noise + crossed_noise)
    cdef double length = share * (straight - within) + (1 - share) * (crossed - within)
    return length / sqrt(share * straight_noise + within_noise)
