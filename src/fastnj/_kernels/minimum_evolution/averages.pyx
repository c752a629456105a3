"""The balanced averages across the branches of a tree of any shape, in one plain pass."""

from libc.stdint cimport int32_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

cdef double NEGLIGIBLE_WEIGHT = 2.0 ** -100


def averages_across(
    const int32_t[::1] parent, const Py_ssize_t[::1] slots, Triangle triangle, ThreadTeam team
):
    """Return for each node the balanced average between the two sides of the branch above it.

    The leaves come first, with their distances in `slots`, and every node before its parent.
    At each node, the subtrees that lie ahead count equally.
    """
    cdef Py_ssize_t leaf, node, above, leaves = slots.shape[0], root = parent.shape[0] - 1
    cdef double outside
    ways_on = np.bincount(np.asarray(parent)[:root], minlength=root + 1).astype(float)
    ways_on[root] -= 1
    cdef const double[::1] share = 1 / np.maximum(ways_on, 1)
    cdef double[::1] row = np.empty(leaves), below = np.empty(root + 1)
    cdef double[::1] weight = np.empty(root + 1)
    cdef int32_t[::1] path = np.empty(root + 1, np.int32)
    averages = np.zeros(root + 1)
    cdef double[::1] across = averages
    cdef Py_ssize_t depth
    with nogil:
        for leaf in range(leaves):
            node, depth, weight[leaf] = leaf, 0, 1
            while node != root:
                path[depth], above = node, parent[node]
                weight[above] = weight[node] * share[above] * (weight[node] > NEGLIGIBLE_WEIGHT)
                node, depth = above, depth + 1
            triangle.read(slots[leaf], 0, leaves, &row[0])
            for node in range(leaves):
                below[node] = row[slots[node]]
            below[leaves:] = 0
            # Each node on the path gets the sum over its other children; the rest, their mean.
            above = 0
            for node in range(root):
                if above < depth and node == path[above]:
                    above += 1
                else:
                    below[parent[node]] += share[node] * below[node]
            outside = 0
            for depth in range(depth - 1, -1, -1):
                node = path[depth]
                outside = share[parent[node]] * (outside + below[parent[node]])
                across[node] += weight[node] * outside
            team.advance(1)
    return averages
