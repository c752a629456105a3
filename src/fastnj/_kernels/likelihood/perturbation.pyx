"""Leaves a local optimum: perturbs a region of a window, and searches that region again.

Each such trial starts from the same tree, the base, and depends only on its own numbers. So a batch
of trials runs side by side, with the same results on any number of threads.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from fastnj._kernels.likelihood.loading cimport WindowLoader
from fastnj._kernels.likelihood.moves cimport NNI, SPR, WindowSearch
from fastnj._kernels.likelihood.rounds cimport Round
from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    MOST_PASSES = 6
    MOST_NNI_PASSES = 20

# These are in units of log-likelihood.
cdef double HOPELESS = 40  # a tree so far below the base gets no SPR moves
cdef double NEAR = 3  # one so near to it has its lengths fitted again
cdef double FINE = 0.002  # the gain at which that fit stops

# The columns of a table of trials.
cdef enum:
    SEED
    CENTRE  # an inner node, counted from 0
    SIZE  # of the region for random NNI moves; 0 for a random SPR; below 0 for a random TBR
    STRENGTH  # the number of those NNI moves, or the branches that a subtree crosses


cdef inline uint64_t scramble(uint64_t number) noexcept nogil:
    """The finaliser of SplitMix64."""
    number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9ull
    number = (number ^ number >> 27) * 0x94d049bb133111ebull
    return number ^ number >> 31


@cython.final
cdef class Perturber(WindowSearch):
    cdef Py_ssize_t window  # that is loaded
    cdef uint64_t seed, shape, first_shape
    cdef uint64_t[::1] splits, base_splits
    cdef int32_t[::1] region, parent
    cdef uint8_t[::1] is_relinked

    def __cinit__(self, Py_ssize_t most_tips, *_):
        self.window, self.region = -1, np.empty(most_tips, np.int32)
        self.splits, self.base_splits = np.empty((2, 2 * most_tips), np.uint64)
        self.parent = np.empty(2 * most_tips, np.int32)
        self.is_relinked = np.empty(2 * most_tips, np.uint8)

    cdef Py_ssize_t draw(self, uint64_t count) noexcept nogil:
        self.seed += 0x9e3779b97f4a7c15ull
        return (scramble(self.seed) >> 32) * count >> 32

    cdef uint64_t hash_shape(self) noexcept nogil:
        """Name the split above each node in `splits`, and return a name for them all."""
        self.shape = 0
        self.add_splits(self.neighbors[0, 0], 0)
        return self.shape

    cdef uint64_t add_splits(self, int32_t node, int32_t source) noexcept nogil:
        cdef uint64_t below = scramble(node) if node < self.tips else 0
        cdef int place
        for place in range(3 if node >= self.tips else 0):
            if self.neighbors[node, place] != source:
                below += self.add_splits(self.neighbors[node, place], node)
        self.splits[node], self.parent[node] = below, source
        self.shape += scramble(below)
        return below

    cdef void wake_new_splits(self, int depth) noexcept nogil:
        """Make active only the nodes within so many branches of one that the base lacks."""
        cdef Py_ssize_t node, other, nodes = 2 * self.tips - 2
        memset(&self.is_active[0], False, nodes)
        for node in range(self.tips, nodes):
            if self.splits[node] == self.base_splits[node]:
                continue
            for other in range(self.tips, nodes):
                if self.splits[node] == self.base_splits[other]:
                    break
            else:
                self.wake(node, -1, depth)
                self.wake(self.parent[node], -1, depth)

    cdef void become(self, const int32_t* neighbors, const float* lengths) noexcept nogil:
        """Take another tree of the same tips, and keep the partials that it shares with this."""
        cdef Py_ssize_t node, place
        cdef uint8_t* is_relinked = &self.is_relinked[0]
        for node in range(2 * self.tips - 2):
            is_relinked[node] = False
            for place in range(3 if node >= self.tips else 1):
                is_relinked[node] |= self.neighbors[node, place] != neighbors[3 * node + place]
                self.neighbors[node, place] = neighbors[3 * node + place]
        for node in range(self.tips, 2 * self.tips - 2):
            for place in range(3):
                if is_relinked[node] or self.lengths[node, place] != lengths[3 * node + place]:
                    self.set_length(node, self.neighbors[node, place], lengths[3 * node + place])
        memset(&self.has_posterior[0], False, self.has_posterior.shape[0])

    cdef Py_ssize_t choose_region(self, int32_t centre, Py_ssize_t size) noexcept nogil:
        """List the inner nodes that are nearest to one, and count them."""
        cdef Py_ssize_t index = 0, count = 1
        cdef int32_t other
        cdef int place
        memset(&self.is_active[0], False, self.is_active.shape[0])
        self.region[0], self.is_active[centre] = centre, True
        while index < count < size:
            for place in range(3):
                other = self.neighbors[self.region[index], place]
                if other >= self.tips and not self.is_active[other]:
                    self.region[count], self.is_active[other] = other, True
                    count += 1
            index += 1
        return count

    cdef void swap_at_random(self, int32_t centre, Py_ssize_t size, int swaps) noexcept nogil:
        """Make so many NNI moves among the `size` inner nodes that are nearest to one."""
        cdef Py_ssize_t count = self.choose_region(centre, size)
        cdef int32_t a, b, at_a, at_b
        cdef float to_a, to_b
        for _ in range(min(swaps, count)):
            a = self.region[self.draw(count)]
            b = self.neighbors[a, self.draw(3)]
            while b < self.tips:
                b = self.neighbors[a, self.draw(3)]
            at_a = self.neighbors[a, (self.place_of(a, b) + 1) % 3]
            at_b = self.neighbors[b, (self.place_of(b, a) + 1 + self.draw(2)) % 3]
            to_a, to_b = self.length(a, at_a), self.length(b, at_b)
            self.swap(a, at_a, b, at_b)
            self.set_length(a, at_b, to_b)
            self.set_length(b, at_a, to_a)

    cdef void move_long_branch(self, int32_t joint, int draws, int steps) noexcept nogil:
        """Move both ends of the longest of some random branches. Its place is the least sure."""
        cdef int place = self.draw(3), other_place
        cdef int32_t other
        for _ in range(draws - 1):
            other, other_place = self.tips + self.draw(self.tips - 2), self.draw(3)
            if self.lengths[other, other_place] > self.lengths[joint, place]:
                joint, place = other, other_place
        other = self.neighbors[joint, place]
        self.move_at_random(joint, place, 1 + self.draw(steps))
        if other >= self.tips and self.draw(2):
            self.move_at_random(other, self.place_of(other, joint), 1 + self.draw(steps))

    cdef void move_at_random(self, int32_t joint, int place, int steps) noexcept nogil:
        """Regraft the subtree at a neighbor of a joint so many branches away."""
        cdef int side = 1 + self.draw(2)
        cdef int32_t near = joint, far = self.neighbors[joint, (place + side) % 3]
        cdef int32_t a = self.neighbors[joint, (place + 1) % 3]
        cdef int32_t b = self.neighbors[joint, (place + 2) % 3]
        cdef float across = self.length(joint, a) + self.length(joint, b), half
        cdef int back, way
        while steps and far >= self.tips:
            back, way = self.place_of(far, near), 1 + self.draw(2)
            if self.neighbors[far, (back + way) % 3] < self.tips:  # the other way may lead further
                way = 3 - way
            near, far, steps = far, self.neighbors[far, (back + way) % 3], steps - 1
        if near == joint:
            return
        half = max(self.length(near, far) / 2, self.shortest)
        self.prune(joint, place)
        self.graft(joint, place, near, far)
        self.set_length(a, b, across)
        self.set_length(joint, near, half)
        self.set_length(joint, far, half)

    cdef double try_trial(
        self, const int64_t* trial, double base_value, const uint64_t[::1] failures
    ) noexcept nogil:
        """Return the log-likelihood of the tree that it ends in, if that is a new one.

        Most trials end early, where NNI moves lead back to the base or to one of the `failures`.
        """
        cdef uint64_t base_shape = self.hash_shape()
        cdef int32_t centre = self.tips + trial[CENTRE]
        cdef Py_ssize_t index
        memcpy(&self.base_splits[0], &self.splits[0], self.splits.shape[0] * sizeof(uint64_t))
        self.seed, self.first_shape = trial[SEED], 0
        if trial[SIZE] < 0:
            self.move_long_branch(centre, -trial[SIZE], trial[STRENGTH])
        elif trial[SIZE]:
            self.swap_at_random(centre, trial[SIZE], trial[STRENGTH])
        else:
            self.move_at_random(centre, self.draw(3), trial[STRENGTH])
        self.hash_shape()
        self.wake_new_splits(0)
        self.fit_lengths()
        for _ in range(MOST_PASSES):
            for _ in range(MOST_NNI_PASSES):
                if not self.make_pass(NNI) or self.hash_shape() == base_shape:
                    break
            if self.hash_shape() == base_shape:
                return -INFINITY
            for index in range(failures.shape[0]):
                if failures[index] == self.shape:
                    return -INFINITY
            self.first_shape = self.first_shape or self.shape
            if self.log_likelihood(centre) < base_value - HOPELESS:
                return -INFINITY
            self.wake_new_splits(1)
            if not self.make_pass(SPR):
                break
        return -INFINITY if self.hash_shape() == base_shape else self.fit_finely(centre, base_value)

    cdef double fit_finely(self, int32_t node, double base_value) noexcept nogil:
        """Fit the lengths around the new splits while the tree could yet pass the base."""
        cdef double before, value = self.log_likelihood(node), tolerance = self.tolerance
        self.tolerance = FINE
        for _ in range(MOST_PASSES if value > base_value - NEAR else 0):
            self.wake_new_splits(2)
            self.fit_lengths()
            before, value = value, self.log_likelihood(node)
            if value - before < max(10 * FINE, (base_value - value) / 2):
                break
        self.tolerance = tolerance
        return value


@cython.final
cdef class PerturbationRound(Round):
    """Open each window in turn, run batches of trials in it, and close it."""

    cdef ThreadTeam team
    cdef Py_ssize_t window
    cdef readonly double value  # of the base
    cdef const int64_t[:, ::1] trials
    cdef double[::1] values
    cdef uint64_t[::1] shapes
    cdef const uint64_t[::1] failures
    # The tree of each trial, and last the base.
    cdef int32_t[:, :, ::1] all_neighbors
    cdef float[:, :, ::1] all_lengths

    def start(self, ThreadTeam team, memory, Py_ssize_t most_trials):
        """Get ready for batches of up to this many."""
        self.team = team
        self.prepare(team, memory, Perturber)
        shape = most_trials + 1, 2 * self.division.most_tips, 3
        self.all_neighbors = np.empty(shape, np.int32)
        self.all_lengths = np.empty(shape, np.float32)

    def open(self, Py_ssize_t window):
        """Make a window's tree the base. Return how many inner nodes it has."""
        cdef Perturber first = self.searches[0]
        if not 0 <= window < self.division.windows:
            raise IndexError(window)
        self.window, self.failures = window, np.zeros(1, np.uint64)
        with nogil:
            self.load_on(0)
            self.value = first.log_likelihood(first.tips)
            self.store(first, self.all_neighbors.shape[0] - 1)
        return first.tips - 2

    def try_trials(self, const int64_t[:, ::1] trials):
        """Return the log-likelihood that each ends with."""
        cdef Py_ssize_t inner = (<Perturber>self.searches[0]).tips - 2
        centres = np.asarray(trials)[:, CENTRE]
        if trials.shape[0] >= self.all_neighbors.shape[0] or inner < 2 or centres.max() >= inner:
            raise ValueError("these trials do not fit the window")
        self.shapes = np.empty(trials.shape[0], np.uint64)
        self.trials, self.values = trials, np.empty(trials.shape[0])
        with nogil:
            self.team.run_long(run_trial, <void*>self, trials.shape[0], 0)
        values = np.asarray(self.values)
        self.failures = np.append(self.failures, np.compress(values <= self.value, self.shapes))
        return values

    def accept(self, Py_ssize_t trial):
        """Make the tree of a trial of the last batch the base."""
        cdef Py_ssize_t base = self.all_neighbors.shape[0] - 1
        self.value = np.asarray(self.values)[trial]
        self.all_neighbors[base], self.all_lengths[base] = (
            self.all_neighbors[trial], self.all_lengths[trial])

    def close(self):
        """Put the base back in the whole tree."""
        cdef Perturber first = self.searches[0]
        cdef Py_ssize_t base = self.all_neighbors.shape[0] - 1
        first.become(&self.all_neighbors[base, 0, 0], &self.all_lengths[base, 0, 0])
        self.keep_results(first)
        first.put_back(self.division, self.window)

    def finish(self):
        """Return the new neighbors and their lengths, once every window has been closed."""
        return self.pruning.joined(np.asarray(self.lengths))

    cdef void* load_on(self, int worker) noexcept nogil:
        cdef void* search = <void*>self.addresses[worker, 1]
        if (<Perturber>search).window != self.window:
            (<Perturber>search).window = self.window
            (<Perturber>search).cut_out(self.division, self.window)
            self.load(
                self.window, <WindowLoader><void*>self.addresses[worker, 0], <Perturber>search)
        return search

    cdef void store(self, Perturber search, Py_ssize_t row) noexcept nogil:
        cdef size_t size = 3 * (2 * search.tips - 2) * sizeof(float)
        memcpy(&self.all_neighbors[row, 0, 0], &search.neighbors[0, 0], size)
        memcpy(&self.all_lengths[row, 0, 0], &search.lengths[0, 0], size)

    cdef void run_trial(self, Py_ssize_t trial, Perturber search) noexcept nogil:
        cdef Py_ssize_t base = self.all_neighbors.shape[0] - 1
        search.become(&self.all_neighbors[base, 0, 0], &self.all_lengths[base, 0, 0])
        self.values[trial] = search.try_trial(&self.trials[trial, 0], self.value, self.failures)
        self.shapes[trial] = search.first_shape
        self.store(search, trial)


cdef void run_trial(void* context, Py_ssize_t trial, int worker) noexcept nogil:
    cdef void* search = (<PerturbationRound>context).load_on(worker)
    (<PerturbationRound>context).run_trial(trial, <Perturber>search)
