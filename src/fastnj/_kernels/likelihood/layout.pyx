"""Lays site patterns out in blocks of slots, each slot with the category of its rate and a weight.

A block has at most four categories, which follow each other, so that one shuffle finds the factors
of its slots. A slot that pads a block has the weight 0. See likelihood_ops.h for groups of blocks.
"""

cimport cython
from libc.math cimport sqrt

from fastnj._kernels.runtime.simd cimport RATE_CATEGORIES

import numpy as np

CATEGORIES = RATE_CATEGORIES

# The rows of `model`.
cdef enum:
    FREQUENCIES
    EIGENVALUES
    TO_EIGENBASIS
    FROM_EIGENBASIS
    RATES
    SHARES


def most_slots(Py_ssize_t patterns):
    """Return how many slots so many patterns can take at one rate each, with one to spare."""
    return (patterns // BLOCK_SITES + RATE_CATEGORIES // 4 + 1) * BLOCK_SITES


@cython.final
cdef class SiteLayout:
    """It has room for so many `slots`. With `like`, it shares the model of that layout.

    That of a whole alignment has one slot for each pattern. Under a mixture, the pattern stands for
    itself in each of the `layers`, whose categories count on from its own.
    """

    def __cinit__(self, int states, Py_ssize_t slots, SiteLayout like=None):
        self.model = np.zeros((SHARES + 1, 400), np.float32) if like is None else like.model
        self.first_categories = np.zeros(slots // BLOCK_SITES + 1, np.uint8)
        self.depths = np.zeros(slots // BLOCK_SITES + 1, np.uint8)
        self.offsets, self.weights = np.zeros(slots, np.int32), np.zeros(slots, np.float32)
        self.layers = 1
        self.blocks = SiteBlocks(
            states, RATE_CATEGORIES if like is None else like.blocks.categories, 0,
            &self.model[FREQUENCIES, 0], &self.model[EIGENVALUES, 0],
            &self.model[TO_EIGENBASIS, 0], &self.model[FROM_EIGENBASIS, 0], &self.model[RATES, 0],
            &self.first_categories[0], &self.depths[0], &self.offsets[0], &self.weights[0],
            0, 0, NULL)

    def _arrays(self):
        arrays = [self.model, self.first_categories, self.depths, self.offsets, self.weights]
        return [np.asarray(array) for array in arrays]

    def __reduce__(self):
        state = self._arrays(), self.slots, self.layers, self.blocks.categories
        return SiteLayout, (self.blocks.states, self.weights.shape[0]), state

    def __setstate__(self, state):
        arrays, self.slots, self.layers, self.blocks.categories = state
        self.blocks.blocks = self.slots // BLOCK_SITES
        for array, values in zip(self._arrays(), arrays):
            array[:] = values

    def set_model(
        self, const double[::1] frequencies, const double[::1] eigenvalues,
        const double[:, ::1] eigenvectors
    ):
        """Take the eigenvalues but 0, and their vectors in the symmetric form of the model."""
        cdef int eigen, state, states = self.blocks.states
        cdef double root
        for state in range(states):
            self.model[FREQUENCIES, state], root = frequencies[state], sqrt(frequencies[state])
            for eigen in range(states - 1):
                self.model[EIGENVALUES, eigen] = eigenvalues[eigen]
                self.model[TO_EIGENBASIS, eigen * states + state] = (
                    eigenvectors[eigen, state] * root)
                self.model[FROM_EIGENBASIS, state * states + eigen] = (
                    eigenvectors[eigen, state] / root)

    def set_rates(self, rates):
        """Take the rate of each category, or one for all. A pattern has only that of its own."""
        np.asarray(self.model)[RATES, :RATE_CATEGORIES] = rates
        self.model[SHARES, 0], self.layers, self.blocks.categories = 1, 1, RATE_CATEGORIES

    def set_mixture(self, const double[::1] rates, const double[::1] shares):
        """Give every pattern all of these rates, each with its share. All must be in category 0."""
        cdef Py_ssize_t layer, layers = rates.shape[0]
        if not 0 < layers == shares.shape[0] <= RATE_CATEGORIES or self.category(self.slots - 1):
            raise ValueError("these rates do not fit the layout")
        self.layers, self.blocks.categories = layers, max(layers, 4)
        for layer in range(layers):
            self.model[RATES, layer], self.model[SHARES, layer] = rates[layer], shares[layer]

    def lay_out(self, const int32_t[::1] categories, const double[::1] weights):
        """Take these patterns, in the order of their categories. Return the slot of each."""
        cdef Py_ssize_t pattern
        cdef Py_ssize_t[::1] slots = np.empty(categories.shape[0], np.intp)
        if most_slots(categories.shape[0]) > self.weights.shape[0]:
            raise ValueError("there are too many patterns")
        self.clear()
        self.first_categories[:], self.blocks.categories = 0, RATE_CATEGORIES
        for pattern in range(categories.shape[0]):
            if not self.fits_last_group(categories[pattern]):
                self.add_group(categories[pattern], 1)
            slots[pattern] = self.append(categories[pattern], weights[pattern])
        return np.asarray(slots)

    cdef float share(self, int layer) noexcept nogil:
        return self.model[SHARES, layer]

    cdef int category(self, Py_ssize_t slot) noexcept nogil:
        return self.first_categories[slot // BLOCK_SITES] + self.offsets[slot]

    cdef void clear(self) noexcept nogil:
        self.slots = self.blocks.blocks = 0

    cdef bint fits_last_group(self, int category) noexcept nogil:
        """Say whether a pattern whose slowest rate has this category can join the last group."""
        if not self.slots or self.group_size == BLOCK_SITES:
            return False
        cdef Py_ssize_t block = self.group_start // BLOCK_SITES
        cdef int layer
        for layer in range(self.depths[block]):
            if not 0 <= category + layer - self.first_categories[block + layer] < 4:
                return False
        return True

    cdef void add_group(self, int category, int depth) noexcept nogil:
        """Start a group for patterns whose slowest rates are in this category, or just above."""
        cdef Py_ssize_t layer, slot
        self.group_start, self.group_size = self.slots, 0
        for layer in range(depth):
            self.first_categories[self.blocks.blocks] = min(
                category + layer, self.blocks.categories - 4)
            self.depths[self.blocks.blocks] = depth
            for slot in range(self.slots, self.slots + BLOCK_SITES):
                self.offsets[slot], self.weights[slot] = 0, 0
            self.slots += BLOCK_SITES
            self.blocks.blocks += 1

    cdef Py_ssize_t append(self, int category, float weight) noexcept nogil:
        """Put a pattern in the last group, and return its slot in the first block."""
        cdef Py_ssize_t layer, slot = self.group_start + self.group_size
        for layer in range(self.depths[slot // BLOCK_SITES]):
            self.offsets[slot + layer * BLOCK_SITES] = (
                category + layer - self.first_categories[slot // BLOCK_SITES + layer])
        self.weights[slot] = weight
        self.group_size += 1
        return slot
