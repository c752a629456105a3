"""Sums over the pairs of leaves of gene trees. They are whole numbers, so no order changes them."""

from libc.stdint cimport int32_t, int64_t

from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np


def add_paths(
    double[:, ::1] sums, const int32_t[::1] parent, const int32_t[::1] preorder,
    const double[::1] length, const Py_ssize_t[::1] first, const Py_ssize_t[::1] stop,
    const Py_ssize_t[::1] taxa
):
    """Add the path between every two leaves to the lower triangle, in the cell of their taxa.

    The leaves under a node are those from `first` to `stop`, and have those `taxa`. As a walk moves
    through the tree, the paths to each taxon's leaves sum to `away` + `depth` * `copies`.
    """
    check_rows(taxa, sums.shape[0])
    cdef double[::1] copies = np.bincount(taxa, minlength=sums.shape[0]).astype(np.float64)
    cdef double[::1] away = np.zeros(sums.shape[0]), depths = np.zeros(parent.shape[0])
    cdef Py_ssize_t index, node, leaf, at = preorder[0]
    with nogil:
        for index in range(1, preorder.shape[0]):
            node = preorder[index]
            depths[node] = depths[parent[node]] + length[node]
            if node < taxa.shape[0]:
                away[taxa[first[node]]] += depths[node]
        for index in range(1, preorder.shape[0]):
            node = preorder[index]
            while at != parent[node]:
                for leaf in range(first[at], stop[at]):
                    away[taxa[leaf]] += 2 * length[at]
                at = parent[at]
            at = node
            for leaf in range(first[node], stop[node]):
                away[taxa[leaf]] -= 2 * length[node]
            if node < taxa.shape[0]:
                leaf = taxa[first[node]]
                add_row(&sums[leaf, 0], &away[0], &copies[0], depths[node], leaf + 1)


cdef void add_row(
    double* row, const double* away, const double* copies, double depth, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t taxon
    for taxon in range(count):
        row[taxon] += away[taxon] + depth * copies[taxon]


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
