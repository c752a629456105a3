from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.runtime.simd cimport SiteBlocks
from fastnj._kernels.tree.window cimport TreeWindow

cdef enum:
    RADIUS = 30  # the most branches that a subtree can cross in one move
    SPARE_SIDES = 7  # besides one for each branch of that move


cdef class PartialTree(TreeWindow):
    cdef const SiteBlocks* sites  # of the first partition
    cdef Py_ssize_t slots
    cdef float[:, ::1] lengths  # placed as the neighbors are
    cdef float shortest
    cdef int radius  # of an SPR move, in branches
    cdef double tolerance  # the gain in log-likelihood at which the fit of a length stops
    # The parts of the log-likelihood after such a fit that `by_site` does not have.
    cdef double exponents_part, gain_left

    cdef float[::1] memory
    cdef Py_ssize_t held, most_held
    cdef Py_ssize_t stride  # from a partial to its projection, and from those to its message
    cdef float* terms
    cdef float* by_site
    cdef uint8_t[::1] state  # by side
    cdef uint8_t[::1] has_posterior  # by node

    cdef void start(
        self, const SiteBlocks* sites, Py_ssize_t floats, Py_ssize_t slots) noexcept nogil
    cdef void touch(self, Py_ssize_t parts) noexcept nogil
    cdef float* spare(self, Py_ssize_t number) noexcept nogil
    cdef float* side_at(self, Py_ssize_t number) noexcept nogil
    cdef Py_ssize_t side_number(self, int32_t node, int32_t toward) noexcept nogil
    cdef float* side(self, int32_t node, int32_t toward) noexcept nogil
    cdef const float* message(self, int32_t node, int32_t toward) noexcept nogil
    cdef const float* posterior(self, int32_t node, int32_t toward) noexcept nogil
    cdef float* combine(self, const float* a, const float* b, float* side) noexcept nogil
    cdef const float* propagate(
        self, const float* side, float length, float* message
    ) noexcept nogil
    cdef double log_likelihood(self, int32_t node) noexcept nogil
    cdef float length(self, int32_t a, int32_t b) noexcept nogil
    cdef void set_length(self, int32_t a, int32_t b, float length) noexcept nogil
    cdef void outdate(self, int32_t node, int32_t source) noexcept nogil
    cdef float best_length(self, const float* a, const float* b, float start) noexcept nogil
    cdef double fitted_value(self) noexcept nogil
