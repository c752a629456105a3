/* The vector primitives of likelihood, in single precision. vector_ops.h includes this.
 *
 * A partial has, for each block of sites, a row of BLOCK_SITES values for each state: the likelihood
 * of a subtree if its top has that state. Its projection are the same in the eigenvectors of the model, so
 * that along a branch P(t) x = x + from_eigenbasis (expm1(eigenvalue rate t) projection). In that form short
 * branches keep their accuracy. Every sum over sites has BLOCK_SITES parts, in each instruction set.
 */
#define SiteFloats NAMED(SiteFloats)
#define SiteInts NAMED(SiteInts)
typedef float SiteFloats __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef int32_t SiteInts __attribute__((vector_size(8 * LANES), aligned(4), may_alias));

#ifndef MAXIMUM
#define MAXIMUM(a, b) ({                                                   \
    SiteFloats one = (a), other = (b);                                        \
    (SiteFloats)(((SiteInts)one & (one > other)) | ((SiteInts)other & ~(one > other))); })
/* table[index] for each lane, from a table of four. */
#define OF_FOUR(table, indices) ({                                         \
    SiteFloats found;                                                         \
    for (int at = 0; at < 2 * LANES; at++) found[at] = (table)[(indices)[at]]; \
    found; })
#endif

#define INLINED PRIMITIVE inline __attribute__((always_inline))
#define PARTS (BLOCK_SITES / (2 * LANES)) /* vectors in a row */
#define EACH(name, count) _Pragma("GCC unroll 5") for (int name = 0; name < (count); name++)
#define BROADCAST(value) ((value) - (SiteFloats){0})
#define ROWS(array, rows) ((SiteFloats *)(array) + block * (rows) * PARTS)
/* With the number of states as a constant, the loops over them are unrolled. */
#define FOR_STATES(name, ...) \
    if (sites->states == 4) NAMED(name)(4, sites, __VA_ARGS__); else NAMED(name)(20, sites, __VA_ARGS__)
/* Far below what any branch adds, and so high that no product of two is subnormal, which is slow. */
#define LEAST_PARTIAL BROADCAST(0x1p-50f)
#define LEAST_SITE BROADCAST(0x1p-120f)
#define BLOCKS_IN_SINGLE 32 /* that are summed before the sum is widened */

INLINED void NAMED(times_matrix)(int states, const float *matrix, int rows, int columns, const SiteFloats *in,
                                 const SiteFloats *added, SiteFloats *out) {
    const int step = rows % 5 ? rows : 5; /* so many sums stay in registers */
    for (int first = 0; first < rows; first += step) {
        const float *entries = matrix + first * states;
        SiteFloats sums[5][PARTS];
        EACH(row, step) EACH(part, PARTS) sums[row][part] = in[part] * entries[row * states];
        _Pragma("GCC unroll 1") for (int column = 1; column < columns; column++)
            EACH(row, step) EACH(part, PARTS) sums[row][part] += in[column * PARTS + part] * entries[row * states + column];
        EACH(row, step) EACH(part, PARTS) {
            const int at = (first + row) * PARTS + part;
            if (added) sums[row][part] = MAXIMUM(sums[row][part] + added[at], LEAST_PARTIAL);
            out[at] = sums[row][part];
        }
    }
}

/* expm1(eigenvalue rate length), by eigen and category. */
INLINED void NAMED(decay_table)(int states, const SiteBlocks *sites, float length, float table[][RATE_CATEGORIES]) {
    for (int eigen = 0; eigen < states - 1; eigen++)
        EACH(part, RATE_CATEGORIES / (2 * LANES)) {
            SiteFloats x = MAXIMUM(((SiteFloats *)sites->rates)[part] * (sites->eigenvalues[eigen] * length), BROADCAST(-80.f));
            SiteFloats doublings = (x * 1.44269504f + 0x1.8p23f) - 0x1.8p23f, r = x - doublings * 0.693147181f;
            SiteFloats power = (SiteFloats)((__builtin_convertvector(doublings, SiteInts) + 127) << 23), r2 = r * r;
            SiteFloats tail = (1 / 24.f + r * (1 / 120.f)) + r2 * (1 / 720.f);
            ((SiteFloats *)table[eigen])[part] = power * (r + r2 * ((0.5f + r * (1 / 6.f)) + r2 * tail)) + (power - 1);
        }
}

/* Return the first of the four categories that a block may have, and give each site's offset from it. */
INLINED int NAMED(block_categories)(const SiteBlocks *sites, ptrdiff_t block, SiteInts *offsets) {
    int first = sites->categories[block * BLOCK_SITES];
    first = first < RATE_CATEGORIES - 4 ? first : RATE_CATEGORIES - 4;
    EACH(part, PARTS) offsets[part] = ((SiteInts *)sites->categories)[block * PARTS + part] - first;
    return first;
}

INLINED double NAMED(sum_of_row)(const SiteFloats *row) {
    double sums[4] = {0};
    for (int site = 0; site < BLOCK_SITES; site++) sums[site % 4] += ((const float *)row)[site];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* The partial of a leaf, from a bit for each state that it may have. */
PRIMITIVE void NAMED(leaf_partial)(const SiteBlocks *sites, const uint32_t *masks, float *partial) {
    const int states = sites->states;
    for (ptrdiff_t block = 0; block < sites->blocks; block++)
        EACH(part, PARTS) {
            SiteInts bits = ((SiteInts *)masks)[block * PARTS + part];
            for (int state = 0; state < states; state++, bits >>= 1)
                ROWS(partial, states)[state * PARTS + part] = (SiteFloats)(-(bits & 1) & (SiteInts)BROADCAST(1.f));
        }
}

INLINED void NAMED(combine_of)(int states, const SiteBlocks *sites, const float *a, const float *b, int rescales,
                               int32_t *exponents, float *partial, float *projection) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++) {
        SiteFloats *out = ROWS(partial, states);
        if (a) EACH(part, PARTS) {
            SiteFloats products[20], most = LEAST_SITE;
            EACH(state, states) {
                products[state] = ROWS(a, states)[state * PARTS + part] * ROWS(b, states)[state * PARTS + part];
                most = MAXIMUM(products[state], most);
            }
            SiteInts exponent = (((SiteInts)most >> 23) - 127) & -rescales;
            SiteFloats scale = (SiteFloats)((127 - exponent) << 23);
            EACH(state, states) out[state * PARTS + part] = MAXIMUM(products[state] * scale, LEAST_PARTIAL);
            if (exponents) ((SiteInts *)exponents)[block * PARTS + part] += exponent;
        }
        NAMED(times_matrix)(states, sites->to_eigenbasis, states == 4 ? 3 : 20, states, out, NULL, ROWS(projection, states));
    }
}

/* The product of two messages, and its projection. Without messages, only the projection of the partial.
 * If it `rescales`, each site is divided by a power of two, whose exponent may be added to `exponents`. */
PRIMITIVE void NAMED(combine)(const SiteBlocks *sites, const float *a, const float *b, int rescales,
                              int32_t *exponents, float *partial, float *projection) {
    FOR_STATES(combine_of, a, b, rescales, exponents, partial, projection);
}

INLINED void NAMED(propagate_of)(int states, const SiteBlocks *sites, const float *partial, const float *projection,
                             float length, float *message) {
    float decay[19][RATE_CATEGORIES];
    NAMED(decay_table)(states, sites, length, decay);
    for (ptrdiff_t block = 0; block < sites->blocks; block++) {
        SiteInts offsets[PARTS];
        SiteFloats changes[19 * PARTS];
        const int first = NAMED(block_categories)(sites, block, offsets);
        EACH(eigen, states - 1) EACH(part, PARTS)
            changes[eigen * PARTS + part] =
                ROWS(projection, states)[eigen * PARTS + part] * OF_FOUR(decay[eigen] + first, offsets[part]);
        NAMED(times_matrix)(states, sites->from_eigenbasis, states, states - 1, changes, ROWS(partial, states),
                            ROWS(message, states));
    }
}

/* The message of a partial: what it becomes at the other end of a branch. */
PRIMITIVE void NAMED(propagate)(const SiteBlocks *sites, const float *partial, const float *projection, float length,
                            float *message) {
    FOR_STATES(propagate_of, partial, projection, length, message);
}

INLINED SiteFloats NAMED(at_node)(int states, const SiteBlocks *sites, const SiteFloats *a, const SiteFloats *b,
                               const SiteFloats *c) {
    SiteFloats sums[2] = {{0}};
    _Pragma("GCC unroll 20") for (int state = 0; state < states; state++) {
        SiteFloats product = a[state * PARTS] * b[state * PARTS];
        if (c) product = MAXIMUM(product, BROADCAST(0x1p-70f)) * c[state * PARTS];
        sums[state % 2] += product * sites->frequencies[state];
    }
    return MAXIMUM(sums[0] + sums[1], LEAST_SITE);
}

INLINED void NAMED(site_likelihoods_of)(int states, const SiteBlocks *sites, const float *a, const float *b, const float *c,
                            float *by_site) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++)
        EACH(part, PARTS) {
            const SiteFloats *x = ROWS(a, states) + part, *y = ROWS(b, states) + part;
            if (c) ROWS(by_site, 1)[part] = NAMED(at_node)(states, sites, x, y, ROWS(c, states) + part);
            else ROWS(by_site, 1)[part] = NAMED(at_node)(states, sites, x, y, NULL);
        }
}

/* The likelihood of each site, from the two or three messages that meet at a node. */
PRIMITIVE void NAMED(site_likelihoods)(const SiteBlocks *sites, const float *a, const float *b, const float *c, float *by_site) {
    FOR_STATES(site_likelihoods_of, a, b, c, by_site);
}

INLINED void NAMED(posterior_of)(int states, const SiteBlocks *sites, const float *a, const float *b, float *out) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++)
        EACH(part, PARTS) {
            const SiteFloats *x = ROWS(a, states) + part, *y = ROWS(b, states) + part;
            SiteFloats scale = 1 / NAMED(at_node)(states, sites, x, y, NULL);
            EACH(state, states)
                ROWS(out, states)[state * PARTS + part] = MAXIMUM(x[state * PARTS] * y[state * PARTS] * scale, LEAST_PARTIAL);
        }
}

/* The product of two messages, scaled so that it meets any third as a ratio to their own likelihood. */
PRIMITIVE void NAMED(posterior)(const SiteBlocks *sites, const float *a, const float *b, float *out) {
    FOR_STATES(posterior_of, a, b, out);
}

INLINED void NAMED(branch_terms_of)(int states, const SiteBlocks *sites, const float *a, const float *a_projection,
                                    const float *b, const float *b_projection, float *terms) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++) {
        SiteFloats *out = ROWS(terms, states);
        for (int at = 0; at < (states - 1) * PARTS; at++) out[at] = ROWS(a_projection, states)[at] * ROWS(b_projection, states)[at];
        EACH(part, PARTS)
            out[(states - 1) * PARTS + part] =
                NAMED(at_node)(states, sites, ROWS(a, states) + part, ROWS(b, states) + part, NULL);
    }
}

/* What the likelihood of a branch is made of: a term for each eigen, and then its value at length 0. */
PRIMITIVE void NAMED(branch_terms)(const SiteBlocks *sites, const float *a, const float *a_projection, const float *b,
                                   const float *b_projection, float *terms) {
    FOR_STATES(branch_terms_of, a, a_projection, b, b_projection, terms);
}

INLINED void NAMED(branch_slopes_of)(int states, const SiteBlocks *sites, const float *terms, float length,
                                     float *by_site, double *derivatives) {
    float decay[19][RATE_CATEGORIES];
    NAMED(decay_table)(states, sites, length, decay);
    derivatives[0] = derivatives[1] = 0;
    for (ptrdiff_t block = 0; block < sites->blocks;) {
        SiteFloats slopes[PARTS] = {{0}}, curves[PARTS] = {{0}};
        do {
            SiteInts offsets[PARTS];
            SiteFloats value[PARTS], slope[PARTS] = {{0}}, curve[PARTS] = {{0}};
            const SiteFloats *entries = ROWS(terms, states);
            const int first = NAMED(block_categories)(sites, block, offsets);
            EACH(part, PARTS) value[part] = entries[(states - 1) * PARTS + part];
            EACH(eigen, states - 1) EACH(part, PARTS) {
                SiteFloats change = entries[eigen * PARTS + part] * OF_FOUR(decay[eigen] + first, offsets[part]);
                SiteFloats rise = (entries[eigen * PARTS + part] + change) * sites->eigenvalues[eigen];
                value[part] += change, slope[part] += rise, curve[part] += rise * sites->eigenvalues[eigen];
            }
            EACH(part, PARTS) {
                SiteFloats rate = OF_FOUR(sites->rates + first, offsets[part]), weight = ROWS(sites->weights, 1)[part];
                SiteFloats over = rate / (ROWS(by_site, 1)[part] = MAXIMUM(value[part], LEAST_SITE));
                SiteFloats relative = slope[part] * over;
                slopes[part] += weight * relative;
                curves[part] += weight * (curve[part] * over * rate - relative * relative);
            }
        } while (++block < sites->blocks && block % BLOCKS_IN_SINGLE);
        derivatives[0] += NAMED(sum_of_row)(slopes), derivatives[1] += NAMED(sum_of_row)(curves);
    }
}

/* Each site's likelihood at this length, and the first two derivatives of the log-likelihood. */
PRIMITIVE void NAMED(branch_slopes)(const SiteBlocks *sites, const float *terms, float length, float *by_site,
                                    double *derivatives) {
    FOR_STATES(branch_slopes_of, terms, length, by_site, derivatives);
}

/* The weighted sum of the logarithms of the sites, or of their means with `others`. */
PRIMITIVE double NAMED(weighted_logs)(const SiteBlocks *sites, const float *by_site, const float *others) {
    double total = 0;
    for (ptrdiff_t block = 0; block < sites->blocks;) {
        SiteFloats fractions[PARTS] = {{0}}, doublings[PARTS] = {{0}};
        do EACH(part, PARTS) {
            SiteFloats x = ROWS(by_site, 1)[part], weight = ROWS(sites->weights, 1)[part];
            if (others) x = 0.5f * (x + ROWS(others, 1)[part]);
            SiteInts exponent = ((SiteInts)x - (SiteInts)BROADCAST(0.70710678f)) >> 23;
            SiteFloats m = (SiteFloats)((SiteInts)x - exponent * (1 << 23)), s = (m - 1) / (m + 1), s2 = s * s;
            fractions[part] += weight * (s + s * s2 * (1 / 3.f + s2 * (1 / 5.f + s2 * (1 / 7.f))));
            doublings[part] += weight * __builtin_convertvector(exponent, SiteFloats);
        } while (++block < sites->blocks && block % BLOCKS_IN_SINGLE);
        total += 2 * NAMED(sum_of_row)(fractions) + 0.6931471805599453 * NAMED(sum_of_row)(doublings);
    }
    return total;
}

#undef MAXIMUM
#undef OF_FOUR
#undef PARTS
#undef EACH
#undef ROWS
