"""What the join loop asks of the place that holds the distances."""


cdef class Store:
    cdef start(self, Nodes nodes, ThreadTeam team):
        """Get ready to join these nodes."""

    cdef void read(
        self, Py_ssize_t slot, Py_ssize_t start, Py_ssize_t stop, double* out
    ) noexcept nogil:
        """Put the distances from `slot` to the slots in [start, stop) in `out`."""

    cdef Cells older_cells(
        self, Py_ssize_t slot, Nodes nodes, double* room, int worker
    ) noexcept nogil:
        """Return the distances from `slot` to the older rows, perhaps in `room`.

        Threads may ask for different rows at once.
        """

    cdef void sum_band(
        self, Py_ssize_t band, Nodes nodes, double rounder, int64_t* sums, int worker
    ) noexcept nogil:
        """Before any join, add each cell of TILE rows of the lower half to its two row sums."""

    cdef int fetch(self, Join* join) except -1 nogil:
        """Set the distance of a join, make its two rows ready, and raise any fault in reading."""
        return 0

    cdef void commit(self, const Join* join) noexcept nogil:
        """Take note that a join is complete."""
