"""For each branch of one tree, the fewest taxa that must move for another tree to have it."""

from libc.stdint cimport int32_t

from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    BRANCHES_PER_CHUNK = 16

cdef struct Search:
    const int32_t* wanted
    const int32_t* clades
    const int32_t* places
    int32_t* counts  # scratch, by worker
    int32_t* moves
    Py_ssize_t branches, clade_count, taxa, total


def fewest_moves(
    const int32_t[:, ::1] wanted, const int32_t[:, ::1] clades, const int32_t[::1] places,
    Py_ssize_t total, ThreadTeam team
):
    """Return for each `wanted` set of taxa its least difference from a clade, or from the rest.

    Both are ranges, each in its own tree's order of leaves. `places` has the first tree's place of
    each leaf of the second. `total` counts the taxa, and the root as one more if it matters.
    """
    cdef int32_t[::1] moves = np.full(wanted.shape[0], total, np.int32)
    cdef int32_t[:, ::1] counts = np.zeros((team.size, places.shape[0] + 1), np.int32)
    cdef Search job
    if wanted.shape[0] and clades.shape[0]:
        job = Search(
            &wanted[0, 0], &clades[0, 0], &places[0], &counts[0, 0], &moves[0], wanted.shape[0],
            clades.shape[0], places.shape[0], total)
        with nogil:
            team.run_long(search_chunk, &job, (job.branches - 1) // BRANCHES_PER_CHUNK + 1, 0)
    return np.asarray(moves)


cdef void search_chunk(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef Search job = (<Search*>context)[0]
    cdef int32_t* before = job.counts + worker * (job.taxa + 1)  # wanted taxa before each leaf
    cdef Py_ssize_t branch, k, first = chunk * BRANCHES_PER_CHUNK
    cdef int32_t low, size, start, stop, found, least, most, running
    for branch in range(first, min(first + BRANCHES_PER_CHUNK, job.branches)):
        low = job.wanted[2 * branch]
        size, running = job.wanted[2 * branch + 1] - low, 0
        for k in range(job.taxa):
            running += <unsigned>(job.places[k] - low) < <unsigned>size
            before[k + 1] = running
        least, most = job.total, 0
        for k in range(job.clade_count):
            start, stop = job.clades[2 * k], job.clades[2 * k + 1]
            found = size + (stop - start) - 2 * (before[stop] - before[start])
            least, most = min(least, found), max(most, found)
        job.moves[branch] = min(least, job.total - most)
