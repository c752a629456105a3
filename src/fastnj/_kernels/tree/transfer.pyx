"""For each branch of one tree, the fewest taxa that must move for another tree to have it.

A set W of taxa differs from a clade C by |W| + |C| - 2|W and C|. Adding a taxon to W lowers the
last term by 2 for all the clades above it. Both trees are ordered with the largest child first.
So the sets on a path of first children grow from one start, and the clades above a taxon are a few
runs of places, which a segment tree lowers at once. The whole takes n (log n)^3 time at most
(Truszkowski, Gascuel and Swenson 2019).
"""

from libc.stdint cimport int32_t

from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    FAR = 1 << 29  # keeps a clade that does not count from being the least or the most

cdef struct Segment:
    int32_t least, most  # of |C| - 2|W and C|, over its clades
    int32_t added  # to all of them

cdef struct Job:
    const int32_t* wanted
    const int32_t* firsts  # where each group of sets with one start begins in `wanted`
    const int32_t* lowest
    const int32_t* top  # of the run that each clade is in
    const int32_t* parent
    Segment* segments  # by worker
    int32_t* moves
    Py_ssize_t width, total


def fewest_moves(
    const int32_t[:, ::1] wanted, const int32_t[::1] lowest, const int32_t[::1] parent, sizes,
    Py_ssize_t total, ThreadTeam team
):
    """Return for each `wanted` set of taxa its least difference from a clade, or from the rest.

    The sets are sorted ranges of taxa, and each taxon has its `lowest` clade. The clades are in
    preorder, with their `parent` and their `sizes`, which are 0 for those that do not count.
    `total` counts the taxa, and the root as one more if it matters.
    """
    cdef Py_ssize_t clade, width = 1 << int(parent.shape[0]).bit_length()
    cdef int32_t[::1] moves = np.empty(wanted.shape[0], np.int32), top = np.zeros_like(parent)
    for clade in range(1, parent.shape[0]):
        top[clade] = top[clade - 1] if parent[clade] == clade - 1 else clade
    empty = np.tile(np.int32([FAR, -FAR, 0]), (2 * width, 1))
    counted = np.flatnonzero(sizes)
    empty[width + counted, :2] = sizes[counted, None]
    cdef int32_t[:, ::1] first_copy = empty
    for clade in range(width - 1, 0, -1):
        gather(<Segment*>&first_copy[0, 0], clade)
    cdef int32_t[:, ::1] segments = np.tile(empty, (team.size, 1))
    starts = np.asarray(wanted)[:, 0]
    cdef int32_t[::1] firsts = np.flatnonzero(np.diff(starts, prepend=-1, append=-1)).astype("i4")
    cdef Job job = Job(
        &wanted[0, 0], &firsts[0], &lowest[0], &top[0], &parent[0], <Segment*>&segments[0, 0],
        &moves[0], width, total)
    with nogil:
        team.run_long(search_group, &job, firsts.shape[0] - 1, 0)
    return np.asarray(moves)


cdef void search_group(void* context, Py_ssize_t group, int worker) noexcept nogil:
    cdef Job job = (<Job*>context)[0]
    cdef Segment* segments = job.segments + worker * 2 * job.width
    cdef Py_ssize_t index, taxon, start = job.wanted[2 * job.firsts[group]], size = 0
    for index in range(job.firsts[group], job.firsts[group + 1]):
        while start + size < job.wanted[2 * index + 1]:
            add_above(&job, segments, job.lowest[start + size], -2)
            size += 1
        job.moves[index] = min(size + segments[1].least, job.total - size - segments[1].most)
    for taxon in range(start, start + size):
        add_above(&job, segments, job.lowest[taxon], 2)


cdef void add_above(Job* job, Segment* segments, int32_t clade, int32_t step) noexcept nogil:
    """Add to the terms of a clade and of all those above it."""
    cdef Py_ssize_t low, high
    while clade >= 0:
        low, high = job.width + job.top[clade], job.width + clade
        add(segments + low, step)
        if high != low:
            add(segments + high, step)
        while low > 1:
            if high - low > 1:  # then the siblings that lie between the two are in the run
                if not low & 1:
                    add(segments + low + 1, step)
                if high & 1:
                    add(segments + high - 1, step)
            low, high = low >> 1, high >> 1
            gather(segments, low)
            if high != low:
                gather(segments, high)
        clade = job.parent[job.top[clade]]


cdef inline void add(Segment* segment, int32_t step) noexcept nogil:
    segment.least += step
    segment.most += step
    segment.added += step


cdef inline void gather(Segment* segments, Py_ssize_t at) noexcept nogil:
    cdef Segment* halves = segments + 2 * at
    segments[at].least = min(halves[0].least, halves[1].least) + segments[at].added
    segments[at].most = max(halves[0].most, halves[1].most) + segments[at].added
