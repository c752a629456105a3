"""Reads a rectangle of distances, in which NaN is unknown, for the nearest taxa."""

from libc.math cimport INFINITY, isnan

import numpy as np


def keep_nearest(
    const double[:, :] distances, const Py_ssize_t[::1] others, const double[::1] offsets,
    const Py_ssize_t[::1] selves, Py_ssize_t count
):
    """Return for each row the `count` others with the least distance less their offset, and those.

    A row never gets its own taxon, in `selves`. If too few are known, the rest are -1 at infinity.
    """
    cdef Py_ssize_t row, column, place, rows = distances.shape[0]
    cdef Py_ssize_t[:, ::1] taxa = np.full((rows, count), -1, np.intp)
    cdef double[:, ::1] scores = np.full((rows, count), INFINITY)
    cdef double score
    if not distances.shape[1] == others.shape[0] == offsets.shape[0] or len(selves) != rows:
        raise ValueError("the sizes differ")
    with nogil:
        for row in range(rows):
            for column in range(others.shape[0]):
                score = distances[row, column] - offsets[column]
                if score < scores[row, count - 1] and others[column] != selves[row]:
                    place = count - 1
                    while place and score < scores[row, place - 1]:
                        scores[row, place] = scores[row, place - 1]
                        taxa[row, place] = taxa[row, place - 1]
                        place -= 1
                    scores[row, place], taxa[row, place] = score, others[column]
    return np.asarray(taxa), np.asarray(scores)


def known_means(const double[:, ::1] distances):
    """Return the mean of each row, or 0 if none of it is known."""
    cdef Py_ssize_t row, column, known
    cdef double total
    cdef double[::1] means = np.empty(distances.shape[0])
    with nogil:
        for row in range(distances.shape[0]):
            total, known = 0, 0
            for column in range(distances.shape[1]):
                if not isnan(distances[row, column]):
                    total += distances[row, column]
                    known += 1
            means[row] = total / max(known, 1)
    return np.asarray(means)
