cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, int64_t

from fastnj._kernels.runtime.simd cimport Cells, RowUpdate, Threshold

# Two slots, and what decides between this pair and another: the bin [low, high) of the grid
# that holds its Q, then its higher rank, then its lower rank.
cdef struct Pair:
    double low, high
    int32_t high_rank, low_rank
    int32_t row, column

cdef struct Join:
    Py_ssize_t kept  # the slot that the new node takes
    Py_ssize_t freed  # the other one, to which the node in the last slot moves
    Py_ssize_t last
    int32_t kept_node, freed_node, new_node  # in the tree
    bint is_of_copies  # then `kept` and `freed` are one slot, and its row stays as it is
    double distance
    double kept_length, freed_length
    const RowUpdate* update
    Cells new_cells  # distances from the new node, by slot; infinite to itself
    # In a Triangle:
    double* new_row  # the same distances
    double* moved_row  # from the node that moved to the old ones; NULL if none had to move
    # In a store of whole rows, the two that are joined. The new one replaces the first.
    char* kept_cells
    char* freed_cells

cdef enum:
    SEGMENT = 512  # slots
    SCRAMBLER = 7919  # a prime, and more than there are segments


cdef inline Py_ssize_t scrambled(Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    """Return the segment to look at in place of the one from `start`.

    Slots are often in falling order, where a search for the best would improve at every one.
    """
    return start // SEGMENT * SCRAMBLER % ((count - 1) // SEGMENT + 1) * SEGMENT


cdef inline Pair no_pair() noexcept nogil:
    return Pair(INFINITY, INFINITY, INT32_MAX, INT32_MAX, -1, -1)


cdef inline bint precedes(const Pair* a, const Pair* b) noexcept nogil:
    if a.low != b.low:
        return a.low < b.low
    return a.high_rank < b.high_rank or (a.high_rank == b.high_rank and a.low_rank < b.low_rank)


cdef inline bint could_win(const Pair* best, double least_q, int32_t rank) noexcept nogil:
    """Could a node of this rank, whose every Q is at least `least_q`, be in a better pair?"""
    return least_q < best.high and (least_q < best.low or rank <= best.high_rank)


@cython.final
cdef class Nodes:
    cdef Py_ssize_t taxa
    cdef Py_ssize_t count  # of rows
    cdef Py_ssize_t total  # of nodes, all copies included
    cdef int32_t[::1] rank, node  # by slot; of a row with copies, those of the first
    cdef int32_t[::1] row_id  # by slot: a number that stays with a row; a younger row's is higher
    cdef double[::1] u, base  # by slot
    cdef double[::1] branch  # by slot: a guess at its length, which foretells when a node is joined
    cdef double drift
    cdef int32_t[::1] slot  # by row id
    cdef int32_t joined_slot  # the slot of a node that is joined; its u makes every Q infinite
    cdef double grid, per_grid, anchor
    cdef int64_t[::1] copies  # by slot: the nodes after the first
    cdef int32_t[::1] second_rank  # by slot
    cdef double[::1] to_copy  # by slot: the distance to a copy; infinite if there is none
    cdef int32_t[::1] taxon_of_rank, next_rank  # by rank; the next is that of a copy, or INT32_MAX
    cdef int32_t[::1] sibling  # by slot: the id of the row that `branch` was guessed from

    cdef void set_grid(self, double grid) noexcept nogil
    cdef void set_anchor(self, double q) noexcept nogil
    cdef Threshold bin_of(self, double q) noexcept nogil
    cdef void offer(
        self, Pair* best, Py_ssize_t row, Py_ssize_t column, double distance) noexcept nogil
    cdef void offer_row(
        self, Pair* best, Py_ssize_t row, const double* distances, Py_ssize_t start,
        Py_ssize_t stop) noexcept nogil
    cdef void offer_part(
        self, Pair* best, Py_ssize_t row, const double* distances, Py_ssize_t start,
        Py_ssize_t stop) noexcept nogil
    cdef void offer_copies(self, Pair* best) noexcept nogil
    cdef int32_t take_second(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t split_off(self, Py_ssize_t slot) noexcept nogil
    cdef void apply(self, const Join* join) noexcept nogil
    cdef Py_ssize_t span(self, Py_ssize_t slot) noexcept nogil
    cdef void limit_slack(self, Py_ssize_t start, Py_ssize_t stop, double most) noexcept nogil
