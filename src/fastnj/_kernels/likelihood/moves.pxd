from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.likelihood.partials cimport RADIUS, PartialTree
from fastnj._kernels.runtime.threads cimport ThreadTeam

cdef enum Moves:
    NO_MOVES
    NNI
    SPR

cdef enum:
    PLACES = 2  # whose branches are fitted, for each pruned subtree

# Four subtrees, of which 0 and 1 meet at one end of the centre branch, number 4.
cdef struct Quartet:
    int32_t node[4]
    const float* side[4]
    const float* message[4]
    float length[5]
    float* left
    float* right
    double value

# A branch on which a pruned subtree may go.
cdef struct Place:
    int32_t near, far
    double value  # the log-likelihood with the subtree there
    float* rest  # the side of `near`, in the tree without the subtree


cdef class WindowSearch(PartialTree):
    cdef ThreadTeam team
    cdef int worker
    cdef int woken  # the branches around a move that are searched again
    cdef double least_gain, margin  # in log-likelihood
    cdef uint8_t[::1] is_active, is_due, was_due  # by node
    cdef int32_t[:, ::1] branches

    # The walk of a pruned subtree. The tables are by its depth.
    cdef const float* pruned
    cdef const float* first_side
    cdef float first_length
    cdef double value_now
    cdef int32_t path[RADIUS + 2]
    cdef int32_t aside[RADIUS + 1]
    cdef Py_ssize_t known_messages, known_sides
    cdef Place places[PLACES]

    cdef bint is_interrupted(self) noexcept nogil
    cdef Py_ssize_t search(self, Moves moves) noexcept nogil
    cdef Py_ssize_t make_pass(self, Moves moves) noexcept nogil
    cdef bint are_neighbors(self, int32_t a, int32_t b) noexcept nogil
    cdef Py_ssize_t list_branches(
        self, int32_t node, int32_t source, Py_ssize_t count) noexcept nogil
    cdef void fit_lengths(self) noexcept nogil
    cdef void wake(self, int32_t node, int32_t source, int depth) noexcept nogil
    cdef void compare(self, int32_t a, int32_t b, Quartet* three) noexcept nogil
    cdef void fit_five(self, Quartet* quartet) noexcept nogil
    cdef bint has_movable(self, int32_t node, int32_t source) noexcept nogil
    cdef double try_nni(self, int32_t a, int32_t b) noexcept nogil
    cdef double try_spr(self, int32_t joint, int place) noexcept nogil
    cdef void walk(self, int32_t source, Py_ssize_t depth) noexcept nogil
    cdef float* passed(self, Py_ssize_t depth) noexcept nogil
    cdef double try_place(self, Py_ssize_t depth) noexcept nogil
    cdef double fit_three(self, const float* subtree, Place* place, float* lengths) noexcept nogil
