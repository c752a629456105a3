"""Felsenstein's pruning over the whole tree, which keeps only the partials between windows.

Each thread takes some of the sites through the whole tree.
"""

cimport cython
from libc.math cimport M_LN2, frexp
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset
from posix.mman cimport MADV_DONTNEED, madvise

from fastnj._kernels.likelihood.layout cimport float_of
from fastnj._kernels.runtime.simd cimport (
    BLOCK_SITES, RATE_CATEGORIES, SiteBlocks, scaled_log, vector)
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam

import numpy as np

cdef enum:
    CHUNK_FLOATS = 1920  # of a partial, so that those of a window stay in the cache
    MOST_CHUNK_SITES = CHUNK_FLOATS // 5

# The rows of the scratch space. The messages up from, and down to, each inner node follow.
cdef enum:
    PARTIAL
    PROJECTION
    LEFT
    RIGHT
    MESSAGES

cdef struct Chunk:
    SiteBlocks sites
    Py_ssize_t first_slot, slots, first_float, floats
    float* scratch

# The likelihood of each pattern of a chunk at one rate is value * 2^exponent.
cdef struct Likelihoods:
    double value[MOST_CHUNK_SITES]
    int32_t exponent[MOST_CHUNK_SITES]


@cython.final
cdef class Pruning:
    """`zeros(shape, dtype)` holds the borders. They and the residues may be on disk.

    Subtrees are passed over if `is_present` marks none of their leaves, as where a gene is absent.
    """

    def __cinit__(
        self, Division division, lengths, residues, masks, SiteLayout layout, zeros,
        const uint8_t[::1] is_present=None
    ):
        cdef Py_ssize_t at, place, nodes = division.node.shape[0]
        cdef int32_t inner, other
        if residues.shape[0] != division.taxa or residues.shape[1] < layout.slots:
            raise ValueError("the residues do not match the tree and the layout")
        self.division, self.lengths, self.layout = division, lengths, layout
        self.residues, self.masks = residues, masks
        self.zeros, self.mapped_count = zeros, 0
        self._note_if_on_disk(residues)
        self.below = self.above = None
        self.length_above = np.zeros(nodes, np.float32)
        self.border_of = np.empty(nodes, np.int32)
        self.border_of[:] = -1
        for at in range(division.windows):
            self.border_of[division.node[division.top[at]]] = at
        self.member_index = np.zeros(nodes, np.int32)
        self.leads_to_window = np.zeros(nodes, np.uint8)
        self.has_data = np.zeros(nodes, np.uint8)
        for at in range(division.members.shape[0]):
            place = division.members[at]
            self.member_index[place] = at - division.first_member[division.window[place]]
        for at in range(nodes - 1, 0, -1):
            inner, other = division.node[division.parent[at]], division.node[at]
            if at == 1:
                inner, other = other, inner
            for place in range(3):
                if division.neighbors[inner, place] == other:
                    self.length_above[at] = self.lengths[inner, place]
            if division.window[at] >= 0 and division.top[division.window[at]] == at:
                self.leads_to_window[at] = True
            self.leads_to_window[division.parent[at]] |= self.leads_to_window[at]
            if division.node[at] < division.taxa:
                self.has_data[at] = is_present is None or is_present[division.node[at]]
            self.has_data[division.parent[at]] |= self.has_data[at]

    def _new_borders(self, floats):
        borders = self.zeros((self.division.windows, floats), np.float32)
        self._note_if_on_disk(borders)
        return borders

    def _note_if_on_disk(self, array):
        if isinstance(array, np.memmap):
            self.mapped[self.mapped_count] = Mapped(array.ctypes.data, array.nbytes)
            self.mapped_count += 1

    cdef void release(self) noexcept nogil:
        """Hand back the pages of what is on disk, or they would count as our memory."""
        cdef Py_ssize_t at
        for at in range(self.mapped_count):
            madvise(<void*>self.mapped[at].address, self.mapped[at].size, MADV_DONTNEED)

    def borders_of(self, Py_ssize_t window, tips):
        """Return what `set_borders` takes for a window with these tips, as a tree of its own."""
        rows = np.asarray(self.border_of)[tips]
        rows[0] = window if window else -1
        border_of = np.where(rows >= 0, (rows >= 0).cumsum() - 1, -1).astype(np.int32)
        below = np.asarray(self.below)[np.append(rows[rows >= 0], 0)]
        above = np.array(self.above[window:window + 1])
        return above, below, border_of, np.asarray(self.logs), np.asarray(self.posteriors)

    def set_borders(self, above, below, border_of, logs, posteriors):
        """Let some leaves of a tree of one window stand for subtrees."""
        self.above, self.below = np.array(above), np.array(below)
        self.logs, self.posteriors = np.array(logs), np.array(posteriors)
        np.asarray(self.border_of)[:len(border_of)] = border_of

    def joined(self, lengths):
        """Return the neighbors and the lengths, once every window has been put back."""
        cdef Py_ssize_t window
        moved = self.division.after_moves()
        for window in range(1, self.division.windows):  # both have fitted the branch between them
            ends = np.array(self.division.cut_ends[window])
            places = ends, (moved[ends] == ends[::-1, None]).argmax(axis=1)
            lengths[places] = lengths[places].mean()
        return moved, lengths

    def site_logs(self, ThreadTeam team, scratch, Py_ssize_t step=1, bint with_borders=False):
        """Return the log-likelihood of the pattern in each slot. `scratch` lends rows of floats.

        With a `step`, it is the sum for every so many windows, each as a tree of its own leaves.
        `with_borders`, it also finds the partials that a round of search needs.
        """
        cdef Py_ssize_t states = self.layout.blocks.states, blocks = self.layout.blocks.blocks
        self.step, self.goes_down_again = step, with_borders
        floats = (states + 1) * self.layout.slots * self.layout.layers
        if self.below is None or self.below.shape[1] < floats:
            self.mapped_count = isinstance(self.residues.base, np.memmap)
            self.below, self.above = self._new_borders(floats), None
        if with_borders and self.above is None:
            self.above = self._new_borders(floats)
        self.chunks = (blocks - 1) // (CHUNK_FLOATS // ((states + 1) * BLOCK_SITES)) + 1
        self.chunks = min(blocks, (self.chunks + team.active - 1) // team.active * team.active)
        self.logs = logs = np.empty(self.layout.slots)
        self.posteriors = np.empty((self.layout.layers, self.layout.slots), np.float32)
        self.scratch = scratch(team.size, (MESSAGES + 2 * self.division.most_tips) * CHUNK_FLOATS)
        with nogil:
            team.run_long(<Task>prune, <void*>self, self.chunks, 0)
        return logs


cdef void prune(Pruning self, Py_ssize_t number, int worker) noexcept nogil:
    cdef Chunk chunk
    cdef Likelihoods by_layer[RATE_CATEGORIES]
    cdef Py_ssize_t layer, blocks = self.layout.blocks.blocks
    cdef Py_ssize_t first = number * blocks // self.chunks
    chunk.sites, chunk.scratch = self.layout.blocks, &self.scratch[worker, 0]
    chunk.sites.blocks = (number + 1) * blocks // self.chunks - first
    chunk.first_slot, chunk.slots = first * BLOCK_SITES, chunk.sites.blocks * BLOCK_SITES
    chunk.sites.first_categories += first
    chunk.sites.offsets += chunk.first_slot
    chunk.floats = (chunk.sites.states + 1) * chunk.slots
    if self.layout.layers > 1:
        chunk.sites.categories = 1
    for layer in range(self.layout.layers):
        chunk.first_float = float_of(
            layer * self.layout.slots + chunk.first_slot, chunk.sites.states)
        prune_layer(self, &chunk, self.layout.share(layer), &by_layer[layer])
        chunk.sites.rates += 1
    mix_layers(self, &chunk, by_layer)


cdef void prune_layer(Pruning self, Chunk* chunk, double share, Likelihoods* found) noexcept nogil:
    cdef float by_site[MOST_CHUNK_SITES]
    cdef Py_ssize_t window, site
    cdef int states = chunk.sites.states, shift
    cdef const int32_t* exponents = <int32_t*>row(chunk, MESSAGES) + states * BLOCK_SITES
    for site in range(chunk.slots):
        found.value[site], found.exponent[site] = share, 0
    for window in range(self.division.windows - 1, -1, -1):
        if window % self.step:
            continue
        go_up(self, chunk, window)
        memcpy(&self.below[window, chunk.first_float], row(chunk, PARTIAL), 4 * chunk.floats)
        if window == 0 or self.step > 1:
            load_leaf(self, chunk, -1 if window else 0, row(chunk, LEFT))
            vector.site_likelihoods(&chunk.sites, row(chunk, LEFT), row(chunk, MESSAGES), by_site)
            for site in range(chunk.slots):
                found.value[site] *= by_site[site]
                found.exponent[site] += exponents[float_of(site, states)]
                if window:  # more factors will follow
                    found.value[site] = frexp(found.value[site], &shift)
                    found.exponent[site] += shift
        self.release()
    if self.goes_down_again:
        load_leaf(self, chunk, 0, &self.above[0, chunk.first_float])
        for window in range(self.division.windows):
            go_down(self, chunk, window)
            self.release()


cdef void mix_layers(Pruning self, const Chunk* chunk, Likelihoods* by_layer) noexcept nogil:
    """Sum each pattern's likelihoods at all its rates."""
    cdef Py_ssize_t site, layer, layers = self.layout.layers
    cdef int32_t top
    cdef double total
    for site in range(chunk.slots):
        top, total = by_layer[0].exponent[site], 0
        for layer in range(1, layers):
            top = max(top, by_layer[layer].exponent[site])
        for layer in range(layers):
            by_layer[layer].value[site] *= power_of_half(top - by_layer[layer].exponent[site])
            total += by_layer[layer].value[site]
        self.logs[chunk.first_slot + site] = scaled_log(total, 1) + M_LN2 * top
        for layer in range(layers):
            self.posteriors[layer, chunk.first_slot + site] = by_layer[layer].value[site] / total


cdef inline double power_of_half(int32_t exponent) noexcept nogil:
    cdef uint64_t bits = <uint64_t>(1023 - min(exponent, 500)) << 52
    cdef double power
    memcpy(&power, &bits, sizeof(double))
    return power


cdef inline float* row(Chunk* chunk, Py_ssize_t number) noexcept nogil:
    return chunk.scratch + number * chunk.floats


cdef void go_up(Pruning self, Chunk* chunk, Py_ssize_t window) noexcept nogil:
    """Find the message up from each inner node of a window. The top's partial is left behind."""
    cdef Py_ssize_t index, at, first = self.division.first_member[window]
    for index in range(self.division.first_member[window + 1] - first - 1, -1, -1):
        at = self.division.members[first + index]
        if self.has_data[at]:
            send(
                chunk, message_up(self, chunk, at + 1, LEFT),
                message_up(self, chunk, self.division.end[at + 1], RIGHT),
                self.length_above[at], MESSAGES + 2 * index)
        elif index == 0:
            load_leaf(self, chunk, -1, row(chunk, PARTIAL))
            send(chunk, NULL, NULL, self.length_above[at], MESSAGES)


cdef void go_down(Pruning self, Chunk* chunk, Py_ssize_t window) noexcept nogil:
    """Take the partial above a window down to the windows below it."""
    cdef Py_ssize_t index, at, side, child, first = self.division.first_member[window]
    cdef int32_t children[2]
    at = self.division.top[window]
    if not (self.leads_to_window[at + 1] or self.leads_to_window[self.division.end[at + 1]]):
        return
    go_up(self, chunk, window)
    memcpy(row(chunk, PARTIAL), &self.above[window, chunk.first_float], 4 * chunk.floats)
    send(chunk, NULL, NULL, self.length_above[at], MESSAGES + 1)
    for index in range(self.division.first_member[window + 1] - first):
        at = self.division.members[first + index]
        children[0], children[1] = at + 1, self.division.end[at + 1]
        for side in range(2):
            child = children[side]
            if not self.leads_to_window[child]:
                continue
            send(
                chunk, row(chunk, MESSAGES + 2 * index + 1),
                message_up(self, chunk, children[1 - side], LEFT), self.length_above[child],
                MESSAGES + 2 * self.member_index[child] + 1
                if self.division.window[child] == window else RIGHT)
            if self.division.window[child] != window:
                memcpy(
                    &self.above[self.division.window[child], chunk.first_float],
                    row(chunk, PARTIAL), 4 * chunk.floats)


cdef const float* message_up(
    Pruning self, Chunk* chunk, Py_ssize_t at, Py_ssize_t spare
) noexcept nogil:
    """Return the message from a node to its parent. That of a tip is made in a `spare` row.

    A subtree without data has none.
    """
    cdef Py_ssize_t window = self.division.window[at]
    if not self.has_data[at]:
        return NULL
    if window == self.division.window[self.division.parent[at]]:
        return row(chunk, MESSAGES + 2 * self.member_index[at])
    if window >= 0 and self.step == 1:
        memcpy(row(chunk, PARTIAL), &self.below[window, chunk.first_float], 4 * chunk.floats)
    else:
        load_leaf(self, chunk, self.division.node[at] if window < 0 else -1, row(chunk, PARTIAL))
    send(chunk, NULL, NULL, self.length_above[at], spare)
    return row(chunk, spare)


cdef void send(
    Chunk* chunk, const float* a, const float* b, float length, Py_ssize_t to
) noexcept nogil:
    """Take the product of the messages, or else the partial that is there, along a branch."""
    if (a == NULL) != (b == NULL):
        memcpy(row(chunk, PARTIAL), a if a else b, 4 * chunk.floats)
        a = b = NULL
    vector.combine(&chunk.sites, a, b, row(chunk, PARTIAL), row(chunk, PROJECTION))
    vector.propagate(
        &chunk.sites, row(chunk, PARTIAL), row(chunk, PROJECTION), length, row(chunk, to))


cdef void load_leaf(Pruning self, Chunk* chunk, Py_ssize_t leaf, float* partial) noexcept nogil:
    """Leaf -1 may have any state."""
    cdef uint32_t masks[MOST_CHUNK_SITES]
    cdef const uint8_t* residues = &self.residues[max(leaf, 0), chunk.first_slot]
    cdef const uint32_t* table = &self.masks[0]
    cdef Py_ssize_t site, slots = chunk.slots
    if leaf < 0:
        memset(masks, 255, slots * sizeof(uint32_t))
    else:
        for site in range(slots):
            masks[site] = table[residues[site]]
    vector.leaf_partial(&chunk.sites, masks, partial)
