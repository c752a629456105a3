/* The table of vector primitives, and the shapes they share with the Cython kernels. */
#ifndef FASTNJ_VECTOR_H
#define FASTNJ_VECTOR_H

#include <stddef.h>
#include <stdint.h>

enum {
    TILE = 32,    /* rows in a band of the triangle; see triangle.pyx */
    STRIP = 8,    /* cells of one row that lie side by side */
    GROUP = 8,    /* sequences whose bit planes are interleaved; see sites.pyx */
    DNA_PLANES = 3,
    PROTEIN_PLANES = 6,
};

/* A value wins below `low`. From there up to `high` it ties, and needs a rank <= `rank`. */
typedef struct {
    double low, high;
    int32_t rank;
} Bar;

typedef struct {
    const char *name;
    void (*read_strips)(const void *, int, ptrdiff_t, double *);
    void (*write_strips)(void *, int, ptrdiff_t, const double *);
    void (*band_minima)(const void *, int, ptrdiff_t, const double *, double *);
    double (*low_key)(const double *, const double *, ptrdiff_t, int);
    double (*least)(const double *, ptrdiff_t);
    uint32_t (*next_contenders)(const double *, const double *, double, const int32_t *, ptrdiff_t *,
                                ptrdiff_t, const Bar *);
    void (*blend)(const double *, const double *, double, double, double, int, ptrdiff_t, double *);
    int64_t (*add_to_sums)(const double *, double, ptrdiff_t, int64_t *);
    int64_t (*shift_sums)(const double *, const double *, const double *, double, double, ptrdiff_t,
                          int64_t *, double *, double *, double *);
    void (*count_sites)(const uint64_t *, const uint64_t *, int, ptrdiff_t, ptrdiff_t, uint64_t *,
                        uint64_t *);
    void (*scaled_logs)(double *, double, ptrdiff_t);
    uint64_t (*largest_bits)(const void *, int, ptrdiff_t);
    void (*transpose_strip)(const void *const *, int, ptrdiff_t, void *);
    int (*any_breach)(const double *, const double *, double, int, double, ptrdiff_t);
    int64_t (*merge_sets)(const uint64_t *, const uint64_t *, int, ptrdiff_t, const uint64_t *, uint64_t *);
    int64_t (*graft_cost)(const uint64_t *, const uint64_t *, const uint64_t *, int, ptrdiff_t,
                          const uint64_t *, int64_t);
} Primitives;

#endif
