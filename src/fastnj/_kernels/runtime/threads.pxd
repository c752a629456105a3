from libc.stdint cimport int64_t, uint64_t

cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_t:
        pass

cdef extern from * nogil:
    void prefetch "__builtin_prefetch" (const void* address, int for_writing, int locality)

# `worker` counts from 0 and picks the scratch space that a task may use. A method with the last two
# parameters can be cast to a Task, and then its object is the context.
ctypedef void (*Task)(void* context, Py_ssize_t chunk, int worker) noexcept nogil

# How much of the time a thread has had a core, since it last checked.
cdef struct CpuUsage:
    double wall, cpu
    long preemptions

cdef struct WorkQueue:
    char margin_before[64]  # helpers poll the queue, so nothing else may share its cache line
    Task task
    void* context
    uint64_t unclaimed  # first chunk in the high half, one past the last in the low half
    int64_t finished
    int started
    int stopping
    int shares_core  # some thread has had to share its core
    int paused
    char margin_after[64]

cdef double now() noexcept nogil


cdef class ThreadTeam:
    cdef readonly int size
    cdef int active  # how many of them work in this stage
    cdef WorkQueue queue
    cdef pthread_t* helpers
    cdef int helper_count
    cdef object report
    cdef object interruption  # the error that `is_interrupted` has caught
    cdef int interrupted
    cdef str stage
    cdef double done, total, next_report
    cdef CpuUsage usage
    cdef double pause_seconds, paused_until

    cpdef begin(self, str stage, double total, bint is_small=*)
    cdef int run(self, Task task, void* context, Py_ssize_t chunks, double work) except -1 nogil
    cdef int run_long(
        self, Task task, void* context, Py_ssize_t chunks, double work) except -1 nogil
    cdef int run_range(
        self, Task task, void* context, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t per_chunk,
        double work) except -1 nogil
    cdef int advance(self, double work) except -1 nogil
    cdef int raise_interruption(self) except -1 with gil
    cdef int report_progress(self) except -1 with gil
    cdef void keep_interruption(self) noexcept with gil
    cdef bint is_interrupted(self, int worker) noexcept nogil
    cdef bint can_use_helpers(self) noexcept nogil
    cdef void start_helpers(self) noexcept nogil
    cdef void stop_helpers(self) noexcept nogil
    cdef void wait_for(self, int64_t chunks) noexcept nogil
