from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.tree.editable cimport EditableTree

# What a set was last worked out from, and in which refresh that was and it last changed.
cdef struct Origin:
    int32_t a, b
    int64_t made, changed, cost


cdef class Topology(EditableTree):
    cdef Py_ssize_t taxa, placed, words
    cdef int states
    cdef const uint64_t[::1] shifts
    cdef int32_t[::1] order, parent  # as seen from the first leaf
    cdef uint64_t[:, ::1] below, above  # the sets on the two sides of the branch to the parent
    cdef Origin* origins  # of the sets below the nodes, and then of those above
    cdef uint8_t[::1] room_for_origins
    cdef uint64_t[::1] scratch
    cdef int64_t refreshes
    cdef int32_t first_leaf
    cdef ThreadTeam team
    cdef double deadline

    cdef int64_t refresh(self) noexcept nogil
    cdef uint64_t* set_at(self, Py_ssize_t number) noexcept nogil
    cdef int64_t update(self, Py_ssize_t target, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef const uint64_t* side(self, int32_t node, int32_t neighbor) noexcept nogil
    cdef int64_t merge(self, const uint64_t* a, const uint64_t* b, uint64_t* out) noexcept nogil
    cdef int64_t cost(
        self, const uint64_t* a, const uint64_t* b, const uint64_t* added, int64_t most
    ) noexcept nogil
    cdef int64_t cost_above(self, int32_t node, int32_t leaf, int64_t most) noexcept nogil
    cdef void start(self, int32_t a, int32_t b) noexcept nogil
    cdef void add_where_cheapest(self, const int64_t* leaves, Py_ssize_t count) noexcept nogil
    cdef void add(self, int32_t leaf, int32_t a, int32_t b) noexcept nogil
    cdef void remove(self, int32_t leaf) noexcept nogil
    cdef bint is_late(self) except -1 nogil
