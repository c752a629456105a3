"""The support of each branch against the two other ways to join the four subtrees around it."""

cimport cython
from libc.math cimport M_LN2, isnan
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from fastnj._kernels.likelihood.layout cimport float_of
from fastnj._kernels.likelihood.loading cimport PartLoader, WindowLoader
from fastnj._kernels.likelihood.moves cimport Quartet, WindowSearch
from fastnj._kernels.likelihood.rounds cimport Round
from fastnj._kernels.runtime.simd cimport BLOCK_SITES, SiteBlocks, exp_minus_one, scaled_log

import numpy as np

cdef double LEAST_EXCESS = 0.05  # by which the real lead must beat that of a draw
cdef float LEAST_VARIANCE = 1e-7  # that a pattern must add to the totals, to be drawn at all


@cython.final
cdef class SupportRound(Round):
    """It fills each NaN of an inner branch in `support`, which is placed as the lengths are.

    Without `draws` that is the approximate Bayes support, and with them SH-aLRT. They have a row
    for each slot of each partition, with how much more often each draw has it than the data do.
    """

    cdef float[:, ::1] support
    cdef const int16_t[:, ::1] draws
    cdef float[:, :, ::1] totals  # by worker, other way and draw

    def __cinit__(self, prunings, is_active, settings, support, draws, int workers):
        self.support, self.draws = support, draws
        if draws is not None:
            if len(draws) != sum(pruning.layout.slots for pruning in prunings):
                raise ValueError("the draws do not match the patterns")
            self.totals = np.empty((workers, 2, draws.shape[1]), np.float32)

    cdef Py_ssize_t work(self, WindowLoader loader, WindowSearch search) noexcept nogil:
        cdef Py_ssize_t index
        cdef int32_t a, b
        cdef float* from_a
        cdef float* from_b
        cdef Quartet three[3]
        for index in range(search.list_branches(search.neighbors[0, 0], 0, 0)):
            a, b = search.branches[index, 0], search.branches[index, 1]
            if min(a, b) < search.tips or search.is_interrupted():
                continue
            from_a = &self.support[search.nodes[a], search.place_of(a, b)]
            from_b = &self.support[search.nodes[b], search.place_of(b, a)]
            if isnan(from_a[0]) or isnan(from_b[0]):
                search.compare(a, b, three)
                from_a[0] = from_b[0] = (
                    approximate_bayes(three) if self.draws is None
                    else self.sh_alrt(three, loader, search))
        return 0

    cdef float sh_alrt(
        self, Quartet* three, WindowLoader loader, WindowSearch search
    ) noexcept nogil:
        """Return the share of the draws whose two best totals are closer than the real ones."""
        cdef Py_ssize_t way, draw, passed = 0, draws = self.draws.shape[1]
        cdef float* totals = &self.totals[search.worker, 0, 0]
        cdef float first, second, gap
        cdef double lead = three[0].value - max(three[1].value, three[2].value)
        if lead <= LEAST_EXCESS:
            return 0
        for way in range(3):
            search.best_length(three[way].left, three[way].right, three[way].length[4])
            write_site_logs(search, search.by_site + (1 + way) * search.slots)
        memset(totals, 0, 2 * draws * sizeof(float))
        self.add_draws(loader, search.by_site + search.slots, totals)
        for draw in range(draws):  # the total of the present way is 0
            first = max(totals[draw], totals[draws + draw])
            second = min(totals[draw], totals[draws + draw])
            gap = first - max(second, 0) if first > 0 else -first
            passed += lead > gap + LEAST_EXCESS
        return 100.0 * passed / draws

    cdef void add_draws(self, WindowLoader loader, const float* logs, float* totals) noexcept nogil:
        """Total what each other way gains on the present one in each draw, beyond its real gain.

        Patterns that the window has left out or merged are nearly the same in all three ways.
        """
        cdef Py_ssize_t part, slot, at, draw, first_row = 0, draws = self.draws.shape[1]
        cdef const SiteBlocks* sites
        cdef const int16_t* times
        cdef void* part_loader
        cdef float one, other
        for part in range(loader.addresses.shape[0]):
            part_loader = <void*>loader.addresses[part]
            sites = &(<PartLoader>part_loader).layout.blocks
            for slot in range((<PartLoader>part_loader).kept_slots):
                if not sites.weights[slot]:
                    continue
                at = sites.first_slot + slot
                one = logs[loader.slots + at] - logs[at]
                other = logs[2 * loader.slots + at] - logs[at]
                if sites.weights[slot] * (one * one + other * other) > LEAST_VARIANCE:
                    times = &self.draws[first_row + (<PartLoader>part_loader).patterns[slot], 0]
                    for draw in range(draws):
                        totals[draw] += one * times[draw]
                        totals[draws + draw] += other * times[draw]
            first_row += (<PartLoader>part_loader).pruning.layout.slots


cdef float approximate_bayes(const Quartet* three) noexcept nogil:
    """Return the share of the present way in the likelihoods of the three, in percent."""
    return 100 / (
        3 + exp_minus_one(three[1].value - three[0].value)
        + exp_minus_one(three[2].value - three[0].value))


cdef void write_site_logs(WindowSearch search, float* logs) noexcept nogil:
    """Give each pattern's log-likelihood at the length that was just fitted."""
    cdef const SiteBlocks* sites = search.sites
    cdef const int32_t* exponents
    cdef Py_ssize_t slot, at
    while sites:
        exponents = <int32_t*>search.terms + sites.first_float + sites.states * BLOCK_SITES
        for slot in range(sites.blocks * BLOCK_SITES):
            if sites.weights[slot]:
                at = sites.first_slot + slot
                logs[at] = (
                    scaled_log(search.by_site[at], 1)
                    + M_LN2 * exponents[float_of(slot, sites.states)])
        sites = sites.next
