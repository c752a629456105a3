"""Finds a minimum spanning tree from one row of distances at a time, and holds none of them.

This is SLINK (Sibson 1973), which keeps for each taxon the height at which it joins a later one in
single linkage. Those heights are the edges of the spanning tree. Here a height also says which
pair it is the distance of, and that breaks its ties.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

import numpy as np


cdef struct Edge:
    double distance
    uint64_t pair  # the lesser rank in the high half, and the greater in the low half


cdef inline bint precedes(Edge a, Edge b) noexcept nogil:
    return a.distance < b.distance or (a.distance == b.distance and a.pair < b.pair)


cdef class Spanner:
    """Takes the rows of a lower triangle in order. If `is_single`, it rounds them to float32."""

    cdef const int32_t[::1] ranks
    cdef int32_t[::1] joins  # the later taxon that each one joins
    cdef Edge[::1] heights  # and the edge by which it does
    cdef Edge[::1] offers  # the best edge from each to the newest taxon
    cdef bint is_single
    cdef Py_ssize_t taken

    def __init__(self, const int32_t[::1] ranks, bint is_single):
        edge = np.dtype([("distance", np.float64), ("pair", np.uint64)])
        self.ranks, self.is_single = ranks, is_single
        self.joins = np.zeros(ranks.shape[0], np.int32)
        self.heights, self.offers = np.zeros((2, ranks.shape[0]), edge)

    def take(self, const double[:, ::1] rows):
        """Take the next rows. Only the cells to the left of the diagonal are read."""
        cdef Py_ssize_t row, bottom = self.taken + rows.shape[0]
        if bottom > self.ranks.shape[0] or rows.shape[1] < bottom - 1:
            raise ValueError("these rows are not of the triangle")
        with nogil:
            for row in range(rows.shape[0]):
                self.offer(rows, row)
                self.add()

    def edges(self):
        """Return the two ranks of each edge so far, and its distance."""
        found = np.asarray(self.heights)[:max(0, self.taken - 1)]
        ends = np.column_stack(divmod(found["pair"], np.uint64(1 << 32)))
        return ends.astype(np.intp), found["distance"].copy()

    cdef void offer(self, const double[:, ::1] rows, Py_ssize_t row) noexcept nogil:
        cdef uint64_t other, rank = self.ranks[self.taken]
        cdef Py_ssize_t k
        cdef double distance
        for k in range(self.taken):
            other, distance = self.ranks[k], rows[row, k]
            self.offers[k] = Edge(
                <float>distance if self.is_single else distance,
                min(rank, other) << 32 | max(rank, other))

    cdef void add(self) noexcept nogil:
        cdef int32_t k, later, new = self.taken
        cdef int32_t* joins = &self.joins[0]
        cdef Edge* heights = &self.heights[0]
        cdef Edge* offers = &self.offers[0]
        cdef Edge loser
        joins[new], heights[new] = new, Edge(INFINITY, 0)
        for k in range(new):
            later, loser = joins[k], offers[k]
            if precedes(loser, heights[k]):
                loser, heights[k], joins[k] = heights[k], loser, new
            if precedes(loser, offers[later]):
                offers[later] = loser
        for k in range(new):
            if precedes(heights[joins[k]], heights[k]):
                joins[k] = new
        self.taken += 1


cdef struct Path:
    double length
    double longest  # of its steps
    Py_ssize_t steps


cdef inline Path extend_path(Path path, double step) noexcept nogil:
    return Path(path.length + step, max(path.longest, step), path.steps + 1)


cdef class PathCheck:
    """Finds the pairs that are too far apart for the path between them in a spanning tree.

    Each taxon comes after its parent, and is `lengths` from it. A pair is too far apart if

    - its distance is over the length of the path by more than `tolerance`, which takes missing
      calls, and over twice the `threshold`, and
    - the steps could not cover it if each were twice as long, or else if each were as long as the
      threshold or the longest step.

    Paths over `longest_path` are not judged.
    """

    cdef const Py_ssize_t[::1] parents
    cdef const double[::1] lengths
    cdef Path[::1] paths  # from the newest taxon
    cdef double threshold, tolerance, longest_path
    cdef Py_ssize_t taken

    def __init__(
        self, const Py_ssize_t[::1] parents, const double[::1] lengths, double threshold,
        double tolerance, double longest_path
    ):
        earlier = np.asarray(parents)[1:]
        is_ordered = ((earlier >= 0) & (earlier <= np.arange(len(earlier)))).all()
        if len(lengths) != len(parents) or not is_ordered:
            raise ValueError("each taxon must have a length, and come after its parent")
        path = np.dtype([("length", np.float64), ("longest", np.float64), ("steps", np.intp)])
        self.parents, self.lengths, self.paths = parents, lengths, np.zeros(len(parents), path)
        self.threshold, self.tolerance, self.longest_path = threshold, tolerance, longest_path

    def take(self, const double[:, ::1] rows):
        """Take the next rows of the lower triangle, and return the pairs that they show.

        Each is the steps of its path and its two taxa. A row gives only the pair whose path hides
        the most for each step.
        """
        cdef Py_ssize_t row, other, bottom = self.taken + rows.shape[0]
        if bottom > self.parents.shape[0] or rows.shape[1] < bottom:
            raise ValueError("these rows are not of the triangle")
        pairs = []
        for row in range(rows.shape[0]):
            with nogil:
                other = self.find_worst(&rows[row, 0])
            if other >= 0:
                pairs.append((self.paths[other].steps, other, self.taken))
            self.taken += 1
        return pairs

    cdef Py_ssize_t find_worst(self, const double* distances) noexcept nogil:
        cdef Path* paths = &self.paths[0]
        cdef Py_ssize_t k, node = self.taken, found = -1
        cdef double hidden, most = 0
        for k in range(self.taken):
            paths[k].steps = 0
        paths[node] = Path(0, self.threshold, 0)
        while node:
            paths[self.parents[node]] = extend_path(paths[node], self.lengths[node])
            node = self.parents[node]
        for k in range(self.taken):
            if not paths[k].steps:  # it is no ancestor
                paths[k] = extend_path(paths[self.parents[k]], self.lengths[k])
            if self.is_too_far(distances[k], paths[k]):
                hidden = (distances[k] - paths[k].length) / paths[k].steps
                if hidden > most:
                    found, most = k, hidden
        return found

    cdef inline bint is_too_far(self, double distance, Path path) noexcept nogil:
        return (
            distance > path.length + self.tolerance
            and distance > 2 * self.threshold
            and distance > min(2 * path.length, path.steps * path.longest)
            and path.length <= self.longest_path)
