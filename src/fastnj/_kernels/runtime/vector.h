/* The table of vector primitives, and the shapes they share with the Cython kernels. */
#ifndef FASTNJ_VECTOR_H
#define FASTNJ_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TILE = 32,    /* rows in a band of the triangle; see triangle.pyx */
    STRIP = 8,    /* cells of one row that lie side by side */
    GROUP = 8,    /* sequences whose bit planes are interleaved; see site_counts.pyx */
    SCORED = 64,  /* sequences whose residues are interleaved; see protein_scores.pyx */
    TIMES_TRIED = 64, /* distances at which a likelihood's slope is found; see likelihoods.pyx */
    BLOCK_SITES = 16, /* sites whose likelihoods lie side by side; see likelihood_ops.h */
    RATE_CATEGORIES = 16,
    MOST_LANES = 8,
    CACHE_LINE = 64, /* bytes */
};

/* What is counted between two taxa. site_counts.pyx has the bit planes that each takes. */
typedef enum {
    SHARED_SITES, BASES, BASES_AND_TRANSVERSIONS, BASES_AND_TRANSITIONS, AMINO_ACIDS, DOSAGES, ALLELES, MANY_ALLELES
} Comparison;

/* See tangent_logs. */
typedef struct {
    double by_chance, factor, last, least_shared;
} TangentLog;

/* A value wins below `low`. From there up to `high` it ties, and needs a rank <= `rank`. */
typedef struct {
    double low, high;
    int32_t rank;
} Threshold;

/* How the two rows of a join make the new one, and how that counts in the fixed-point sums. */
typedef struct {
    double kept_weight, freed_weight, offset, rounder, sum_to_u;
    int is_float32;     /* the new distances are rounded to floats */
    int has_float_rows; /* the two rows are floats too, and not widened copies */
    int is_mean;        /* a new distance stays between the two that it is made of */
} RowUpdate;

typedef struct {
    int32_t kept, freed;
    double kept_weight, freed_weight, offset;
} LoggedJoin;

/* The first `count` joins of some taxa; see row_log.pyx. */
typedef struct {
    LoggedJoin *joins;
    ptrdiff_t count, taxa;
    int is_float32, is_mean;
} JoinLog;

/* A row. If it has `ids`, the cells whose ids are not below `own` count as infinite. */
typedef struct {
    const void *values;
    int is_float32;
    const int32_t *ids;
    int32_t own;
    ptrdiff_t ahead; /* bytes from a cell to one that will soon be read, and is not in the cache */
} Cells;

static inline double cell_at(const void *cells, int is_float32, ptrdiff_t k) {
    return is_float32 ? ((const float *)cells)[k] : ((const double *)cells)[k];
}

static inline void set_cell(void *cells, int is_float32, ptrdiff_t k, double value) {
    if (is_float32) ((float *)cells)[k] = value;
    else ((double *)cells)[k] = value;
}

static inline double cell_of(const Cells *row, ptrdiff_t k) {
    static const double added[] = {0, INFINITY}; /* which needs no branch */
    return cell_at(row->values, row->is_float32, k) + added[row->ids && row->ids[k] >= row->own];
}

/* By lane: the sum of a new row, the least base - u, and the least distance - u. */
typedef struct {
    int64_t total[MOST_LANES];
    double least_slack[MOST_LANES], least_key[MOST_LANES];
} RowTotals;

/* The sites of a partition, and their model. The matrices have a row of `states` values for each result. */
typedef struct SiteBlocks {
    int states, categories;
    ptrdiff_t blocks;
    const float *frequencies, *eigenvalues, *to_eigenbasis, *from_eigenbasis, *rates;
    const uint8_t *first_categories, *depths; /* by block; see likelihood/layout.pyx */
    const int32_t *offsets;
    const float *weights;
    ptrdiff_t first_float, first_slot; /* in the arrays that all the partitions share */
    const struct SiteBlocks *next;
} SiteBlocks;

typedef struct {
    const char *name;
    void (*read_strips)(const void *, int, ptrdiff_t, double *);
    void (*write_strips)(void *, int, ptrdiff_t, const double *);
    void (*read_column)(const void *, int, double *);
    void (*write_column)(void *, int, const double *);
    void (*band_minima)(const void *, int, ptrdiff_t, const double *, double *);
    double (*low_key)(const double *, const double *, ptrdiff_t, int);
    double (*least)(const double *, ptrdiff_t);
    uint32_t (*next_candidates)(const double *, const double *, double, const int32_t *, ptrdiff_t *,
                                ptrdiff_t, const Threshold *);
    void (*average)(void *, const void *, const RowUpdate *, ptrdiff_t, double *);
    int64_t (*add_to_sums)(const Cells *, double, int64_t, ptrdiff_t, int64_t *);
    int64_t (*sum_over_copies)(const double *, double, const int64_t *, ptrdiff_t);
    void (*join_rows)(void *, const void *, const RowUpdate *, ptrdiff_t, double *, int64_t *, double *,
                      const double *, RowTotals *);
    void (*widen)(const Cells *, ptrdiff_t, double *);
    ptrdiff_t (*least_keys)(const Cells *, const double *, ptrdiff_t, ptrdiff_t, double *);
    uint64_t (*weigh_bits)(const void *, int, const uint32_t *, ptrdiff_t);
    void (*replay_row)(const JoinLog *, ptrdiff_t, void *);
    void (*replay_strip)(const JoinLog *, const void *const *, void *, void *const *);
    void (*mean_of_rows)(const double *, const double *, ptrdiff_t, double *);
    double (*weigh_row)(const double *, double, double *, const double *, ptrdiff_t);
    void (*count_sites)(const uint64_t *, const uint64_t *, Comparison, ptrdiff_t, const uint64_t *, ptrdiff_t,
                        uint64_t *, uint64_t *);
    void (*count_base_pairs)(const uint64_t *, const uint64_t *, ptrdiff_t, const uint64_t *, uint64_t *);
    void (*add_times)(const void *, int, uint32_t, ptrdiff_t, uint32_t *);
    void (*sum_slopes)(const uint8_t *, const uint8_t *, const float *, ptrdiff_t, double, double *);
    void (*score_sites)(const uint8_t *, const uint8_t *, const uint8_t *, ptrdiff_t, double, double *);
    void (*scaled_logs)(double *, double, ptrdiff_t);
    void (*tangent_logs)(const uint64_t *, const uint64_t *, const double *, const TangentLog *, ptrdiff_t,
                         double *);
    uint64_t (*largest_bits)(const void *, int, ptrdiff_t);
    void (*transpose_strip)(const void *const *, int, ptrdiff_t, void *);
    int (*any_violation)(const double *, const double *, double, int, double, ptrdiff_t);
    int64_t (*merge_sets)(const uint64_t *, const uint64_t *, int, ptrdiff_t, const uint64_t *, uint64_t *);
    int64_t (*graft_cost)(const uint64_t *, const uint64_t *, const uint64_t *, int, ptrdiff_t,
                          const uint64_t *, int64_t);
    void (*leaf_partial)(const SiteBlocks *, const uint32_t *, float *);
    void (*combine)(const SiteBlocks *, const float *, const float *, float *, float *);
    void (*propagate)(const SiteBlocks *, const float *, const float *, float, float *);
    double (*log_likelihood)(const SiteBlocks *, const float *, const float *, const float *);
    void (*site_likelihoods)(const SiteBlocks *, const float *, const float *, float *);
    void (*posterior)(const SiteBlocks *, const float *, const float *, float *);
    void (*relative_message)(const SiteBlocks *, const float *, const float *, const float *, float *);
    double (*branch_terms)(const SiteBlocks *, const float *, const float *, const float *, const float *, float *);
    void (*branch_slopes)(const SiteBlocks *, const float *, float, float *, double *);
    double (*weighted_logs)(const SiteBlocks *, const float *, const float *);
} Primitives;

#endif
