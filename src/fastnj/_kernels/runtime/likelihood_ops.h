/* The vector primitives of likelihood, in single precision. vector_ops.h includes this.
 *
 * A slot is a site pattern at one rate. For each block of BLOCK_SITES slots, a partial likelihood has
 * a row for each state, and then a row of exponents: the likelihood of a subtree whose top has that
 * state is value * 2^exponent. So each rate has a scale of its own, and none underflows beside another.
 *
 * Under a mixture of rates, a group of blocks holds the same patterns, each block at another rate. Their
 * likelihoods are summed before the logarithm. A group of depth 1 has one rate for each pattern (CAT).
 *
 * Each partition has its own model, and its own stretch of every array. A primitive goes through them all.
 *
 * The projection of a partial x is x in the eigenvectors of the model. Along a branch,
 * P(t) x = x + from_eigenbasis (expm1(eigenvalue rate t) projection), in which short branches keep their
 * accuracy. Every sum over sites has BLOCK_SITES parts, in each instruction set.
 */
#define SiteFloats NAMED(SiteFloats)
#define SiteInts NAMED(SiteInts)
typedef float SiteFloats __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef int32_t SiteInts __attribute__((vector_size(8 * LANES), aligned(4), may_alias));

#ifndef MAXIMUM
#define MAXIMUM(a, b) ({                                                   \
    SiteFloats one = (a), other = (b);                                     \
    (SiteFloats)(((SiteInts)one & (one > other)) | ((SiteInts)other & ~(one > other))); })
/* table[index] for each lane, from a table of four. */
#define OF_FOUR(table, indices) ({                                         \
    SiteFloats found;                                                      \
    for (int at = 0; at < 2 * LANES; at++) found[at] = (table)[(indices)[at]]; \
    found; })
#endif

#define INLINED PRIMITIVE inline __attribute__((always_inline))
#define PARTS (BLOCK_SITES / (2 * LANES)) /* vectors in a row */
#define EACH(name, count) _Pragma("GCC unroll 5") for (int name = 0; name < (count); name++)
#define BROADCAST(value) ((value) - (SiteFloats){0})
#define ROW(array, block) ((SiteFloats *)(array) + (block) * PARTS)
#define PARTIAL(array, block) ROW((array) + sites->first_float, (block) * (states + 1))
#define BY_SITE(array, block) ROW((array) + sites->first_slot, block)
#define EXPONENTS(array, block) ((SiteInts *)PARTIAL(array, block) + states * PARTS)
/* A copy of each partition's description stays in registers. */
#define EACH_PARTITION(statement)                                   \
    for (const SiteBlocks *next = first; next; next = next->next) { \
        const SiteBlocks copy = *next, *sites = &copy;              \
        statement;                                                  \
    }
/* With the number of states as a constant, the loops over them are unrolled. */
#define FOR_STATES(name, ...) \
    (sites->states == 4 ? NAMED(name)(4, sites, __VA_ARGS__) : NAMED(name)(20, sites, __VA_ARGS__))
/* Far below what any branch adds, and so high that no product of two is subnormal, which is slow. */
#define LEAST_PARTIAL BROADCAST(0x1p-50f)
#define LEAST_SITE BROADCAST(0x1p-120f)
#define GROUPS_IN_SINGLE 32 /* that are summed before the sum is widened */
#define LN_2 0.6931471805599453

INLINED void NAMED(times_matrix)(int states, const float *matrix, int rows, int columns, const SiteFloats *in,
                                 const SiteFloats *added, SiteFloats *out) {
    const int step = rows % 5 ? rows : 5; /* so many sums stay in registers */
    for (int first = 0; first < rows; first += step) {
        const float *cells = matrix + first * states;
        SiteFloats sums[5][PARTS];
        EACH(row, step) EACH(part, PARTS) sums[row][part] = in[part] * cells[row * states];
        _Pragma("GCC unroll 1") for (int column = 1; column < columns; column++)
            EACH(row, step) EACH(part, PARTS) sums[row][part] += in[column * PARTS + part] * cells[row * states + column];
        EACH(row, step) EACH(part, PARTS) {
            const int at = (first + row) * PARTS + part;
            if (added) sums[row][part] = MAXIMUM(sums[row][part] + added[at], LEAST_PARTIAL);
            out[at] = sums[row][part];
        }
    }
}

/* expm1(eigenvalue rate length), by eigenvalue and category. */
INLINED void NAMED(decay_table)(int states, const SiteBlocks *sites, float length, float table[][RATE_CATEGORIES]) {
    for (int part = 0; 2 * LANES * part < sites->categories; part++)
        for (int eigen = 0; eigen < states - 1; eigen++) {
            SiteFloats x = ((SiteFloats *)sites->rates)[part] * (sites->eigenvalues[eigen] * length);
            x = MAXIMUM(x, BROADCAST(-80.f));
            SiteFloats doublings = (x * 1.44269504f + 0x1.8p23f) - 0x1.8p23f, r = x - doublings * 0.693147181f;
            SiteFloats power = (SiteFloats)((__builtin_convertvector(doublings, SiteInts) + 127) << 23), r2 = r * r;
            SiteFloats tail = (1 / 24.f + r * (1 / 120.f)) + r2 * (1 / 720.f);
            ((SiteFloats *)table[eigen])[part] = power * (r + r2 * ((0.5f + r * (1 / 6.f)) + r2 * tail)) + (power - 1);
        }
}

/* The entry of a table by category, for each slot in part of a block. */
#define BY_CATEGORY(table, block, part) \
    OF_FOUR((table) + sites->first_categories[block], ((const SiteInts *)ROW(sites->offsets, block))[part])

INLINED double NAMED(sum_of_row)(const SiteFloats *row) {
    double sums[4] = {0};
    for (int site = 0; site < BLOCK_SITES; site++) sums[site % 4] += ((const float *)row)[site];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* One partition's stretch of the partial of a leaf, from a bit for each state that it may have. */
PRIMITIVE void NAMED(leaf_partial)(const SiteBlocks *sites, const uint32_t *masks, float *partial) {
    const int states = sites->states;
    for (ptrdiff_t block = 0; block < sites->blocks; block++)
        EACH(part, PARTS) {
            SiteFloats *rows = ROW(partial, block * (states + 1));
            SiteInts bits = ((SiteInts *)ROW(masks, block))[part];
            for (int state = 0; state < states; state++, bits >>= 1)
                rows[state * PARTS + part] = (SiteFloats)(-(bits & 1) & (SiteInts)BROADCAST(1.f));
            rows[states * PARTS + part] = (SiteFloats){0};
        }
}

INLINED void NAMED(combine_of)(int states, const SiteBlocks *sites, const float *a, const float *b, float *partial,
                               float *projection) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++) {
        SiteFloats *out = PARTIAL(partial, block);
        if (a) EACH(part, PARTS) {
            SiteFloats products[20], most = LEAST_SITE;
            EACH(state, states) {
                products[state] = PARTIAL(a, block)[state * PARTS + part] * PARTIAL(b, block)[state * PARTS + part];
                most = MAXIMUM(products[state], most);
            }
            SiteInts exponent = ((SiteInts)most >> 23) - 127;
            SiteFloats scale = (SiteFloats)((127 - exponent) << 23);
            EACH(state, states) out[state * PARTS + part] = MAXIMUM(products[state] * scale, LEAST_PARTIAL);
            EXPONENTS(partial, block)[part] = EXPONENTS(a, block)[part] + EXPONENTS(b, block)[part] + exponent;
        }
        NAMED(times_matrix)(states, sites->to_eigenbasis, states == 4 ? 3 : 20, states, out, NULL,
                            PARTIAL(projection, block));
    }
}

/* The product of two messages, and its projection. Without messages, only the projection of the partial. */
PRIMITIVE void NAMED(combine)(const SiteBlocks *first, const float *a, const float *b, float *partial,
                              float *projection) {
    EACH_PARTITION(FOR_STATES(combine_of, a, b, partial, projection));
}

INLINED void NAMED(propagate_of)(int states, const SiteBlocks *sites, const float *partial, const float *projection,
                                 float length, float *message) {
    float decay[19][RATE_CATEGORIES];
    NAMED(decay_table)(states, sites, length, decay);
    for (ptrdiff_t block = 0; block < sites->blocks; block++) {
        SiteFloats changes[19 * PARTS];
        EACH(eigen, states - 1) EACH(part, PARTS)
            changes[eigen * PARTS + part] =
                PARTIAL(projection, block)[eigen * PARTS + part] * BY_CATEGORY(decay[eigen], block, part);
        NAMED(times_matrix)(states, sites->from_eigenbasis, states, states - 1, changes, PARTIAL(partial, block),
                            PARTIAL(message, block));
        EACH(part, PARTS) EXPONENTS(message, block)[part] = EXPONENTS(partial, block)[part];
    }
}

/* The message of a partial: what it becomes at the other end of a branch. */
PRIMITIVE void NAMED(propagate)(const SiteBlocks *first, const float *partial, const float *projection, float length,
                                float *message) {
    EACH_PARTITION(FOR_STATES(propagate_of, partial, projection, length, message));
}

/* The likelihood of the slots in part of a block, less their exponents, from two or three messages to a node. */
INLINED SiteFloats NAMED(at_node)(int states, const SiteBlocks *sites, const float *a, const float *b, const float *c,
                                  ptrdiff_t block, int part) {
    SiteFloats sums[2] = {{0}};
    _Pragma("GCC unroll 20") for (int state = 0; state < states; state++) {
        const int at = state * PARTS + part;
        SiteFloats product = PARTIAL(a, block)[at] * PARTIAL(b, block)[at];
        if (c) product = MAXIMUM(product, BROADCAST(0x1p-70f)) * PARTIAL(c, block)[at];
        sums[state % 2] += product * sites->frequencies[state];
    }
    return MAXIMUM(sums[0] + sums[1], LEAST_SITE);
}

/* Return the highest exponent of each pattern in a group, and give the factors that bring its blocks to that. */
INLINED SiteInts NAMED(align)(int states, const SiteBlocks *sites, int depth, const float *a, const float *b,
                              const float *c, ptrdiff_t first, int part, SiteFloats *factors) {
    SiteInts exponents[RATE_CATEGORIES], top = INT32_MIN - (SiteInts){0};
    for (int layer = 0; layer < depth; layer++) {
        SiteInts sum = EXPONENTS(a, first + layer)[part] + EXPONENTS(b, first + layer)[part];
        if (c) sum += EXPONENTS(c, first + layer)[part];
        exponents[layer] = sum;
        top = (sum & (sum > top)) | (top & ~(sum > top));
    }
    for (int layer = 0; layer < depth; layer++) {
        SiteInts below = top - exponents[layer];
        factors[layer] = (SiteFloats)((127 - (below & 63)) << 23 & (below < 64));
    }
    return top;
}

/* Add the weighted logarithms of x * 2^exponent, in two parts so that large exponents cost no accuracy. */
INLINED void NAMED(add_logs)(SiteFloats x, SiteInts exponent, SiteFloats weight, SiteFloats *fractions,
                             SiteFloats *doublings) {
    SiteInts shift = ((SiteInts)x - (SiteInts)BROADCAST(0.70710678f)) >> 23;
    SiteFloats m = (SiteFloats)((SiteInts)x - shift * (1 << 23)), s = (m - 1) / (m + 1), s2 = s * s;
    *fractions += weight * (s + s * s2 * (1 / 3.f + s2 * (1 / 5.f + s2 * (1 / 7.f))));
    *doublings += weight * __builtin_convertvector(shift + exponent, SiteFloats);
}

/* Run `statement` for each part of each group, in which it sets `x` and `exponent`. Return the sum of the logs. */
#define RETURN_WEIGHTED_LOGS(statement)                                                                        \
    double total = 0;                                                                                          \
    for (ptrdiff_t block = 0; block < sites->blocks;) {                                                        \
        SiteFloats fractions[PARTS] = {{0}}, doublings[PARTS] = {{0}};                                         \
        for (int group = 0; group < GROUPS_IN_SINGLE && block < sites->blocks; group++) {                      \
            const int depth = sites->depths[block];                                                            \
            EACH(part, PARTS) {                                                                                \
                SiteFloats x = {0};                                                                            \
                SiteInts exponent = {0};                                                                       \
                statement;                                                                                     \
                NAMED(add_logs)(x, exponent, ROW(sites->weights, block)[part], fractions + part, doublings + part); \
            }                                                                                                  \
            block += depth;                                                                                    \
        }                                                                                                      \
        total += 2 * NAMED(sum_of_row)(fractions) + LN_2 * NAMED(sum_of_row)(doublings);                       \
    }                                                                                                          \
    return total

INLINED double NAMED(log_likelihood_of)(int states, const SiteBlocks *sites, const float *a, const float *b,
                                        const float *c) {
    RETURN_WEIGHTED_LOGS({
        SiteFloats factors[RATE_CATEGORIES];
        exponent = NAMED(align)(states, sites, depth, a, b, c, block, part, factors);
        for (int layer = 0; layer < depth; layer++)
            x += factors[layer] * NAMED(at_node)(states, sites, a, b, c, block + layer, part);
    });
}

/* The log-likelihood of the tree, from the three messages to a node. */
PRIMITIVE __attribute__((nonnull)) double NAMED(log_likelihood)(const SiteBlocks *first, const float *a, const float *b,
                                                                const float *c) {
    double total = 0;
    EACH_PARTITION(total += FOR_STATES(log_likelihood_of, a, b, c));
    return total;
}

INLINED void NAMED(site_likelihoods_of)(int states, const SiteBlocks *sites, const float *a, const float *b,
                                        float *by_site) {
    for (ptrdiff_t block = 0; block < sites->blocks; block += sites->depths[block])
        EACH(part, PARTS) {
            SiteFloats sum = {0};
            for (int layer = 0; layer < sites->depths[block]; layer++)
                sum += NAMED(at_node)(states, sites, a, b, NULL, block + layer, part);
            BY_SITE(by_site, block)[part] = sum;
        }
}

/* The likelihood of each pattern from two messages, without their exponents. It goes in a group's first block. */
PRIMITIVE void NAMED(site_likelihoods)(const SiteBlocks *first, const float *a, const float *b, float *by_site) {
    EACH_PARTITION(FOR_STATES(site_likelihoods_of, a, b, by_site));
}

INLINED double NAMED(weighted_logs_of)(const SiteBlocks *sites, const float *by_site, const float *others) {
    RETURN_WEIGHTED_LOGS({
        x = BY_SITE(by_site, block)[part];
        if (others) x = 0.5f * (x + BY_SITE(others, block)[part]);
    });
}

/* The weighted sum of the logarithms of the patterns, or of their means with `others`. */
PRIMITIVE double NAMED(weighted_logs)(const SiteBlocks *first, const float *by_site, const float *others) {
    double total = 0;
    EACH_PARTITION(total += NAMED(weighted_logs_of)(sites, by_site, others));
    return total;
}

INLINED void NAMED(posterior_of)(int states, const SiteBlocks *sites, const float *a, const float *b, float *out) {
    for (ptrdiff_t block = 0; block < sites->blocks; block++)
        EACH(part, PARTS) {
            const SiteFloats *x = PARTIAL(a, block) + part, *y = PARTIAL(b, block) + part;
            SiteFloats scale = 1 / NAMED(at_node)(states, sites, a, b, NULL, block, part);
            EACH(state, states)
                PARTIAL(out, block)[state * PARTS + part] =
                    MAXIMUM(x[state * PARTS] * y[state * PARTS] * scale, LEAST_PARTIAL);
        }
}

/* The product of two messages, scaled so that with any third it gives the ratio to their own likelihood. */
PRIMITIVE void NAMED(posterior)(const SiteBlocks *first, const float *a, const float *b, float *out) {
    EACH_PARTITION(FOR_STATES(posterior_of, a, b, out));
}

INLINED void NAMED(relative_message_of)(int states, const SiteBlocks *sites, const float *a, const float *b,
                                        const float *pruned, float *out) {
    for (ptrdiff_t block = 0; block < sites->blocks; block += sites->depths[block])
        EACH(part, PARTS) {
            const int depth = sites->depths[block];
            SiteFloats factors[RATE_CATEGORIES], now = {0};
            NAMED(align)(states, sites, depth, a, b, pruned, block, part, factors);
            for (int layer = 0; layer < depth; layer++)
                now += factors[layer] * NAMED(at_node)(states, sites, a, b, pruned, block + layer, part);
            now = 1 / MAXIMUM(now, BROADCAST(0x1p-100f));
            for (int layer = 0; layer < depth; layer++) {
                SiteFloats scale = factors[layer] * now * NAMED(at_node)(states, sites, a, b, NULL, block + layer, part);
                EACH(state, states)
                    PARTIAL(out, block + layer)[state * PARTS + part] =
                        MAXIMUM(PARTIAL(pruned, block + layer)[state * PARTS + part] * scale, LEAST_PARTIAL);
            }
        }
}

/* Scale the message of a subtree that now joins `a` and `b`. With the posterior at another place, it then gives
 * each pattern's likelihood there as a ratio to that of now. */
PRIMITIVE __attribute__((nonnull)) void NAMED(relative_message)(const SiteBlocks *first, const float *a, const float *b,
                                                                const float *pruned, float *out) {
    EACH_PARTITION(FOR_STATES(relative_message_of, a, b, pruned, out));
}

INLINED double NAMED(branch_terms_of)(int states, const SiteBlocks *sites, const float *a, const float *a_projection,
                                      const float *b, const float *b_projection, float *terms) {
    double total = 0;
    for (ptrdiff_t block = 0; block < sites->blocks;) {
        SiteFloats doublings[PARTS] = {{0}};
        for (int group = 0; group < GROUPS_IN_SINGLE && block < sites->blocks; group++) {
            const int depth = sites->depths[block];
            EACH(part, PARTS) {
                SiteFloats factors[RATE_CATEGORIES];
                SiteInts top = NAMED(align)(states, sites, depth, a, b, NULL, block, part, factors);
                EXPONENTS(terms, block)[part] = top;
                doublings[part] += ROW(sites->weights, block)[part] * __builtin_convertvector(top, SiteFloats);
                for (int layer = 0; layer < depth; layer++) {
                    const SiteFloats *x = PARTIAL(a_projection, block + layer), *y = PARTIAL(b_projection, block + layer);
                    SiteFloats *out = PARTIAL(terms, block + layer);
                    EACH(eigen, states - 1)
                        out[eigen * PARTS + part] = x[eigen * PARTS + part] * y[eigen * PARTS + part] * factors[layer];
                    out[(states - 1) * PARTS + part] =
                        NAMED(at_node)(states, sites, a, b, NULL, block + layer, part) * factors[layer];
                }
            }
            block += depth;
        }
        total += NAMED(sum_of_row)(doublings);
    }
    return LN_2 * total;
}

/* What the likelihood of a branch is made of: a term for each eigenvalue, and then its value at length 0.
 * A group's first block has their exponents. Return what those add to the log-likelihood. */
PRIMITIVE double NAMED(branch_terms)(const SiteBlocks *first, const float *a, const float *a_projection, const float *b,
                                     const float *b_projection, float *terms) {
    double total = 0;
    EACH_PARTITION(total += FOR_STATES(branch_terms_of, a, a_projection, b, b_projection, terms));
    return total;
}

INLINED void NAMED(branch_slopes_of)(int states, const SiteBlocks *sites, const float *terms, float length,
                                     float *by_site, double *derivatives) {
    float decay[19][RATE_CATEGORIES];
    NAMED(decay_table)(states, sites, length, decay);
    for (ptrdiff_t block = 0; block < sites->blocks;) {
        SiteFloats slopes[PARTS] = {{0}}, curves[PARTS] = {{0}};
        for (int group = 0; group < GROUPS_IN_SINGLE && block < sites->blocks; group++) {
            const ptrdiff_t first = block, stop = block + sites->depths[block];
            SiteFloats value[PARTS] = {{0}}, slope[PARTS] = {{0}}, curve[PARTS] = {{0}};
            for (; block < stop; block++) {
                const SiteFloats *term = PARTIAL(terms, block);
                EACH(part, PARTS) {
                    SiteFloats sum = term[(states - 1) * PARTS + part], rises = {0}, bends = {0};
                    EACH(eigen, states - 1) {
                        SiteFloats change = term[eigen * PARTS + part] * BY_CATEGORY(decay[eigen], block, part);
                        SiteFloats rise = (term[eigen * PARTS + part] + change) * sites->eigenvalues[eigen];
                        sum += change, rises += rise, bends += rise * sites->eigenvalues[eigen];
                    }
                    SiteFloats rate = BY_CATEGORY(sites->rates, block, part);
                    value[part] += sum, slope[part] += rises * rate, curve[part] += bends * rate * rate;
                }
            }
            EACH(part, PARTS) {
                SiteFloats weight = ROW(sites->weights, first)[part];
                SiteFloats over = 1 / (BY_SITE(by_site, first)[part] = MAXIMUM(value[part], LEAST_SITE));
                SiteFloats relative = slope[part] * over;
                slopes[part] += weight * relative;
                curves[part] += weight * (curve[part] * over - relative * relative);
            }
        }
        derivatives[0] += NAMED(sum_of_row)(slopes), derivatives[1] += NAMED(sum_of_row)(curves);
    }
}

/* Each pattern's likelihood at this length, and the first two derivatives of the log-likelihood. */
PRIMITIVE void NAMED(branch_slopes)(const SiteBlocks *first, const float *terms, float length, float *by_site,
                                    double *derivatives) {
    derivatives[0] = derivatives[1] = 0;
    EACH_PARTITION(FOR_STATES(branch_slopes_of, terms, length, by_site, derivatives));
}

#undef MAXIMUM
#undef OF_FOUR
#undef PARTS
#undef EACH
