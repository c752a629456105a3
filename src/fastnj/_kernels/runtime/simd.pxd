from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "vector.h" nogil:
    enum:
        TILE
        STRIP
        GROUP
        SCORED
        TIMES_TRIED
        BLOCK_SITES
        RATE_CATEGORIES
        MOST_LANES
        CACHE_LINE

    ctypedef enum Comparison:
        pass

    ctypedef struct TangentLog:
        double by_chance, factor, last, least_shared

    ctypedef struct Threshold:
        double low, high
        int32_t rank

    ctypedef struct RowUpdate:
        double kept_weight, freed_weight, offset, rounder, sum_to_u
        bint is_float32, has_float_rows, is_mean

    ctypedef struct LoggedJoin:
        int32_t kept, freed
        double kept_weight, freed_weight, offset

    ctypedef struct JoinLog:
        LoggedJoin* joins
        ptrdiff_t count, taxa
        bint is_float32, is_mean

    ctypedef struct Cells:
        const void* values
        bint is_float32
        const int32_t* ids
        int32_t own
        ptrdiff_t ahead

    ctypedef struct RowTotals:
        int64_t total[MOST_LANES]
        double least_slack[MOST_LANES]
        double least_key[MOST_LANES]

    ctypedef struct SiteBlocks:
        int states, categories
        ptrdiff_t blocks
        const float* frequencies
        const float* eigenvalues
        const float* to_eigenbasis
        const float* from_eigenbasis
        const float* rates
        const uint8_t* first_categories
        const uint8_t* depths
        const int32_t* offsets
        const float* weights
        ptrdiff_t first_float, first_slot
        const SiteBlocks* next

    # vector_ops.h and likelihood_ops.h say what each one does.
    ctypedef struct Primitives:
        const char* name
        void read_strips(const void* cells, int is_float32, ptrdiff_t strips, double* out) nogil
        void write_strips(void* cells, int is_float32, ptrdiff_t strips, const double* values) nogil
        void read_column(const void* cells, int is_float32, double* out) nogil
        void write_column(void* cells, int is_float32, const double* values) nogil
        void band_minima(
            const void* cells, int is_float32, ptrdiff_t tiles, const double* u,
            double* minima) nogil
        double low_key(const double* values, const double* u, ptrdiff_t count, int below) nogil
        double least(const double* values, ptrdiff_t count) nogil
        uint32_t next_candidates(
            const double* values, const double* u, double own_u, const int32_t* ranks,
            Py_ssize_t* start, ptrdiff_t stop, const Threshold* threshold) nogil
        void average(
            void* a, const void* b, const RowUpdate* update, ptrdiff_t count, double* out) nogil
        int64_t add_to_sums(
            const Cells* row, double rounder, int64_t times, ptrdiff_t count, int64_t* sums) nogil
        int64_t sum_over_copies(
            const double* row, double rounder, const int64_t* copies, ptrdiff_t count) nogil
        void join_rows(
            void* a, const void* b, const RowUpdate* update, ptrdiff_t count, double* joined,
            int64_t* sums, double* u, const double* base, RowTotals* totals) nogil
        void widen(const Cells* row, ptrdiff_t count, double* out) nogil
        uint64_t weigh_bits(
            const void* cells, int is_float32, const uint32_t* weights, ptrdiff_t count) nogil
        void replay_row(const JoinLog* log, ptrdiff_t time, void* row) nogil
        void replay_strip(const JoinLog* log, const void** rows, void* strip, void** out) nogil
        ptrdiff_t least_keys(
            const Cells* row, const double* base, ptrdiff_t count, ptrdiff_t depth,
            double* minima) nogil
        void mean_of_rows(const double* a, const double* b, ptrdiff_t count, double* out) nogil
        double weigh_row(
            const double* row, double weight, double* sums, const double* weights,
            ptrdiff_t count) nogil
        void count_sites(
            const uint64_t* query, const uint64_t* others, Comparison kind, ptrdiff_t words,
            const uint64_t* weights, ptrdiff_t groups, uint64_t* counts,
            uint64_t* transversions) nogil
        void count_base_pairs(
            const uint64_t* query, const uint64_t* others, ptrdiff_t words, const uint64_t* weights,
            uint64_t* counts) nogil
        void add_times(
            const void* values, int is_narrow, uint32_t times, ptrdiff_t count,
            uint32_t* sums) nogil
        void sum_slopes(
            const uint8_t* query, const uint8_t* other, const float* table, ptrdiff_t sites,
            double weight, double* sums) nogil
        void score_sites(
            const uint8_t* query, const uint8_t* others, const uint8_t* table, ptrdiff_t sites,
            double weight, double* scores) nogil
        void scaled_logs(double* values, double factor, ptrdiff_t count) nogil
        void tangent_logs(
            const uint64_t* counts, const uint64_t* overlaps, const double* least_shared,
            const TangentLog* curve, ptrdiff_t count, double* scores) nogil
        uint64_t largest_bits(const void* cells, int is_float32, ptrdiff_t count) nogil
        void transpose_strip(const void** rows, int is_float32, ptrdiff_t column, void* strip) nogil
        bint any_violation(
            const double* a, const double* b, double c, int is_triangle, double tolerance,
            ptrdiff_t count) nogil
        int64_t merge_sets(
            const uint64_t* a, const uint64_t* b, int states, ptrdiff_t words,
            const uint64_t* shifts, uint64_t* out) nogil
        int64_t graft_cost(
            const uint64_t* a, const uint64_t* b, const uint64_t* c, int states, ptrdiff_t words,
            const uint64_t* shifts, int64_t most) nogil
        void leaf_partial(const SiteBlocks* sites, const uint32_t* masks, float* partial) nogil
        void combine(
            const SiteBlocks* sites, const float* a, const float* b, float* partial,
            float* projection) nogil
        void propagate(
            const SiteBlocks* sites, const float* partial, const float* projection, float length,
            float* message) nogil
        double log_likelihood(
            const SiteBlocks* sites, const float* a, const float* b, const float* c) nogil
        void site_likelihoods(
            const SiteBlocks* sites, const float* a, const float* b, float* by_site) nogil
        void posterior(const SiteBlocks* sites, const float* a, const float* b, float* out) nogil
        void relative_message(
            const SiteBlocks* sites, const float* a, const float* b, const float* pruned,
            float* out) nogil
        double branch_terms(
            const SiteBlocks* sites, const float* a, const float* a_projection, const float* b,
            const float* b_projection, float* terms) nogil
        void branch_slopes(
            const SiteBlocks* sites, const float* terms, float length, float* by_site,
            double* derivatives) nogil
        double weighted_logs(
            const SiteBlocks* sites, const float* by_site, const float* others) nogil

    void set_cell(void* cells, int is_float32, ptrdiff_t k, double value)
    double cell_of(const Cells* row, ptrdiff_t k)

cdef extern from "elementary.h" nogil:
    double from_bits(uint64_t bits)
    double scaled_log(double value, double factor)
    double exp_minus_one(double x)

cdef extern from * nogil:
    int leading_zeros "__builtin_clzll" (uint64_t bits)
    int trailing_zeros "__builtin_ctzll" (uint64_t bits)

cdef const Primitives* vector


cdef inline int pop_lowest(uint32_t* bits) noexcept nogil:
    """Clear the lowest bit that is set, and return its place."""
    cdef int place = trailing_zeros(bits[0])
    bits[0] &= bits[0] - 1
    return place
