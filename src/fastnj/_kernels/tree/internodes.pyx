"""Sums over the pairs of leaves of gene trees. They are whole numbers, so no order changes them."""

from libc.stdint cimport int32_t, int64_t

from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np


def add_paths(
    int64_t[:, ::1] sums, const int32_t[::1] parent, const int64_t[::1] depth,
    const Py_ssize_t[::1] first, const Py_ssize_t[::1] leaves, const Py_ssize_t[::1] taxa
):
    """Add the path between every two leaves to one of the two cells of their taxa.

    The `leaves` and their `taxa` are in preorder, and `first` is where each node's leaves start.
    """
    cdef const int64_t[::1] leaf_depth = np.take(depth, leaves)
    cdef Py_ssize_t leaf, other, stop, node
    cdef int64_t* row
    cdef int64_t to_ancestor
    check_rows(taxa, sums.shape[0])
    with nogil:
        for leaf in range(leaves.shape[0]):
            row, node, stop = &sums[taxa[leaf], 0], leaves[leaf], leaf
            while stop:
                node = parent[node]
                to_ancestor = leaf_depth[leaf] - 2 * depth[node]
                for other in range(first[node], stop):
                    row[taxa[other]] += to_ancestor + leaf_depth[other]
                stop = first[node]


def sum_cells(
    const int64_t[:, ::1] matrix, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns
):
    """Return for each of the rows the sum of its cells in these columns. Both may be repeated."""
    cdef int64_t[::1] sums = np.empty(rows.shape[0], np.int64)
    cdef Py_ssize_t index, place
    cdef const int64_t* row
    cdef int64_t total
    check_rows(rows, matrix.shape[0])
    check_rows(columns, matrix.shape[1])
    with nogil:
        for index in range(rows.shape[0]):
            row, total = &matrix[rows[index], 0], 0
            for place in range(columns.shape[0]):
                total += row[columns[place]]
            sums[index] = total
    return np.asarray(sums)


def add_to_cells(
    int64_t[:, ::1] matrix, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    const int64_t[::1] values
):
    """Add each row's value to its cells in these columns. Both may be repeated."""
    cdef Py_ssize_t index, place
    cdef int64_t* row
    cdef int64_t value
    check_rows(rows, matrix.shape[0])
    check_rows(columns, matrix.shape[1])
    with nogil:
        for index in range(rows.shape[0]):
            row, value = &matrix[rows[index], 0], values[index]
            for place in range(columns.shape[0]):
                row[columns[place]] += value
