"""Passes over a forest that is given as an array of parents, with -1 for a root."""

from libc.math cimport INFINITY, NAN, fmax
from libc.stdint cimport int32_t

from fastnj._kernels.runtime.bounds cimport check_rows

import numpy as np


cpdef preorder(const int32_t[::1] parent, const int32_t[::1] siblings, int32_t root):
    """Return the nodes under `root`, each before its children. Those go as in `siblings`."""
    cdef Py_ssize_t index, count = 0
    cdef int32_t node
    order_array = np.empty(parent.shape[0], np.int32)
    cdef int32_t[::1] order = order_array
    cdef int32_t[:, ::1] links = np.empty((parent.shape[0], 2), np.int32)  # child, sibling
    links[:] = -1
    with nogil:
        for index in range(siblings.shape[0] - 1, -1, -1):
            node = siblings[index]
            if parent[node] >= 0:
                links[node, 1], links[parent[node], 0] = links[parent[node], 0], node
        node = root
        while True:
            order[count] = node
            count += 1
            if links[node, 0] >= 0:
                node = links[node, 0]
                continue
            while node != root and links[node, 1] < 0:
                node = parent[node]
            if node == root:
                break
            node = links[node, 1]
    return order_array[:count]


def link(const int32_t[:, ::1] children, const double[:, ::1] lengths, ranks, last_length):
    """Return the parents, lengths and preorder of the tree whose inner nodes have these children.

    With a `last_length`, the last join is no node: its lower child hangs from the one before by
    a branch of that length, among its siblings in the order of their least `ranks`.
    """
    cdef Py_ssize_t step, place, leaves = children.shape[0] + 1
    cdef int32_t node, root = 2 * leaves - 2 - (last_length is not None)
    parents, branches = np.empty(root + 1, np.int32), np.empty(root + 1)
    siblings = np.empty(root, np.int32)
    cdef int32_t[::1] parent = parents, order = siblings
    cdef double[::1] length = branches
    for step in range(root - leaves + 1):
        for place in range(2):
            node = order[2 * step + place] = children[step, place]
            parent[node], length[node] = leaves + step, lengths[step, place]
    parent[root], length[root] = -1, NAN
    if last_length is not None:
        node = order[root - 1] = min(children[leaves - 2, 0], children[leaves - 2, 1])
        parent[node], length[node] = root, last_length
        for place in range(root - 1, root - 3, -1):
            if ranks[first_leaf(children, node)] > ranks[first_leaf(children, order[place - 1])]:
                break
            order[place - 1], order[place] = node, order[place - 1]
    return parents, branches, preorder(parent, order, root)


cdef int32_t first_leaf(const int32_t[:, ::1] children, int32_t node) noexcept:
    while node > children.shape[0]:
        node = children[node - children.shape[0] - 1, 0]
    return node


def parents_from(const int32_t[:, ::1] neighbors, Py_ssize_t leaves, int32_t root):
    """Hang a tree, whose inner nodes have three neighbors each, from one of those."""
    parents = np.full(neighbors.shape[0], -1, np.int32)
    cdef int32_t[::1] parent = parents, queue = np.full(neighbors.shape[0], root, np.int32)
    cdef Py_ssize_t index, place, count = 1
    cdef int32_t node
    for index in range(neighbors.shape[0]):
        node = queue[index]
        for place in range(3 if node >= leaves else 0):
            if neighbors[node, place] != parent[node]:
                queue[count], parent[neighbors[node, place]] = neighbors[node, place], node
                count += 1
    return parents


def join_links(const Py_ssize_t[:, ::1] links, Py_ssize_t nodes, Py_ssize_t joined=0):
    """Return for each node the least that these pairs lead to, and mark those that close no cycle.

    The first nodes, so many as are `joined`, start as one.
    """
    cdef Py_ssize_t[::1] least = np.where(np.arange(nodes) < joined, 0, np.arange(nodes))
    cdef unsigned char[::1] is_needed = np.empty(links.shape[0], np.uint8)
    cdef Py_ssize_t link, a, b
    check_rows(np.ravel(links), nodes)
    for link in range(links.shape[0]):
        a, b = leader_of(least, links[link, 0]), leader_of(least, links[link, 1])
        least[max(a, b)], is_needed[link] = min(a, b), a != b
    for a in range(nodes):
        least[a] = least[least[a]]
    return np.asarray(least), np.asarray(is_needed).view(bool)


cdef Py_ssize_t leader_of(Py_ssize_t[::1] leaders, Py_ssize_t node) noexcept:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


# From here on every node must come before its parent, and the last is the only root.

def sum_below(const int32_t[::1] parent, values):
    """Return for each node the sum of `values` over it and its descendants."""
    totals = np.array(values, np.float64)
    cdef double[::1] total = totals
    cdef Py_ssize_t node
    for node in range(parent.shape[0] - 1):
        total[parent[node]] += total[node]
    return totals


def sum_above(const int32_t[::1] parent, values):
    """Return for each node the sum of `values` over its path to the root, the root left out."""
    totals = np.array(values, np.float64)
    cdef double[::1] total = totals
    cdef Py_ssize_t node
    total[parent.shape[0] - 1] = 0
    for node in range(parent.shape[0] - 2, -1, -1):
        total[node] += total[parent[node]]
    return totals


def least_below(const int32_t[::1] parent, leaf_values):
    """Return for each node the least value of a leaf under it."""
    results = np.full(parent.shape[0], INFINITY)
    results[:len(leaf_values)] = leaf_values
    cdef double[::1] least = results
    cdef Py_ssize_t node
    for node in range(parent.shape[0] - 1):
        least[parent[node]] = min(least[parent[node]], least[node])
    return results


def midpoint(const int32_t[::1] parent, const double[::1] length, const int32_t[::1] postorder):
    """Return the node under the middle of the longest path, and how far above it that is."""
    cdef Py_ssize_t index, root = parent.shape[0] - 1
    # For each node, its longest path down and the leaf at the end of it.
    cdef double[::1] reach = np.full(root + 1, -INFINITY)
    cdef int32_t[::1] farthest = np.full(root + 1, -1, np.int32)
    cdef double through, longest = -INFINITY
    cdef int32_t child, above, node = 0
    for index in range(root):
        child = postorder[index]
        if farthest[child] < 0:
            reach[child], farthest[child] = 0, child
        above, through = parent[child], reach[child] + length[child]
        if through + reach[above] > longest:
            longest = through + reach[above]
            node = farthest[child] if through > reach[above] else farthest[above]
        if through > reach[above]:
            reach[above], farthest[above] = through, farthest[child]
    cdef double remaining = longest / 2
    while length[node] < remaining and parent[node] != root:
        node, remaining = parent[node], remaining - length[node]
    return node, remaining


def bypass(const int32_t[::1] parent, const unsigned char[::1] kept, length, support):
    """Return for each node its nearest kept ancestor, the length up to it and the best support."""
    results = np.array(parent), np.array(length, np.float64), np.array(support, np.float64)
    cdef int32_t[::1] ancestor = results[0]
    cdef double[::1] total = results[1], best = results[2]
    cdef Py_ssize_t node, above
    for node in range(parent.shape[0] - 2, -1, -1):
        above = parent[node]
        if not kept[above]:
            ancestor[node] = ancestor[above]
            total[node] += total[above]
            best[node] = fmax(best[node], best[above])
    return results
