/* The vector primitives, written once. vector_sets.h includes this for each instruction set.
 *
 * Every set gives the same bits: each result is an integer sum, a minimum, or one fixed sequence
 * of IEEE operations per element. `is_float32` says that the stored cells are floats, not doubles.
 */
#define Doubles NAMED(Doubles)
#define Mask NAMED(Mask)
#define Floats NAMED(Floats)
#define Ranks NAMED(Ranks)
#define Words NAMED(Words)
#define Bytes NAMED(Bytes)
#define Shorts NAMED(Shorts)
typedef double Doubles __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Ranks __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint64_t Words __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint16_t Shorts __attribute__((vector_size(8 * LANES)));
typedef uint8_t Bytes __attribute__((vector_size(8 * LANES), aligned(1), may_alias));

#ifndef MINIMUM
#define MINIMUM(a, b) ((Doubles)(((Mask)(a) & (Mask)((a) < (b))) | ((Mask)(b) & ~(Mask)((a) < (b)))))
#define BELOW(a, b) ({                                                     \
    Mask below = (Mask)((a) < (b));                                        \
    unsigned bits = 0;                                                     \
    for (int at = 0; at < LANES; at++) bits |= (below[at] & 1) << at;      \
    bits; })
#define WIDEN(floats) __builtin_convertvector(floats, Doubles)
#define POPCOUNT(words) ({                                                 \
    Words ones = (words);                                                  \
    ones -= ones >> 1 & 0x5555555555555555;                                \
    ones = (ones & 0x3333333333333333) + (ones >> 2 & 0x3333333333333333); \
    ones = (ones + (ones >> 4)) & 0x0f0f0f0f0f0f0f0f;                      \
    for (int shift = 8; shift < 64; shift *= 2) ones += ones >> shift;     \
    ones & 0x7f; })
#define PRODUCTS(a, b) (((a) & 0xffffffff) * ((b) & 0xffffffff)) /* of the low halves of words */
/* table[index] for each byte, from a table of 16; or 0 where the index has its top bit set. */
#define LOOK_UP(table, indices) ({                                         \
    Bytes index = (indices), found;                                        \
    for (int at = 0; at < 8 * LANES; at++) found[at] = index[at] & 0x80 ? 0 : (table)[index[at]]; \
    found; })
#endif

#define TIMES(words, factor) PRODUCTS(words, (factor) + (Words){0})
#define AT(pointer) (*(Doubles *)(pointer))
#define ALL(value) ((value) - (Doubles){0})
#define CELLS(cells, is_float32, offset) \
    ((is_float32) ? (Doubles)WIDEN(*(Floats *)((float *)(cells) + (offset))) : AT((double *)(cells) + (offset)))
#define SET_CELLS(cells, is_float32, offset, values) {                                                 \
    if (is_float32) *(Floats *)((float *)(cells) + (offset)) = __builtin_convertvector(values, Floats); \
    else AT((double *)(cells) + (offset)) = (values); }

/* Copy whole strips of one row out of its band. */
PRIMITIVE void NAMED(read_strips)(const void *cells, int is_float32, ptrdiff_t strips, double *out) {
    for (ptrdiff_t strip = 0; strip < strips; strip++) {
        if (strip + 40 < strips)
            __builtin_prefetch((char *)cells + (strip + 40) * STRIP * TILE * (is_float32 ? 4 : 8), 0, 2);
        for (int lane = 0; lane < STRIP; lane += LANES)
            AT(out + strip * STRIP + lane) = CELLS(cells, is_float32, strip * STRIP * TILE + lane);
    }
}

PRIMITIVE void NAMED(write_strips)(void *cells, int is_float32, ptrdiff_t strips, const double *values) {
    for (ptrdiff_t strip = 0; strip < strips; strip++)
        for (int lane = 0; lane < STRIP; lane += LANES)
            SET_CELLS(cells, is_float32, strip * STRIP * TILE + lane, AT(values + strip * STRIP + lane))
}

/* Copy the TILE cells of one column out of a tile, and back. */
PRIMITIVE void NAMED(read_column)(const void *cells, int is_float32, double *out) {
#define GATHER(type, Vector, convert) for (int k = 0; k < TILE; k += LANES) {                     \
        Vector part = {0};                                                                        \
        for (int lane = 0; lane < LANES; lane++) part[lane] = ((const type *)cells)[(k + lane) * STRIP]; \
        AT(out + k) = convert(part); }
    if (is_float32) GATHER(float, Floats, WIDEN) else GATHER(double, Doubles, )
}

PRIMITIVE void NAMED(write_column)(void *cells, int is_float32, const double *values) {
    if (is_float32) for (int k = 0; k < TILE; k += LANES) {
        Floats part = __builtin_convertvector(AT(values + k), Floats);
        for (int lane = 0; lane < LANES; lane++) ((float *)cells)[(k + lane) * STRIP] = part[lane];
    }
    else for (int k = 0; k < TILE; k++) ((double *)cells)[k * STRIP] = values[k];
}

/* For each row of a band, the least cell - u[column] over whole tiles. */
PRIMITIVE void NAMED(band_minima)(const void *cells, int is_float32, ptrdiff_t tiles, const double *u,
                                  double *minima) {
    Doubles lowest[TILE];
    for (int row = 0; row < TILE; row++) lowest[row] = ALL(INFINITY);
    for (ptrdiff_t tile = 0; tile < tiles; tile++, u += TILE)
        for (int row = 0; row < TILE; row++) {
            Doubles low = lowest[row];
            const char *ahead = (const char *)cells + ((tile + 1 < tiles ? tile + 1 : tile) * TILE + row) * TILE * (is_float32 ? 4 : 8);
            for (int byte = 0; byte < TILE * (is_float32 ? 4 : 8); byte += CACHE_LINE) __builtin_prefetch(ahead + byte);
            for (int column = 0; column < TILE; column += LANES) {
                ptrdiff_t offset = (tile * TILE + column / STRIP * STRIP) * TILE + row * STRIP;
                Doubles key = CELLS(cells, is_float32, offset + column % STRIP) - AT(u + column);
                low = MINIMUM(key, low);
            }
            lowest[row] = low;
        }
    for (int row = 0; row < TILE; row++) {
        double low = INFINITY;
        for (int lane = 0; lane < LANES; lane++) low = lowest[row][lane] < low ? lowest[row][lane] : low;
        minima[row] = low;
    }
}

/* A key, values[k] - u[k], with a few more than `below` others under it, found without sorting:
 * deal the keys into classes, and take the least key of the class that has `below` better ones. */
PRIMITIVE double NAMED(low_key)(const double *values, const double *u, ptrdiff_t count, int below) {
    enum { CLASSES = 16, PARTS = CLASSES / LANES };
    Doubles lowest[PARTS];
    double minima[CLASSES], chosen = -INFINITY;
    Mask better[PARTS] = {{0}};
    for (int part = 0; part < PARTS; part++) lowest[part] = ALL(INFINITY);
    for (ptrdiff_t k = 0; k + CLASSES <= count; k += CLASSES)
        for (int part = 0; part < PARTS; part++) {
            Doubles key = AT(values + k + part * LANES) - AT(u + k + part * LANES);
            lowest[part] = MINIMUM(key, lowest[part]);
        }
    for (int part = 0; part < PARTS; part++) AT(minima + part * LANES) = lowest[part];
    for (int other = 0; other < CLASSES; other++)
        for (int part = 0; part < PARTS; part++) better[part] -= (Mask)(minima[other] < lowest[part]);
    for (int part = 0; part < PARTS; part++) {
        Mask fits = (Mask)(better[part] <= below);
        Doubles key = (Doubles)(((Mask)lowest[part] & fits) | ((Mask)ALL(-INFINITY) & ~fits));
        for (int lane = 0; lane < LANES; lane++) chosen = key[lane] > chosen ? key[lane] : chosen;
    }
    return chosen;
}

PRIMITIVE double NAMED(least)(const double *values, ptrdiff_t count) {
    Doubles even = ALL(INFINITY), odd = even;
    double low = INFINITY;
    ptrdiff_t k = 0;
    for (; k + 2 * LANES <= count; k += 2 * LANES) {
        even = MINIMUM(AT(values + k), even);
        odd = MINIMUM(AT(values + k + LANES), odd);
    }
    even = MINIMUM(even, odd);
    for (int lane = 0; lane < LANES; lane++) low = even[lane] < low ? even[lane] : low;
    for (; k < count; k++) low = values[k] < low ? values[k] : low;
    return low;
}

/* Move *start on, TILE at a time, until some values[k] - (u[k] + own_u) passes the threshold, and return
 * a bit for each k from there that does. Return 0 at `stop`, reading up to TILE beyond it. */
PRIMITIVE uint32_t NAMED(next_candidates)(const double *values, const double *u, double own_u,
                                          const int32_t *ranks, ptrdiff_t *start, ptrdiff_t stop,
                                          const Threshold *threshold) {
    const Doubles low = ALL(threshold->low), high = ALL(threshold->high), too_high = ALL(threshold->rank + 1.0);
    for (ptrdiff_t k = *start; k < stop; k += TILE) {
        Doubles q[TILE / LANES], even = high, odd = high;
        uint32_t wins = 0, ties = 0;
        for (int at = 0; at < TILE / LANES; at++)
            q[at] = AT(values + k + at * LANES) - (AT(u + k + at * LANES) + own_u);
        for (int at = 0; at < TILE / LANES; at += 2) {
            even = MINIMUM(q[at], even);
            odd = MINIMUM(q[at + 1], odd);
        }
        even = MINIMUM(even, odd);
        if (!BELOW(even, high)) continue;
        for (int part = 0; part < TILE / LANES; part++) wins |= BELOW(q[part], low) << part * LANES;
        for (int part = 0; part < TILE / LANES && threshold->rank >= 0; part++) {
            Doubles rank = __builtin_convertvector(*(Ranks *)(ranks + k + part * LANES), Doubles);
            ties |= (BELOW(q[part], high) & BELOW(rank, too_high)) << part * LANES;
        }
        wins = (wins | ties) & (stop - k < TILE ? (1u << (stop - k)) - 1 : ~0u);
        if (wins) return *start = k, wins;
    }
    return 0;
}

PRIMITIVE void NAMED(mean_of_rows)(const double *restrict a, const double *restrict b, ptrdiff_t count,
                                   double *restrict out) {
    for (ptrdiff_t k = 0; k < count; k++) out[k] = 0.5 * (a[k] + b[k]);
}

/* Add weight * row to the sums, and return the dot product of the row and the weights. That has
 * MOST_LANES partial sums in every set. All three arrays are padded to a multiple of it. */
PRIMITIVE double NAMED(weigh_row)(const double *row, double weight, double *sums, const double *weights,
                                  ptrdiff_t count) {
    Doubles partial[MOST_LANES / LANES] = {{0}};
    double total = 0;
    for (ptrdiff_t k = 0; k < count; k += MOST_LANES)
        for (int lane = 0; lane < MOST_LANES; lane += LANES) {
            AT(sums + k + lane) += weight * AT(row + k + lane);
            partial[lane / LANES] += AT(weights + k + lane) * AT(row + k + lane);
        }
    for (int lane = 0; lane < MOST_LANES; lane++) total += partial[lane / LANES][lane % LANES];
    return total;
}

/* Compare one taxon, whose planes lie side by side, with whole groups of others that are `stride`
 * apart. Plane 0 marks known sites, and in DNA plane 1 tells purines from pyrimidines. `counts`
 * gets shared sites + (differing sites << 32), and `transversions` gets those + (transitions
 * between purines << 32), on top of what they hold if it `adds`. The sites of word w count
 * weights[w] times, or once if there are no weights.
 *
 * A dosage of 0, 1 or 2 sets as many planes, and each that differs counts. There the low half of a
 * weight is for the shared sites, and the high half is that of the differences, less one. */
PRIMITIVE inline __attribute__((always_inline)) void NAMED(count_planes)(
    const uint64_t *query, const uint64_t *others, ptrdiff_t stride, Comparison kind, int planes, ptrdiff_t words,
    const uint64_t *weights, ptrdiff_t groups, int adds, uint64_t *counts, uint64_t *transversions) {
#define PUT(place, value) (*(Words *)(place) = (value) + (adds ? *(Words *)(place) : (Words){0}))
#define PLANE(plane) (*(Words *)(theirs + (plane) * GROUP) ^ mine[plane])
#define WEIGHED(bits) (weights ? TIMES(POPCOUNT(bits), (uint32_t)weights[word]) : POPCOUNT(bits))
    for (ptrdiff_t first = 0; first < groups * GROUP; first += LANES) {
        const uint64_t *mine = query, *theirs = others + first / GROUP * stride + first % GROUP;
        Words shared = {0}, differing = {0}, transverted = {0}, among_purines = {0};
        for (ptrdiff_t word = 0; word < words; word++, mine += planes, theirs += planes * GROUP) {
            Words known = *(Words *)theirs & mine[0], unlike = {0};
            shared += WEIGHED(known);
            if (kind == DOSAGES) {
                Words steps = POPCOUNT(PLANE(1) & known) + POPCOUNT(PLANE(2) & known);
                if (weights) steps = TIMES(steps, (weights[word] >> 32) + 1);
                differing += steps;
                continue;
            }
            for (int plane = 1; plane < planes; plane++) unlike |= PLANE(plane);
            if (planes > 1) differing += WEIGHED(unlike & known);
            if (kind == BASES_AND_TRANSVERSIONS || kind == BASES_AND_TRANSITIONS)
                transverted += WEIGHED(PLANE(1) & known);
            if (kind == BASES_AND_TRANSITIONS) among_purines += WEIGHED(PLANE(2) & ~PLANE(1) & known & ~mine[1]);
        }
        PUT(counts + first, shared + (differing << 32));
        PUT(transversions + first, transverted + (among_purines << 32));
    }
}

/* Do as count_planes for dosages with no weights, four words at a time. Counting bits is the slow
 * step, so full adders first sum the bits of each lane, and only what they carry over is counted. */
PRIMITIVE void NAMED(count_dosages)(const uint64_t *query, const uint64_t *others, ptrdiff_t stride,
                                    ptrdiff_t words, ptrdiff_t groups, int adds, uint64_t *counts,
                                    uint64_t *transversions) {
#define CARRY(sum, first, second) ({                                      \
    Words a = (first), b = (second), carry = (a & b) | (sum & (a | b));   \
    sum ^= a ^ b;                                                         \
    carry; })
#define KNOWN(word) (*(Words *)(theirs + (word) * 3 * GROUP) & mine[(word) * 3])
#define STEPS(word) CARRY(units, PLANE(3 * (word) + 1) & KNOWN(word), PLANE(3 * (word) + 2) & KNOWN(word))
    for (ptrdiff_t first = 0; first < groups * GROUP; first += LANES) {
        const uint64_t *mine = query, *theirs = others + first / GROUP * stride + first % GROUP;
        Words units = {0}, twos = {0}, fours = {0}, eights = {0};
        Words known_units = {0}, known_twos = {0}, known_fours = {0};
        ptrdiff_t word = 0;
        for (; word + 4 <= words; word += 4, mine += 12, theirs += 12 * GROUP) {
            Words two[4], four[2], known[2];
            for (int k = 0; k < 4; k++) two[k] = STEPS(k);
            for (int k = 0; k < 2; k++) four[k] = CARRY(twos, two[2 * k], two[2 * k + 1]);
            for (int k = 0; k < 2; k++) known[k] = CARRY(known_units, KNOWN(2 * k), KNOWN(2 * k + 1));
            eights += POPCOUNT(CARRY(fours, four[0], four[1]));
            known_fours += POPCOUNT(CARRY(known_twos, known[0], known[1]));
        }
        Words differing = (eights << 3) + (POPCOUNT(fours) << 2) + (POPCOUNT(twos) << 1);
        Words shared = (known_fours << 2) + (POPCOUNT(known_twos) << 1) + POPCOUNT(known_units);
        for (; word < words; word++, mine += 3, theirs += 3 * GROUP) {
            differing += POPCOUNT(STEPS(0)) << 1;
            shared += POPCOUNT(KNOWN(0));
        }
        PUT(counts + first, shared + ((differing + POPCOUNT(units)) << 32));
        if (!adds) *(Words *)(transversions + first) = (Words){0};
    }
}

/* Count a few words at a time. A vector may take only part of a group's cache line, so the line
 * must still be in the nearest cache for the next part; and `query` is copied out of its group, where
 * each of its planes takes up a line. The first piece stores its counts and only later ones add,
 * since always adding to zeros is twice as slow for rows of one word. */
PRIMITIVE inline __attribute__((always_inline)) void NAMED(count_in_pieces)(
    const uint64_t *query, const uint64_t *others, Comparison kind, int planes, ptrdiff_t words,
    const uint64_t *weights, ptrdiff_t groups, uint64_t *counts, uint64_t *transversions) {
    enum { CACHED_LINES = 192 };
    uint64_t copy[CACHED_LINES];
    const ptrdiff_t stride = words * planes * GROUP, step = CACHED_LINES / planes;
    if (!words) {
        memset(counts, 0, groups * GROUP * sizeof *counts);
        memset(transversions, 0, groups * GROUP * sizeof *counts);
    }
    for (ptrdiff_t word = 0; word < words; word += step) {
        ptrdiff_t length = words - word < step ? words - word : step, skip = word * planes * GROUP;
        for (ptrdiff_t k = 0; k < length * planes; k++) copy[k] = query[skip + k * GROUP];
        if (kind == DOSAGES && !weights)
            NAMED(count_dosages)(copy, others + skip, stride, length, groups, word > 0, counts, transversions);
        else NAMED(count_planes)(copy, others + skip, stride, kind, planes, length,
                                 weights ? weights + word : NULL, groups, word > 0, counts, transversions);
    }
}

/* Count as count_planes does, for one taxon of a group. Each kind of comparison gets a loop of its own. */
PRIMITIVE void NAMED(count_sites)(const uint64_t *query, const uint64_t *others, Comparison kind,
                                  ptrdiff_t words, const uint64_t *weights, ptrdiff_t groups,
                                  uint64_t *counts, uint64_t *transversions) {
#define COUNT(kind, planes) \
    case kind: NAMED(count_in_pieces)(query, others, kind, planes, words, weights, groups, counts, transversions); break
    switch (kind) {
        COUNT(SHARED_SITES, 1);
        COUNT(BASES, 3);
        COUNT(BASES_AND_TRANSVERSIONS, 3);
        COUNT(BASES_AND_TRANSITIONS, 3);
        COUNT(AMINO_ACIDS, 6);
        COUNT(DOSAGES, 3);
        COUNT(ALLELES, 16);
        COUNT(MANY_ALLELES, 24);
    }
}

/* For one group of others, counts[(4 a + b) GROUP + other] gets the sites with base a in `query` and b there. */
PRIMITIVE void NAMED(count_base_pairs)(const uint64_t *query, const uint64_t *others, ptrdiff_t words,
                                       const uint64_t *weights, uint64_t *counts) {
#define WITH_BASE(base, known, low, high) ((known) & ((base) & 1 ? (low) : ~(low)) & ((base) & 2 ? (high) : ~(high)))
    for (int first = 0; first < GROUP; first += LANES)
        for (int a = 0; a < 4; a++) {
            const uint64_t *mine = query, *theirs = others + first;
            Words sums[4] = {{0}};
            for (ptrdiff_t word = 0; word < words; word++, mine += 3 * GROUP, theirs += 3 * GROUP) {
                Words known = *(Words *)theirs & WITH_BASE(a, mine[0], mine[GROUP], mine[2 * GROUP]);
                Words low = *(Words *)(theirs + GROUP), high = *(Words *)(theirs + 2 * GROUP);
                for (int b = 0; b < 4; b++) sums[b] += WEIGHED(WITH_BASE(b, known, low, high));
            }
            for (int b = 0; b < 4; b++) *(Words *)(counts + (4 * a + b) * GROUP + first) = sums[b];
        }
}

/* Add times * values to the sums. The values have 16 bits if `is_narrow`, or else 32. */
PRIMITIVE void NAMED(add_times)(const void *restrict values, int is_narrow, uint32_t times, ptrdiff_t count,
                                uint32_t *restrict sums) {
    if (is_narrow) for (ptrdiff_t k = 0; k < count; k++) sums[k] += times * ((const uint16_t *)values)[k];
    else for (ptrdiff_t k = 0; k < count; k++) sums[k] += times * ((const uint32_t *)values)[k];
}

/* Add weight * the sum over some sites of table[query][other], a row of TIMES_TRIED, to the sums.
 * The table has 32 rows for each residue. */
PRIMITIVE void NAMED(sum_slopes)(const uint8_t *query, const uint8_t *other, const float *table, ptrdiff_t sites,
                                 double weight, double *sums) {
    typedef float Row __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
    enum { WIDTH = 2 * LANES, PARTS = TIMES_TRIED / WIDTH };
    Row total[PARTS] = {{0}};
    for (ptrdiff_t site = 0; site < sites; site++) {
        const Row *row = (const Row *)(table + (32 * query[site] + other[site]) * TIMES_TRIED);
#pragma GCC unroll 16
        for (int part = 0; part < PARTS; part++) total[part] += row[part];
    }
    float flat[TIMES_TRIED];
    memcpy(flat, total, sizeof flat);
    for (int k = 0; k < TIMES_TRIED; k++) sums[k] += weight * flat[k];
}

/* Add weight * the sum over at most 256 sites of table[query][other] to the scores of SCORED others.
 * A row of the table has 32 bytes. The others' codes above 15 have 0x80 in place of 0x10, and
 * byte b of word w at a site is that of sequence 8 b + w. */
PRIMITIVE void NAMED(score_sites)(const uint8_t *query, const uint8_t *others, const uint8_t *table,
                                  ptrdiff_t sites, double weight, double *scores) {
    for (int word = 0; word < SCORED / 8; word += LANES) {
        Words all = {0}, odd = {0}; /* sums of 16 bits each; the even bytes' follow from the two */
        for (ptrdiff_t site = 0; site < sites; site++) {
            const uint8_t *row = table + 32 * query[site];
            Bytes codes = *(const Bytes *)(others + site * SCORED + 8 * word);
            Words found = (Words)(LOOK_UP(row, codes) | LOOK_UP(row + 16, codes ^ 0x80));
            all += found;
            odd += (Words)((Shorts)found >> 8);
        }
        Words even = all - (odd << 8);
        for (int byte = 0; byte < 8; byte++) { /* exact: all are whole numbers */
            Words sum = (byte & 1 ? odd : even) >> byte / 2 * 16 & 0xffff;
            AT(scores + 8 * byte + word) += ((Doubles)(sum | (Words)ALL(0x1p52)) - 0x1p52) * weight;
        }
    }
}

/* Replace each value by factor * ln(value), or by infinity if it has none. */
PRIMITIVE void NAMED(scaled_logs)(double *values, double factor, ptrdiff_t count) {
    for (ptrdiff_t k = 0; k < count; k++) values[k] = scaled_log(values[k], factor);
}

/* -factor * ln(1 - x) up to x = `last`, and from there its tangent, for x = score / (by_chance *
 * shared sites). A pair that overlaps in fewer sites than both of its taxa ask for gets NaN. */
PRIMITIVE void NAMED(tangent_logs)(const uint64_t *counts, const uint64_t *overlaps,
                                   const double *restrict least_shared, const TangentLog *curve,
                                   ptrdiff_t count, double *restrict scores) {
    const TangentLog c = *curve;
    const double slope = c.factor / (1 - c.last);
    for (ptrdiff_t k = 0; k < count; k++) {
        double shared = (int32_t)counts[k], x = scores[k] / (c.by_chance * shared);
        double within = x < c.last ? x : c.last;
        double distance = scaled_log(1 - within, -c.factor) + slope * (x - within);
        double overlap = (int32_t)overlaps[k];
        scores[k] = overlap < (c.least_shared < least_shared[k] ? c.least_shared : least_shared[k]) ? NAN : distance;
    }
}

/* The largest cell when read as an unsigned integer. */
PRIMITIVE uint64_t NAMED(largest_bits)(const void *cells, int is_float32, ptrdiff_t count) {
    const uint32_t *narrow = cells;
    const uint64_t *wide = cells;
    uint32_t narrow_top = 0;
    uint64_t wide_top = 0;
    if (is_float32) for (ptrdiff_t k = 0; k < count; k++) narrow_top = narrow[k] > narrow_top ? narrow[k] : narrow_top;
    else for (ptrdiff_t k = 0; k < count; k++) wide_top = wide[k] > wide_top ? wide[k] : wide_top;
    return narrow_top | wide_top;
}

/* Turn TILE columns of STRIP rows, from `column` on, into one strip of the triangle. */
PRIMITIVE void NAMED(transpose_strip)(const void *const *rows, int is_float32, ptrdiff_t column, void *strip) {
#define TRANSPOSE(type) {                                                                     \
        type block[STRIP][TILE];                                                              \
        for (int row = 0; row < STRIP; row++)                                                 \
            for (int k = 0; k < TILE; k++) block[row][k] = ((const type *)rows[row])[column + k]; \
        for (int k = 0; k < TILE; k++)                                                        \
            for (int row = 0; row < STRIP; row++) ((type *)strip)[k * STRIP + row] = block[row][k]; }
    if (is_float32) TRANSPOSE(float) else TRANSPOSE(double)
}

/* Whether some a[k], b[k] and c break a condition by more than `tolerance`: the triangle
 * inequality, or else that the two largest are equal. */
PRIMITIVE int NAMED(any_violation)(const double *a, const double *b, double c, int is_triangle,
                                double tolerance, ptrdiff_t count) {
    int64_t found = 0;
    for (ptrdiff_t k = 0; k < count; k++) {
        double high = a[k] > b[k] ? a[k] : b[k], low = a[k] < b[k] ? a[k] : b[k];
        double top = high > c ? high : c, other = high < c ? high : c;
        found |= top - (is_triangle ? other + low : other > low ? other : low) > tolerance;
    }
    return found;
}

/* Sets of states lie in blocks: for each state in turn, a GROUP of words with a bit for each site.
 * The sites of word w count 2^shifts[w] times. */
#define SET(sets, state) (*(Words *)((sets) + first / GROUP * GROUP * states + (state) * GROUP + first % GROUP))

/* Fitch's step: the states that a and b share, or else all of theirs. Returns the changes. */
PRIMITIVE int64_t NAMED(merge_sets)(const uint64_t *a, const uint64_t *b, int states, ptrdiff_t words,
                                    const uint64_t *shifts, uint64_t *out) {
    Words changes = {0};
    int64_t total = 0;
    for (ptrdiff_t first = 0; first < words; first += LANES) {
        Words shared = {0};
        for (int state = 0; state < states; state++) shared |= SET(a, state) & SET(b, state);
        for (int state = 0; state < states; state++) {
            Words x = SET(a, state), y = SET(b, state);
            SET(out, state) = (x & y) | (~shared & (x | y));
        }
        changes += POPCOUNT(~shared) << *(Words *)(shifts + first);
    }
    for (int lane = 0; lane < LANES; lane++) total += changes[lane];
    return total;
}

/* The changes that c adds on the branch between a and b. It may stop once they exceed `most`. */
PRIMITIVE int64_t NAMED(graft_cost)(const uint64_t *a, const uint64_t *b, const uint64_t *c, int states,
                                    ptrdiff_t words, const uint64_t *shifts, int64_t most) {
    int64_t total = 0;
    for (ptrdiff_t first = 0; first < words && total <= most; first += LANES) {
        Words shared = {0}, in_both = {0}, in_either = {0};
        for (int state = 0; state < states; state++) {
            Words x = SET(a, state), y = SET(b, state), z = SET(c, state);
            shared |= x & y;
            in_both |= x & y & z;
            in_either |= (x | y) & z;
        }
        Words changes = POPCOUNT(~(in_both | (~shared & in_either))) << *(Words *)(shifts + first);
        for (int lane = 0; lane < LANES; lane++) total += changes[lane];
    }
    return total;
}

#include "join_ops.h"
#include "likelihood_ops.h"

static const Primitives NAMED(primitives) = {
    SET_NAME, NAMED(read_strips), NAMED(write_strips), NAMED(read_column), NAMED(write_column),
    NAMED(band_minima), NAMED(low_key),
    NAMED(least), NAMED(next_candidates), NAMED(average), NAMED(add_to_sums), NAMED(sum_over_copies),
    NAMED(join_rows), NAMED(widen), NAMED(least_keys), NAMED(weigh_bits),
    NAMED(replay_row), NAMED(replay_strip),
    NAMED(mean_of_rows), NAMED(weigh_row),
    NAMED(count_sites), NAMED(count_base_pairs), NAMED(add_times), NAMED(sum_slopes),
    NAMED(score_sites), NAMED(scaled_logs), NAMED(tangent_logs),
    NAMED(largest_bits), NAMED(transpose_strip), NAMED(any_violation),
    NAMED(merge_sets), NAMED(graft_cost),
    NAMED(leaf_partial), NAMED(combine), NAMED(propagate), NAMED(log_likelihood),
    NAMED(site_likelihoods), NAMED(posterior), NAMED(relative_message), NAMED(branch_terms),
    NAMED(branch_slopes), NAMED(weighted_logs),
};

#undef MINIMUM
#undef BELOW
#undef WIDEN
#undef POPCOUNT
#undef PRODUCTS
#undef LOOK_UP
#undef LANES
#undef NAMED
#undef PRIMITIVE
#undef SET_NAME
