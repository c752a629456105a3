"""The threads of one call, with its progress reports and its checks for Ctrl-C.

A join lasts microseconds, too short to wake a sleeping thread, so helpers stay awake and take
chunks of work from a shared board. The caller takes chunks too and never waits for a helper to
turn up. But it would wait for one that lost its core in the middle of a chunk, so when any thread
finds that it shares a core, the helpers rest for a while. No thread outlives its call, so there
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
    """
    uint64_t load_shared(...)
    void store_shared(...)
    int64_t add_shared(...)
    uint64_t exchange_shared(uint64_t* place, uint64_t value)
    bint replace_shared(uint64_t* place, uint64_t* seen, uint64_t value)

cdef double PULSE_SECONDS = 0.1
cdef double METER_SECONDS = 0.002, LEAST_SHARE = 0.7
cdef double SHORTEST_REST = 0.03, LONGEST_REST = 1.0
cdef uint64_t LOW_HALF = (<uint64_t>1 << 32) - 1
cdef enum:
    LOOKS_BEFORE_YIELD = 40_000
    YIELDS_BEFORE_NAP = 2000
    NAP_NANOSECONDS = 200_000
    CALLER_LOOKS_BEFORE_YIELD = 400_000  # to yield early would hand its core to another process


cdef inline double seconds(int clock) noexcept nogil:
    cdef timespec time
    clock_gettime(clock, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef double now() noexcept nogil:
    return seconds(CLOCK_MONOTONIC)


cdef bint is_crowded(Meter* meter) noexcept nogil:
    """Say if this thread has lately been kept off its core. A `wall` of 0 starts anew."""
    cdef Meter before = meter[0]
    cdef double wall = now()
    if wall < before.wall + METER_SECONDS:
        return False
    meter[0] = Meter(wall, seconds(CLOCK_THREAD_CPUTIME_ID))
    return before.wall != 0 and meter.cpu - before.cpu < LEAST_SHARE * (wall - before.wall)


cdef inline Py_ssize_t claim(Board* board, bint from_front) noexcept nogil:
    """Return a chunk, or -1. Opposite ends keep each thread on the data in its own cache."""
    cdef uint64_t seen = load_shared(&board.unclaimed)
    while seen >> 32 < seen & LOW_HALF:
        if from_front:
            if replace_shared(&board.unclaimed, &seen, seen + LOW_HALF + 1):
                return seen >> 32
        elif replace_shared(&board.unclaimed, &seen, seen - 1):
            return (seen & LOW_HALF) - 1
    return -1


cdef void* serve(void* shared) noexcept nogil:
    cdef Board* board = <Board*>shared
    cdef int worker = add_shared(&board.hired, 1)
    cdef timespec nap = timespec(0, NAP_NANOSECONDS)
    cdef Meter meter = Meter(0, 0)
    cdef int64_t idle_looks = 0
    cdef Py_ssize_t chunk
    while not load_shared(&board.dismissed):
        chunk = claim(board, False)
        if chunk >= 0:
            board.task(board.context, chunk, worker)
            add_shared(&board.finished, 1)
            idle_looks = 0
            if is_crowded(&meter):
                store_shared(&board.crowded, 1)
            continue
        idle_looks += 1
        if idle_looks > LOOKS_BEFORE_YIELD + YIELDS_BEFORE_NAP or load_shared(&board.resting):
            nanosleep(&nap, NULL)
            meter.wall = 0
        elif idle_looks > LOOKS_BEFORE_YIELD:
            sched_yield()
    return NULL


cdef class Crew:
    """A context manager for `size` threads, the caller among them.

    `report(stage, done, total)` is called about ten times a second, in the caller's thread.
    """

    def __cinit__(self, int size=1, report=None):
        self.size = self.on_duty = size
        self.report, self.stage = report, "preparing"
        self.next_pulse = now() + PULSE_SECONDS
        self.helpers = <pthread_t*>PyMem_Malloc(size * sizeof(pthread_t))
        if self.helpers == NULL:
            raise MemoryError

    def __dealloc__(self):
        self.dismiss()
        PyMem_Free(self.helpers)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.rest()

    def rest(self):
        """End the helpers. The next work starts new ones."""
        with nogil:
            self.dismiss()

    cpdef begin(self, str stage, double total, bint is_small=False):
        """Start to count the `total` units of work in a new stage. A small one gets no helpers."""
        self.on_duty = 1 if is_small else self.size
        if is_small:
            self.dismiss()
        self.stage, self.done, self.total, self.meter.wall = stage, 0, total, 0

    def step(self, double work):
        """Count work that was done in Python."""
        self.advance(work)

    def finish(self):
        """Report that the stage is complete."""
        if self.report is not None:
            self.report(self.stage, int(self.total), int(self.total))

    cdef int advance(self, double work) except -1 nogil:
        self.done += work
        if now() >= self.next_pulse:
            with gil:
                PyErr_CheckSignals()
                if self.report is not None:
                    self.report(self.stage, int(self.done), int(self.total))
            self.next_pulse = now() + PULSE_SECONDS
        return 0

    cdef int run(self, Task task, void* context, Py_ssize_t chunks, double work) except -1 nogil:
        """Call `task` once for each chunk. Together they count as `work` units of the stage."""
        cdef Py_ssize_t chunk, own = 0
        cdef uint64_t unclaimed
        cdef double done_before = self.done
        if self.on_duty == 1 or chunks <= 1 or not self.has_help():
            for chunk in range(chunks):
                task(context, chunk, 0)
                self.advance(work / chunks)
            return 0
        self.board.task, self.board.context, self.board.finished = task, context, 0
        store_shared(&self.board.unclaimed, LOW_HALF + 1 + chunks)  # the first is ours
        chunk = 0
        try:
            while chunk >= 0:
                task(context, chunk, 0)
                own += 1
                self.done = done_before + work * (own + load_shared(&self.board.finished)) / chunks
                self.advance(0)
                chunk = claim(&self.board, True)
        finally:
            # After an interrupt too, no helper may still be using the context when we leave.
            unclaimed = load_shared(&self.board.unclaimed)
            if chunk >= 0:
                unclaimed = exchange_shared(&self.board.unclaimed, 0)
            self.wait_for(chunks - (unclaimed & LOW_HALF))
        self.done = done_before + work
        return 0

    cdef bint has_help(self) noexcept nogil:
        """Start, rest or wake the helpers, as the machine allows."""
        if self.helper_count == 0:
            self.hire()
        if self.board.resting:
            if now() < self.rest_until:
                return False
            self.meter.wall = 0
            store_shared(&self.board.crowded, 0)
            store_shared(&self.board.resting, 0)
        elif is_crowded(&self.meter) or load_shared(&self.board.crowded):
            # Rest longer if the last rest has only just ended.
            self.rest_seconds *= 4 if now() < self.rest_until + SHORTEST_REST else 0
            self.rest_seconds = min(max(self.rest_seconds, SHORTEST_REST), LONGEST_REST)
            self.rest_until = now() + self.rest_seconds
            store_shared(&self.board.resting, 1)
        return not self.board.resting

    cdef void wait_for(self, int64_t chunks) noexcept nogil:
        cdef int64_t looks = 0
        while <int64_t>load_shared(&self.board.finished) < chunks:
            looks += 1
            if looks > CALLER_LOOKS_BEFORE_YIELD:
                sched_yield()

    cdef void hire(self) noexcept nogil:
        self.board.hired = self.board.dismissed = 0
        while self.helper_count < self.size - 1:
            if pthread_create(&self.helpers[self.helper_count], NULL, serve, &self.board):
                break  # out of threads: those we have will do all the chunks
            self.helper_count += 1

    cdef void dismiss(self) noexcept nogil:
        store_shared(&self.board.dismissed, 1)
        while self.helper_count:
            self.helper_count -= 1
            pthread_join(self.helpers[self.helper_count], NULL)
