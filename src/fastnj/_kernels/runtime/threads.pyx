"""The threads of one call, with its progress reports and its checks for Ctrl-C.

A join lasts microseconds, too short to wake a sleeping thread, so helper threads stay awake and
take chunks of work from a shared queue. The caller takes chunks too and never waits for a helper to
start. But it would wait for one that lost its core in the middle of a chunk, so when any thread
finds that it shares a core, the helpers pause for a while. No thread outlives its call, so there
is no pool for a fork to break.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from posix.time cimport (
    CLOCK_MONOTONIC, CLOCK_THREAD_CPUTIME_ID, clock_gettime, nanosleep, timespec)

cdef extern from "<pthread.h>" nogil:
    int pthread_create(pthread_t*, const void*, void* (*)(void*) noexcept nogil, void*)
    int pthread_join(pthread_t, void**)

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef extern from * nogil:
    """
    #define load_shared(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
    #define store_shared(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    #define add_shared(place, value) __atomic_add_fetch(place, value, __ATOMIC_ACQ_REL)
    #define exchange_shared(place, value) __atomic_exchange_n(place, value, __ATOMIC_ACQ_REL)
    #define replace_shared(place, seen, value) \\
        __atomic_compare_exchange_n(place, seen, value, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)

    #include <sys/resource.h>
    static long count_preemptions(long before) {
    #ifdef RUSAGE_THREAD
        struct rusage usage;
        if (getrusage(RUSAGE_THREAD, &usage) == 0) return usage.ru_nivcsw;
    #endif
        return before + 1; /* there may have been one */
    }
    """
    long count_preemptions(long before)
    uint64_t load_shared(...)
    void store_shared(...)
    int64_t add_shared(...)
    uint64_t exchange_shared(uint64_t* place, uint64_t value)
    bint replace_shared(uint64_t* place, uint64_t* seen, uint64_t value)

cdef double REPORT_SECONDS = 0.1
cdef double USAGE_SECONDS = 0.002, LEAST_SHARE = 0.7
cdef double SHORTEST_PAUSE = 0.03, LONGEST_PAUSE = 1.0
cdef uint64_t LOW_HALF = (<uint64_t>1 << 32) - 1
cdef enum:
    POLLS_BEFORE_YIELD = 40_000
    YIELDS_BEFORE_SLEEP = 2000
    SLEEP_NANOSECONDS = 200_000
    CALLER_POLLS_BEFORE_YIELD = 400_000  # to yield early would hand its core to another process


cdef inline double seconds(int clock) noexcept nogil:
    cdef timespec time
    clock_gettime(clock, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef double now() noexcept nogil:
    return seconds(CLOCK_MONOTONIC)


cdef bint is_sharing_core(CpuUsage* usage) noexcept nogil:
    """Say if another thread has lately kept this one off its core. A `wall` of 0 starts anew.

    A virtual machine also loses time to its host, which a pause would not win back.
    """
    cdef CpuUsage before = usage[0]
    cdef double wall = now()
    if wall < before.wall + USAGE_SECONDS:
        return False
    usage[0] = (
        CpuUsage(wall, seconds(CLOCK_THREAD_CPUTIME_ID), count_preemptions(before.preemptions)))
    if before.wall == 0 or usage.preemptions == before.preemptions:
        return False
    return usage.cpu - before.cpu < LEAST_SHARE * (wall - before.wall)


cdef inline Py_ssize_t claim(WorkQueue* queue, bint from_front) noexcept nogil:
    """Return a chunk, or -1. Opposite ends keep each thread on the data in its own cache."""
    cdef uint64_t seen = load_shared(&queue.unclaimed)
    while seen >> 32 < seen & LOW_HALF:
        if from_front:
            if replace_shared(&queue.unclaimed, &seen, seen + LOW_HALF + 1):
                return seen >> 32
        elif replace_shared(&queue.unclaimed, &seen, seen - 1):
            return (seen & LOW_HALF) - 1
    return -1


cdef void* helper_loop(void* shared) noexcept nogil:
    cdef WorkQueue* queue = <WorkQueue*>shared
    cdef int worker = add_shared(&queue.started, 1)
    cdef timespec delay = timespec(0, SLEEP_NANOSECONDS)
    cdef CpuUsage usage = CpuUsage(0, 0, 0)
    cdef int64_t idle_polls = 0
    cdef Py_ssize_t chunk
    while not load_shared(&queue.stopping):
        chunk = claim(queue, False)
        if chunk >= 0:
            queue.task(queue.context, chunk, worker)
            add_shared(&queue.finished, 1)
            idle_polls = 0
            if is_sharing_core(&usage):
                store_shared(&queue.shares_core, 1)
            continue
        idle_polls += 1
        if idle_polls > POLLS_BEFORE_YIELD + YIELDS_BEFORE_SLEEP or load_shared(&queue.paused):
            nanosleep(&delay, NULL)
            usage.wall = 0
        elif idle_polls > POLLS_BEFORE_YIELD:
            sched_yield()
    return NULL


cdef struct Range:
    Task task
    void* context
    Py_ssize_t start, stop, per_chunk


cdef void run_part_of_range(void* shared, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef Range whole = (<Range*>shared)[0]
    cdef Py_ssize_t index, first = whole.start + chunk * whole.per_chunk
    for index in range(first, min(first + whole.per_chunk, whole.stop)):
        whole.task(whole.context, index, worker)


cdef class ThreadTeam:
    """A context manager for `size` threads, the caller among them.

    `report(stage, done, total)` is called about ten times a second, in the caller's thread.
    """

    def __cinit__(self, int size=1, report=None):
        self.size = self.active = size
        self.report, self.stage = report, "preparing"
        self.next_report = now() + REPORT_SECONDS
        self.helpers = <pthread_t*>PyMem_Malloc(size * sizeof(pthread_t))
        if self.helpers == NULL:
            raise MemoryError

    def __dealloc__(self):
        self.stop_helpers()
        PyMem_Free(self.helpers)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        """End the helpers. The next work starts new ones."""
        with nogil:
            self.stop_helpers()

    cpdef begin(self, str stage, double total, bint is_small=False):
        """Start to count the `total` units of work in a new stage. A small one gets no helpers."""
        self.active = 1 if is_small else self.size
        if is_small:
            self.stop_helpers()
        self.stage, self.done, self.total, self.usage.wall = stage, 0, total, 0

    def step(self, double work):
        """Count work that was done in Python."""
        self.advance(work)

    def finish(self):
        """Report that the stage is complete."""
        self.done = self.total
        if self.report is not None:
            self.report(self.stage, int(self.total), int(self.total))

    cdef int advance(self, double work) except -1 nogil:
        self.done += work
        if self.interrupted:
            self.raise_interruption()
        if now() >= self.next_report:
            self.report_progress()
        return 0

    # A function that has a Python variable takes the GIL at every call, so these three stand apart.
    cdef int raise_interruption(self) except -1 with gil:
        error, self.interruption, self.interrupted = self.interruption, None, False
        raise error

    cdef int report_progress(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.report is not None:
            done = min(self.done, self.total) if self.total else self.done
            self.report(self.stage, int(done), int(self.total))
        self.next_report = now() + REPORT_SECONDS
        return 0

    cdef void keep_interruption(self) noexcept with gil:
        try:
            self.report_progress()
        except BaseException as error:
            self.interruption = error
            store_shared(&self.interrupted, True)

    cdef bint is_interrupted(self, int worker) noexcept nogil:
        """Tell a long chunk to give up, as after Ctrl-C. `run` then raises the error."""
        if worker == 0 and not self.interrupted and now() >= self.next_report:
            self.keep_interruption()
        return load_shared(&self.interrupted)

    cdef int run(self, Task task, void* context, Py_ssize_t chunks, double work) except -1 nogil:
        """Call `task` once for each chunk. Together they count as `work` units of the stage."""
        cdef Py_ssize_t chunk, done_here = 0
        cdef uint64_t unclaimed
        cdef double done_before = self.done
        if self.active == 1 or chunks <= 1 or not self.can_use_helpers():
            for chunk in range(chunks):
                task(context, chunk, 0)
                self.advance(work / chunks)
            return 0
        self.queue.task, self.queue.context, self.queue.finished = task, context, 0
        store_shared(&self.queue.unclaimed, LOW_HALF + 1 + chunks)  # the first is ours
        chunk = 0
        try:
            while chunk >= 0:
                task(context, chunk, 0)
                done_here += 1
                self.done = (
                    done_before + work * (done_here + load_shared(&self.queue.finished)) / chunks)
                self.advance(0)
                chunk = claim(&self.queue, True)
        finally:
            # After an interrupt too, no helper may still be using the context when we leave.
            unclaimed = load_shared(&self.queue.unclaimed)
            if chunk >= 0:
                unclaimed = exchange_shared(&self.queue.unclaimed, 0)
                store_shared(&self.interrupted, True)
            self.wait_for(chunks - (unclaimed & LOW_HALF))
            if chunk >= 0:
                self.interrupted = False
        self.done = done_before + work
        return self.advance(0) if self.interrupted else 0

    cdef int run_long(
        self, Task task, void* context, Py_ssize_t chunks, double work
    ) except -1 nogil:
        """Do as `run`, for chunks so long that a helper is of use even if it shares its core."""
        self.paused_until = self.usage.wall = 0
        store_shared(&self.queue.shares_core, 0)
        return self.run(task, context, chunks, work)

    cdef int run_range(
        self, Task task, void* context, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t per_chunk,
        double work
    ) except -1 nogil:
        """Do as `run_long`, but call `task` for each index. A thread takes several in a row."""
        cdef Range whole = Range(task, context, start, stop, per_chunk)
        cdef Py_ssize_t chunks = (stop - start + per_chunk - 1) // per_chunk
        return self.run_long(run_part_of_range, &whole, chunks, work)

    cdef bint can_use_helpers(self) noexcept nogil:
        """Start, pause or resume the helpers, as the machine allows."""
        if self.helper_count == 0:
            self.start_helpers()
        if self.queue.paused:
            if now() < self.paused_until:
                return False
            self.usage.wall = 0
            store_shared(&self.queue.shares_core, 0)
            store_shared(&self.queue.paused, 0)
        elif is_sharing_core(&self.usage) or load_shared(&self.queue.shares_core):
            # Pause longer if the last pause has only just ended.
            self.pause_seconds *= 4 if now() < self.paused_until + SHORTEST_PAUSE else 0
            self.pause_seconds = min(max(self.pause_seconds, SHORTEST_PAUSE), LONGEST_PAUSE)
            self.paused_until = now() + self.pause_seconds
            store_shared(&self.queue.paused, 1)
        return not self.queue.paused

    cdef void wait_for(self, int64_t chunks) noexcept nogil:
        cdef int64_t polls = 0
        while <int64_t>load_shared(&self.queue.finished) < chunks:
            polls += 1
            if polls > CALLER_POLLS_BEFORE_YIELD:
                self.is_interrupted(0)
                sched_yield()

    cdef void start_helpers(self) noexcept nogil:
        self.queue.started = self.queue.stopping = 0
        while self.helper_count < self.size - 1:
            if pthread_create(&self.helpers[self.helper_count], NULL, helper_loop, &self.queue):
                break  # out of threads: those we have will do all the chunks
            self.helper_count += 1

    cdef void stop_helpers(self) noexcept nogil:
        store_shared(&self.queue.stopping, 1)
        while self.helper_count:
            self.helper_count -= 1
            pthread_join(self.helpers[self.helper_count], NULL)
