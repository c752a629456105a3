"""Gives the tips of a window their partials, for only the patterns and rates that matter in it.

A window leaves out the patterns that fewer than two of its tips know. Of a mixture, it leaves out
the rates at which a pattern is hardly possible on the whole tree, which is over half of them.

Among genomes, nearly all other patterns are constant within a window. Those with one state and rate
then become one slot, in which each tip has its mean partial. That is exact to the first order in
the lengths.
"""

cimport cython
from libc.math cimport M_LN2, sqrt
from libc.string cimport memset

from fastnj._kernels.likelihood.layout cimport float_of
from fastnj._kernels.runtime.simd cimport BLOCK_SITES, trailing_zeros, vector

import numpy as np

from fastnj._kernels.likelihood.layout import most_slots

# What becomes of a pattern in a window, unless it is merged: then it is its state.
cdef enum:
    KEPT = 254
    LEFT_OUT = 255

cdef enum:
    FEWEST_TO_MERGE = 512
    KINDS = RATE_CATEGORIES * RATE_CATEGORIES  # of a pattern, by its depth and its first category


def pattern_tables(Pruning pruning, double least_posterior):
    """Return what the threads' loaders of a partition share, with a column for each pattern.

    The rows are its first layer that is likely enough, how many reach from there to the last such
    layer, and then room for its fate in each window.
    """
    cdef uint8_t[:, ::1] found = np.empty(
        (2 + pruning.division.windows, pruning.layout.slots), np.uint8)
    cdef Py_ssize_t pattern, first, last
    cdef double least
    for pattern in range(pruning.layout.slots):
        least = least_posterior / sqrt(max(pruning.layout.weights[pattern], 1))
        first, last = 0, pruning.layout.layers - 1
        while first < last and pruning.posteriors[first, pattern] < least:
            first += 1
        while first < last and pruning.posteriors[last, pattern] < least:
            last -= 1
        found[0, pattern], found[1, pattern] = first, last - first + 1
    return found


@cython.final
cdef class WindowLoader:
    """What one thread needs for that. Each partition's pruning has found the borders."""

    def __cinit__(self, prunings, tables):
        cdef Py_ssize_t part
        self.loaders = [*map(PartLoader, prunings, tables)]
        self.addresses = np.empty(len(prunings), np.uintp)
        for part in range(len(prunings)):
            self.addresses[part] = <size_t><void*>self.loaders[part]

    cdef void choose_patterns(self, Py_ssize_t window) noexcept nogil:
        cdef Py_ssize_t part
        for part in range(self.addresses.shape[0]):
            (<PartLoader><void*>self.addresses[part]).choose_patterns(window)

    cdef const SiteBlocks* lay_out(self, Py_ssize_t window) noexcept nogil:
        """Lay out the partitions one after another, and return the first."""
        cdef Py_ssize_t part
        cdef SiteBlocks* sites = NULL
        cdef SiteBlocks* following = NULL
        cdef void* loader
        self.floats = self.slots = 0
        for part in range(self.addresses.shape[0]):
            loader = <void*>self.addresses[part]
            (<PartLoader>loader).lay_out(&(<PartLoader>loader).fates[window, 0])
            following = &(<PartLoader>loader).layout.blocks
            if sites:
                sites.next = following
            sites = following
            sites.first_float, sites.first_slot = self.floats, self.slots
            self.floats += (sites.states + 1) * sites.blocks * BLOCK_SITES
            self.slots += sites.blocks * BLOCK_SITES
        return &(<PartLoader><void*>self.addresses[0]).layout.blocks

    cdef void load(self, Py_ssize_t window, PartialTree tree) noexcept nogil:
        """Fill the tips of a tree that has been cut out."""
        cdef Py_ssize_t part, tip
        cdef const SiteBlocks* sites = self.lay_out(window)
        tree.start(sites, self.floats, self.slots)
        for part in range(self.addresses.shape[0]):
            (<PartLoader><void*>self.addresses[part]).load(window, tree)
        for tip in range(tree.tips):
            tree.combine(NULL, NULL, tree.side_at(tip))


@cython.final
cdef class PartLoader:
    """Does the work for one partition."""

    def __cinit__(self, Pruning pruning, uint8_t[:, ::1] table):
        cdef SiteLayout whole = pruning.layout
        # Each change of depth or category can leave a group unfilled, and merged slots come apart.
        slots = whole.layers * most_slots(whole.slots + BLOCK_SITES * whole.layers**2)
        slots += most_slots(RATE_CATEGORIES * whole.blocks.states)
        self.pruning = pruning
        self.first_layers, self.depths, self.fates = table[0], table[1], table[2:]
        self.layout = SiteLayout(whole.blocks.states, slots, whole)
        self.positions = np.empty(pruning.division.most_tips, np.int32)
        self.knowing, self.order = np.empty((2, whole.slots), np.int32)
        self.patterns, self.sources, self.targets = np.zeros((3, slots), np.int32)
        self.masks = np.empty(slots, np.uint32)

    cdef const float* border(
        self, Py_ssize_t window, const int32_t* tips, Py_ssize_t tip
    ) noexcept nogil:
        """Return the partial of a tip, or NULL if it is a leaf."""
        if tip == 0:
            return &self.pruning.above[window, 0]
        window = self.pruning.border_of[self.pruning.division.node[tips[tip]]]
        return &self.pruning.below[window, 0] if window >= 0 else NULL

    cdef void choose_patterns(self, Py_ssize_t window) noexcept nogil:
        """Decide what becomes of each. A border is judged at its slowest rate, which tells most."""
        cdef uint8_t* fates = &self.fates[window, 0]
        cdef Py_ssize_t tip, pattern, kept = 0, constant = 0, width = self.pruning.layout.slots
        cdef int states = self.layout.blocks.states
        cdef uint32_t mask, anything = (1u << states) - 1
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef uint32_t* common = &self.masks[0]
        cdef int32_t* knowing = &self.knowing[0]
        cdef const uint8_t* residues
        cdef const float* border
        memset(knowing, 0, width * sizeof(int32_t))
        memset(common, 255, width * sizeof(uint32_t))
        for tip in range(self.pruning.division.tips_of(window, &self.positions[0])):
            border = self.border(window, &self.positions[0], tip)
            if border:
                for pattern in range(width):
                    mask = likely_states(
                        border + float_of(self.first_layers[pattern] * width + pattern, states),
                        states)
                    knowing[pattern] += mask != 0
                    common[pattern] &= mask if mask else anything
                self.pruning.release()
            else:
                residues = &self.pruning.residues[
                    self.pruning.division.node[self.positions[tip]], 0]
                for pattern in range(width):
                    mask = table[residues[pattern]]
                    knowing[pattern] += mask != anything
                    common[pattern] &= mask
        self.pruning.release()
        for pattern in range(width):
            fates[pattern] = trailing_zeros(common[pattern]) if common[pattern] else KEPT
            if knowing[pattern] < 2 or not self.pruning.layout.weights[pattern]:
                fates[pattern] = LEFT_OUT
            kept += fates[pattern] == KEPT
            constant += fates[pattern] < KEPT
        if constant <= max(<Py_ssize_t>FEWEST_TO_MERGE, 2 * kept):
            for pattern in range(width):
                fates[pattern] = max(fates[pattern], <uint8_t>KEPT)

    cdef void lay_out(self, const uint8_t* fates) noexcept nogil:
        """Give each slot of the window its source. A pattern takes more rates to fill a group."""
        cdef Py_ssize_t index, pattern, slot, width = self.pruning.layout.slots
        cdef int layer, first, category, depth = 1, layers = self.pruning.layout.layers
        self.layout.clear()
        memset(&self.patterns[0], 0, self.patterns.shape[0] * sizeof(int32_t))  # for the padding
        memset(&self.sources[0], 0, self.sources.shape[0] * sizeof(int32_t))
        for index in range(self.sort_kept(fates)):
            pattern = self.order[index]
            category = self.pruning.layout.category(pattern)
            first = min(<int>self.first_layers[pattern], layers - depth)
            if not self.layout.fits_last_group(category + first):
                first, depth = self.first_layers[pattern], self.depths[pattern]
                self.layout.add_group(category + first, depth)
            slot = self.layout.append(category + first, self.pruning.layout.weights[pattern])
            for layer in range(depth):
                self.patterns[slot + layer * BLOCK_SITES] = pattern
                self.sources[slot + layer * BLOCK_SITES] = (first + layer) * width + pattern
        self.kept_slots = self.layout.slots
        self.lay_out_merged(fates)
        if not self.layout.slots:
            self.layout.add_group(0, 1)

    cdef Py_ssize_t sort_kept(self, const uint8_t* fates) noexcept nogil:
        """Put them in `order`, the deepest first and then by category. Count them."""
        cdef int32_t starts[KINDS + 1]
        cdef Py_ssize_t pattern, kind
        cdef int32_t* kinds = &self.knowing[0]
        memset(starts, 0, sizeof(starts))
        for pattern in range(self.pruning.layout.slots):
            if fates[pattern] == KEPT:
                kinds[pattern] = (RATE_CATEGORIES - self.depths[pattern]) * RATE_CATEGORIES + (
                    self.pruning.layout.category(pattern) + self.first_layers[pattern])
                starts[kinds[pattern] + 1] += 1
        for kind in range(KINDS):
            starts[kind + 1] += starts[kind]
        for pattern in range(self.pruning.layout.slots):
            if fates[pattern] == KEPT:
                self.order[starts[kinds[pattern]]] = pattern
                starts[kinds[pattern]] += 1
        return starts[KINDS]

    cdef void lay_out_merged(self, const uint8_t* fates) noexcept nogil:
        """Share the weight of each merged pattern among its rates, and give those their targets."""
        cdef int32_t slots[RATE_CATEGORIES][20]
        cdef double weights[RATE_CATEGORIES][20]
        cdef Py_ssize_t pattern, merges = 0, width = self.pruning.layout.slots
        cdef int layer, category, state
        memset(weights, 0, sizeof(weights))
        for pattern in range(width):
            for layer in range(self.pruning.layout.layers if fates[pattern] < KEPT else 0):
                weights[self.pruning.layout.category(pattern) + layer][fates[pattern]] += (
                    self.weight_at(pattern, layer))
        for category in range(RATE_CATEGORIES):
            for state in range(self.layout.blocks.states):
                if weights[category][state]:
                    if not (merges and self.layout.fits_last_group(category)):
                        self.layout.add_group(category, 1)
                    slots[category][state] = self.layout.append(category, weights[category][state])
                    self.merged[merges] = Merged(slots[category][state], state)
                    merges += 1
        self.merged[merges].slot = -1
        for pattern in range(width if merges else 0):
            for layer in range(self.pruning.layout.layers if fates[pattern] < KEPT else 0):
                category = self.pruning.layout.category(pattern) + layer
                self.targets[layer * width + pattern] = slots[category][fates[pattern]]

    cdef double weight_at(self, Py_ssize_t pattern, int layer) noexcept nogil:
        if not 0 <= layer - self.first_layers[pattern] < self.depths[pattern]:
            return 0
        return self.pruning.layout.weights[pattern] * self.pruning.posteriors[layer, pattern]

    cdef void load(self, Py_ssize_t window, PartialTree tree) noexcept nogil:
        cdef Py_ssize_t tip
        cdef const float* border
        cdef const uint8_t* residues
        cdef float* partial
        for tip in range(tree.tips):
            border = self.border(window, &tree.positions[0], tip)
            residues = &self.pruning.residues[0 if border else tree.nodes[tip], 0]
            partial = tree.side_at(tip) + self.layout.blocks.first_float
            self.load_tip(border, residues, partial)
            if tip == 0:
                self.apply_shares(partial)
            if self.merged[0].slot >= 0:
                self.load_merged(border, residues, &self.fates[window, 0], partial)
            if border or tip == tree.tips - 1:
                self.pruning.release()
            tree.touch(1)

    cdef void load_tip(
        self, const float* border, const uint8_t* residues, float* partial
    ) noexcept nogil:
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef int row, states = self.layout.blocks.states
        cdef Py_ssize_t slot
        cdef const int32_t* source
        cdef int32_t* target
        if border:
            for slot in range(self.layout.slots):
                source = <const int32_t*>border + float_of(self.sources[slot], states)
                target = <int32_t*>partial + float_of(slot, states)
                for row in range(states + 1):
                    target[row * BLOCK_SITES] = source[row * BLOCK_SITES]
        else:
            for slot in range(self.layout.slots):
                self.masks[slot] = table[residues[self.patterns[slot]]]
            vector.leaf_partial(&self.layout.blocks, &self.masks[0], partial)

    cdef void apply_shares(self, float* partial) noexcept nogil:
        """Multiply in the share of each rate, and bring the likelihood of each pattern near 1."""
        cdef int state, states = self.layout.blocks.states
        cdef Py_ssize_t slot
        cdef float* values
        for slot in range(self.layout.slots):
            values = partial + float_of(slot, states)
            for state in range(states):
                values[state * BLOCK_SITES] *= self.pruning.layout.share(
                    self.sources[slot] // self.pruning.layout.slots)
            (<int32_t*>values)[states * BLOCK_SITES] -= <int32_t>(
                self.pruning.logs[self.patterns[slot]] / M_LN2)

    cdef void load_merged(
        self, const float* border, const uint8_t* residues, const uint8_t* fates, float* partial
    ) noexcept nogil:
        """Give each merged slot 1 for its state, and for the others their mean."""
        cdef const uint32_t* table = &self.pruning.masks[0]
        cdef const Merged* merged = self.merged
        cdef int state, fate, layer, first, states = self.layout.blocks.states
        cdef Py_ssize_t pattern, source, width = self.pruning.layout.slots
        cdef const float* values = NULL
        cdef float* mean
        cdef float share
        while merged[0].slot >= 0:
            mean = partial + float_of(merged[0].slot, states)
            for state in range(states + 1):  # the last row is the exponent, 0
                mean[state * BLOCK_SITES] = state == merged[0].state
            merged += 1
        for pattern in range(width):
            fate = fates[pattern]
            if fate >= KEPT or (not border and table[residues[pattern]] == 1u << fate):
                continue
            first = self.first_layers[pattern]
            for layer in range(first, first + self.depths[pattern]):
                source, share = layer * width + pattern, self.weight_at(pattern, layer)
                if not share:
                    continue
                mean = partial + float_of(self.targets[source], states)
                share /= self.layout.weights[self.targets[source]]
                if border:
                    values = border + float_of(source, states)
                    share /= values[fate * BLOCK_SITES]
                for state in range(states):
                    if state != fate:
                        mean[state * BLOCK_SITES] += share * (
                            values[state * BLOCK_SITES] if border
                            else table[residues[pattern]] >> state & 1)


cdef inline uint32_t likely_states(const float* partial, int states) noexcept nogil:
    """Return a bit for each state that is at least half as likely as any, or 0 if all are alike."""
    cdef float least = partial[0], most = partial[0]
    cdef uint32_t mask = 0
    cdef int state
    for state in range(1, states):
        least = min(least, partial[state * BLOCK_SITES])
        most = max(most, partial[state * BLOCK_SITES])
    for state in range(states):
        mask |= <uint32_t>(2 * partial[state * BLOCK_SITES] >= most) << state
    return mask if least < 0.999 * most else 0
