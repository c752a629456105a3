"""Asks a gene tree how it joins some taxa from the four subtrees around each branch of another."""

from libc.stdint cimport int32_t, uint64_t

from fastnj._kernels.runtime.simd cimport leading_zeros

import numpy as np


def count_quartets(
    const int32_t[::1] gaps, const Py_ssize_t[::1] places, const Py_ssize_t[:, ::1] starts,
    const Py_ssize_t[:, ::1] sizes, int samples, uint64_t seed, double[:, ::1] counts
):
    """Add to each branch's `counts` the quartets that agree with it, and those that are resolved.

    Between each two leaves of the gene in preorder, `gaps` has the depth at which their paths meet.
    Each subtree is a run of the leaves' `places` in that order, which may wrap around.
    """
    cdef Py_ssize_t branch, side, pick, row, gap, leaves = places.shape[0]
    # Row r has the least of 2^r gaps, from each one on.
    cdef int32_t[:, ::1] least = np.zeros((64 - leading_zeros(leaves), leaves), np.int32)
    cdef Py_ssize_t[4] four
    cdef int32_t own, other, _
    least[0, :leaves - 1] = gaps
    with nogil:
        for row in range(1, least.shape[0]):
            for gap in range(leaves - (1 << row)):
                least[row, gap] = min(least[row - 1, gap], least[row - 1, gap + (1 << row - 1)])
        for branch in range(starts.shape[0]):
            if not min(sizes[branch, 0], sizes[branch, 1], sizes[branch, 2], sizes[branch, 3]):
                continue
            for _ in range(samples):
                for side in range(4):
                    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL
                    pick = starts[branch, side] + ((seed >> 32) * sizes[branch, side] >> 32)
                    four[side] = places[pick - leaves if pick >= leaves else pick]
                own = meeting(least, four[0], four[1]) + meeting(least, four[2], four[3])
                other = max(
                    meeting(least, four[0], four[2]) + meeting(least, four[1], four[3]),
                    meeting(least, four[0], four[3]) + meeting(least, four[1], four[2]))
                counts[0, branch] += own > other
                counts[1, branch] += own != other


cdef inline int32_t meeting(
    const int32_t[:, ::1] least, Py_ssize_t one, Py_ssize_t other
) noexcept nogil:
    """Return the depth of the common ancestor of two leaves: the least in the gaps between them."""
    cdef Py_ssize_t start = min(one, other), stop = max(one, other)
    cdef int row = 63 - leading_zeros(stop - start)
    return min(least[row, start], least[row, stop - (1 << row)])
