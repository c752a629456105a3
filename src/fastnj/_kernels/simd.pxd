from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from "vector.h" nogil:
    enum:
        TILE
        STRIP
        CLASSES
        GROUP
        DNA_PLANES
        PROTEIN_PLANES

    ctypedef struct Bar:
        double low, high
        int32_t rank

    # vector_ops.h says what each one does.
    ctypedef struct Primitives:
        const char* name
        void read_strips(const void* cells, int single, ptrdiff_t strips, double* out) nogil
        void write_strips(void* cells, int single, ptrdiff_t strips, const double* values) nogil
        void band_minima(
            const void* cells, int single, ptrdiff_t tiles, const double* u, double* minima) nogil
        void class_minima(
            const double* values, const double* u, ptrdiff_t count, double* minima) nogil
        double least(const double* values, ptrdiff_t count) nogil
        ptrdiff_t next_contender(
            const double* values, const double* u, double own_u, const int32_t* ranks,
            ptrdiff_t start, ptrdiff_t stop, const Bar* bar) nogil
        void blend(
            const double* a, const double* b, double weight_a, double weight_b, double offset,
            int single, ptrdiff_t count, double* out) nogil
        int64_t add_to_sums(const double* row, double rounder, ptrdiff_t count, int64_t* sums) nogil
        int64_t shift_sums(
            const double* a, const double* b, const double* joined, double rounder,
            double sum_to_u, ptrdiff_t count, int64_t* sums, double* u, double* falls,
            double* keys) nogil
        void count_sites(
            const uint64_t* own, const uint64_t* others, int planes, ptrdiff_t words,
            ptrdiff_t groups, uint64_t* counts, uint64_t* transversions) nogil
        void scaled_logs(double* values, double factor, ptrdiff_t count) nogil

cdef const Primitives* vector
