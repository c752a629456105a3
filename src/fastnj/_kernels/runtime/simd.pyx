"""Picks the instruction set that the vector primitives run on."""

import os
import warnings

import numpy as np

cdef extern from "vector_sets.h":
    int usable_sets(const Primitives** sets)
    bint FASTNJ_CHECKED

IS_CHECKED_BUILD = FASTNJ_CHECKED

cdef const Primitives* sets[3]
cdef int set_count = usable_sets(sets)
vector = sets[set_count - 1]


def aligned_zeros(Py_ssize_t rows, Py_ssize_t length, dtype=np.float64):
    """Return rows of at least this length that start at cache lines, so no vector straddles two."""
    itemsize = np.dtype(dtype).itemsize
    row_bytes = (length * itemsize // CACHE_LINE + 1) * CACHE_LINE
    memory = np.zeros(rows * row_bytes + CACHE_LINE, np.uint8)
    cdef unsigned char[::1] view = memory
    return np.ndarray((rows, row_bytes // itemsize), dtype, memory, -<size_t>&view[0] % CACHE_LINE)


def available():
    """Return the names of the sets that this CPU runs, slowest first."""
    return [sets[index].name.decode() for index in range(set_count)]


def current():
    """Return the name of the set in use."""
    return vector.name.decode()


def select(str name):
    """Use the named set from now on."""
    global vector
    vector = sets[<int>available().index(name)]


forced = os.environ.get("FASTNJ_SIMD", "").strip().lower()
if forced in available():
    select(forced)
elif forced:
    warnings.warn(
        f"FASTNJ_SIMD={forced} is not one of the sets that this CPU runs "
        f"({', '.join(available())}); using {current()}", RuntimeWarning)
