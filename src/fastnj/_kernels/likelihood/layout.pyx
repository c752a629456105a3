"""Lays the columns of an alignment out in blocks, each with the category of its rate and a weight.

The categories rise, and a block has at most four, so that one shuffle finds the factors of its
sites. A slot that pads a block has the weight 0.
"""

cimport cython

from fastnj._kernels.runtime.simd cimport BLOCK_SITES, RATE_CATEGORIES

import numpy as np

CATEGORIES = RATE_CATEGORIES


def most_slots(Py_ssize_t columns):
    """Return how many slots so many columns can take, with one to spare."""
    return (columns // BLOCK_SITES + RATE_CATEGORIES // 4 + 1) * BLOCK_SITES


@cython.final
cdef class SiteLayout:
    """With `like`, it shares the model of those columns."""

    def __cinit__(self, int states, Py_ssize_t columns, SiteLayout like=None):
        self.model = np.zeros((5, 400), np.float32) if like is None else like.model
        self.categories = np.zeros(most_slots(columns), np.int32)
        self.weights = np.zeros(most_slots(columns), np.float32)
        self.blocks = SiteBlocks(
            states, 0, &self.model[0, 0], &self.model[1, 0], &self.model[2, 0], &self.model[3, 0],
            &self.model[4, 0], &self.categories[0], &self.weights[0])

    def __reduce__(self):
        arrays = self.model, self.categories[:self.slots], self.weights[:self.slots]
        return SiteLayout, (self.blocks.states, self.slots), tuple(map(np.array, arrays))

    def __setstate__(self, state):
        model, categories, weights = state
        self.slots, np.asarray(self.model)[:] = len(weights), model
        np.asarray(self.categories)[:self.slots] = categories
        np.asarray(self.weights)[:self.slots] = weights
        self.fill_block()

    def set_model(self, frequencies, eigenvalues, vectors):
        """Take the eigenvalues but 0, and their vectors in the symmetric form of the model."""
        model, roots, states = np.asarray(self.model), np.sqrt(frequencies), self.blocks.states
        model[0, :states], model[1, :states - 1] = frequencies, eigenvalues
        model[2, :states * (states - 1)] = (vectors * roots).ravel()
        model[3, :states * states].reshape(states, states)[:, :-1] = (vectors / roots).T

    def set_rates(self, rates):
        """Take the rate of each category."""
        np.asarray(self.model)[4, :RATE_CATEGORIES] = rates

    def lay_out(self, const int32_t[::1] categories, const double[::1] weights):
        """Take these columns, in the order of their categories. Return the slot of each."""
        if most_slots(categories.shape[0]) > self.weights.shape[0]:
            raise ValueError("there are too many columns")
        self.slots = 0
        slots = [self.append(categories[at], weights[at]) for at in range(categories.shape[0])]
        self.fill_block()
        return np.array(slots, np.intp)

    cdef Py_ssize_t append(self, int category, float weight) noexcept nogil:
        if self.slots % BLOCK_SITES:
            if category > self.categories[self.slots - self.slots % BLOCK_SITES] + 3:
                self.fill_block()
        self.categories[self.slots], self.weights[self.slots] = category, weight
        self.slots += 1
        return self.slots - 1

    cdef void fill_block(self) noexcept nogil:
        while self.slots % BLOCK_SITES or not self.slots:
            self.categories[self.slots] = self.categories[self.slots - 1] if self.slots else 0
            self.weights[self.slots] = 0
            self.slots += 1
        self.blocks.blocks = self.slots // BLOCK_SITES
