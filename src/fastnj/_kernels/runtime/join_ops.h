/* The primitives that join two rows, and that replay joins. vector_ops.h includes this. */

#define SELECT(mask, a, b) ((Doubles)(((Mask)(a) & (mask)) | ((Mask)(b) & ~(mask))))

#define CELLS_OF(row, k) ({                                                                             \
    Doubles cells = CELLS((row).values, (row).is_float32, k);                                           \
    if ((row).ids) cells = SELECT(__builtin_convertvector(*(Ranks *)((row).ids + (k)) < (row).own, Mask), cells, ALL(INFINITY)); \
    cells; })
#define READ_ON(row, k) __builtin_prefetch((char *)(row).values + (k) * ((row).is_float32 ? 4 : 8) + (row).ahead, 0, 2)

/* Put the weighted mean of two rows in `a`, and in `out` if there is one, rounded as it is stored. It
 * stays between its terms, or equal distances would stop being ties. */
PRIMITIVE void NAMED(average)(void *restrict a, const void *restrict b, const RowUpdate *update, ptrdiff_t count,
                              double *restrict out) {
    const RowUpdate m = *update;
#define AVERAGE(type, stored) for (ptrdiff_t k = 0; k < count; k++) {      \
        type x = ((type *)a)[k], y = ((const type *)b)[k];                 \
        ((type *)a)[k] = BETWEEN((stored)JOINED(x, y, m), x, y); }
    if (m.has_float_rows) AVERAGE(float, float) else if (m.is_float32) AVERAGE(double, float) else AVERAGE(double, double)
    if (out) memcpy(out, a, count * sizeof *out);
}

/* Add a row, so many times, to the fixed-point sums of its columns, and return its own sum. */
PRIMITIVE int64_t NAMED(add_to_sums)(const Cells *row, double rounder, int64_t times, ptrdiff_t count, int64_t *sums) {
    const Cells from = *row;
    Words totals = {0};
    int64_t total = 0;
    ptrdiff_t k = 0;
    for (; k + LANES <= count; k += LANES) {
        Words terms = (Words)(CELLS_OF(from, k) + rounder) - (Words)ALL(rounder);
        READ_ON(from, k);
        totals += terms;
        if (times != 1) terms *= (uint64_t)times;
        *(Words *)(sums + k) += terms;
    }
    for (; k < count; k++) {
        int64_t term = to_fixed(cell_of(row, k), rounder);
        sums[k] += times * term;
        total += term;
    }
    for (int lane = 0; lane < LANES; lane++) total += totals[lane];
    return total;
}

/* What the copies of the other rows add to the fixed-point sum of a row. */
PRIMITIVE int64_t NAMED(sum_over_copies)(const double *row, double rounder, const int64_t *copies,
                                         ptrdiff_t count) {
    int64_t total = 0;
    for (ptrdiff_t k = 0; k < count; k++) total += copies[k] * to_fixed(row[k], rounder);
    return total;
}

/* Put the new row of a and b in `a`, and in `joined` if there is one. Swap it for them in the sums,
 * renew u, and add to the totals. */
PRIMITIVE void NAMED(join_rows)(void *a, const void *b, const RowUpdate *update, ptrdiff_t count,
                                double *joined, int64_t *sums, double *u, const double *base,
                                RowTotals *totals) {
    const RowUpdate m = *update;
    const Words zero = (Words)ALL(m.rounder);
    Words total = *(Words *)totals->total;
    Doubles least_slack = AT(totals->least_slack), least_key = AT(totals->least_key);
    ptrdiff_t k = 0;
    for (; k + LANES <= count; k += LANES) {
        Doubles x = CELLS(a, m.has_float_rows, k), y = CELLS(b, m.has_float_rows, k), value = JOINED(x, y, m);
        SET_CELLS(a, m.has_float_rows, k, value)
        if (m.is_float32) value = WIDEN(__builtin_convertvector(value, Floats));
        Words term = (Words)(value + m.rounder) - zero;
        Words sum = *(Words *)(sums + k) + term - (Words)(x + m.rounder) - (Words)(y + m.rounder) + (zero + zero);
        Doubles renewed = TO_DOUBLE(sum, (Doubles));
        if (LANES == 8) renewed = __builtin_convertvector((Mask)sum, Doubles); /* the same, in one step */
        renewed *= m.sum_to_u;
        least_slack = MINIMUM(AT(base + k) - renewed, least_slack);
        least_key = MINIMUM(value - renewed, least_key);
        if (joined) AT(joined + k) = value;
        *(Words *)(sums + k) = sum, AT(u + k) = renewed;
        total += term;
    }
    *(Words *)totals->total = total, AT(totals->least_slack) = least_slack, AT(totals->least_key) = least_key;
    for (; k < count; k++) {
        double x = cell_at(a, m.has_float_rows, k), y = cell_at(b, m.has_float_rows, k), value = JOINED(x, y, m);
        set_cell(a, m.has_float_rows, k, value);
        if (m.is_float32) value = (float)value;
        int64_t term = to_fixed(value, m.rounder);
        sums[k] += term - to_fixed(x, m.rounder) - to_fixed(y, m.rounder);
        double renewed = sums[k] * m.sum_to_u, slack = base[k] - renewed, key = value - renewed;
        if (slack < totals->least_slack[0]) totals->least_slack[0] = slack;
        if (key < totals->least_key[0]) totals->least_key[0] = key;
        if (joined) joined[k] = value;
        u[k] = renewed;
        totals->total[0] += term;
    }
}

PRIMITIVE void NAMED(widen)(const Cells *row, ptrdiff_t count, double *out) {
    const Cells from = *row;
    ptrdiff_t k = 0;
    for (; k + LANES <= count; k += LANES) AT(out + k) = CELLS_OF(from, k);
    for (; k < count; k++) out[k] = cell_of(row, k);
}

/* Cut the keys, row[k] - base[k], into blocks of `depth` lines of MOST_LANES, and put the least of each
 * column of each block in `minima`. Return how many those are. */
PRIMITIVE ptrdiff_t NAMED(least_keys)(const Cells *row, const double *base, ptrdiff_t count, ptrdiff_t depth,
                                      double *minima) {
    const Cells from = *row;
    ptrdiff_t columns = 0, start = 0;
    for (; start < count; start += depth * MOST_LANES, columns += MOST_LANES) {
        ptrdiff_t stop = start + depth * MOST_LANES < count ? start + depth * MOST_LANES : count;
        ptrdiff_t whole = stop - stop % MOST_LANES;
        for (int lane = 0; lane < MOST_LANES; lane += LANES) {
            Doubles low = ALL(INFINITY);
            for (ptrdiff_t k = start + lane; k < whole; k += MOST_LANES) {
                Doubles key = CELLS_OF(from, k) - AT(base + k);
                READ_ON(from, k);
                low = MINIMUM(key, low);
            }
            AT(minima + columns + lane) = low;
        }
        for (ptrdiff_t k = whole; k < stop; k++) {
            double key = cell_of(row, k) - base[k], *low = minima + columns + k - whole;
            *low = key < *low ? key : *low;
        }
    }
    return columns;
}

/* The sum of the cells' bits times their weights, modulo 2^64. A double's weight is given twice. Its
 * halves are mixed first, or the product would lose most of a change in its exponent. */
PRIMITIVE uint64_t NAMED(weigh_bits)(const void *cells, int is_float32, const uint32_t *weights, ptrdiff_t count) {
    typedef Words Unaligned __attribute__((aligned(4)));
    const ptrdiff_t halves = is_float32 ? 1 : 2;
    Words low = {0}, high = {0};
    uint64_t sum = 0;
    ptrdiff_t k = 0;
    for (; k + 2 * LANES <= count * halves; k += 2 * LANES) {
        Words bits = *(Unaligned *)((const uint32_t *)cells + k), factors = *(Unaligned *)(weights + k);
        if (!is_float32) bits ^= bits >> 32;
        low += PRODUCTS(bits, factors);
        high += PRODUCTS(bits >> 32, factors >> 32);
    }
    for (int lane = 0; lane < LANES; lane++) sum += low[lane] + (high[lane] << (is_float32 ? 0 : 32));
    for (k /= halves; k < count; k++) {
        uint64_t bits = is_float32 ? ((const uint32_t *)cells)[k] : ((const uint64_t *)cells)[k];
        sum += (bits ^ bits >> 32) * weights[k * halves];
    }
    return sum;
}

/* Take a row that has been through `time` joins through the rest of the log. */
PRIMITIVE void NAMED(replay_row)(const JoinLog *log, ptrdiff_t time, void *row) {
    const JoinLog all = *log;
#define REPLAY_ROW(type) for (type *cells = row; time < all.count; time++) {       \
        const LoggedJoin join = all.joins[time];                                   \
        type x = cells[join.kept], y = cells[join.freed], value = JOINED(x, y, join); \
        cells[join.kept] = all.is_mean ? BETWEEN(value, x, y) : value;             \
        cells[join.freed] = cells[all.taxa - 1 - time]; }
    if (all.is_float32) REPLAY_ROW(float) else REPLAY_ROW(double)
}

PRIMITIVE inline __attribute__((always_inline)) void NAMED(replay_lanes)(const JoinLog log, int is_float32, void *strip) {
    const ptrdiff_t bytes = STRIP * (is_float32 ? 4 : 8);
    for (ptrdiff_t time = 0; time < log.count; time++) {
        const LoggedJoin join = log.joins[time];
        char *kept = (char *)strip + join.kept * bytes, *freed = (char *)strip + join.freed * bytes;
        const char *last = (char *)strip + (log.taxa - 1 - time) * bytes;
        for (int lane = 0; lane < STRIP; lane += LANES) {
            Doubles x = CELLS(kept, is_float32, lane), y = CELLS(freed, is_float32, lane), value = JOINED(x, y, join);
            if (log.is_mean) {
                Doubles low = MINIMUM(x, y), high = SELECT((Mask)(x > y), x, y);
                value = MINIMUM(value, high);
                value = SELECT((Mask)(value > low), value, low);
            }
            SET_CELLS(kept, is_float32, lane, value)
            if (is_float32) *(Floats *)((float *)freed + lane) = *(Floats *)((float *)last + lane);
            else AT((double *)freed + lane) = AT((double *)last + lane);
        }
    }
}

/* Take STRIP rows of the input through the whole log at once, a row to a lane, and write them to `out`.
 * `strip` is room for them all. */
PRIMITIVE void NAMED(replay_strip)(const JoinLog *log, const void *const *rows, void *strip, void *const *out) {
#define REPLAY(type) {                                                                    \
        type *cells = strip, *from[STRIP], *to[STRIP];                                    \
        const ptrdiff_t taxa = log->taxa, left = taxa - log->count;                       \
        for (int row = 0; row < STRIP; row++) from[row] = (type *)rows[row], to[row] = out[row]; \
        _Pragma("GCC ivdep") for (ptrdiff_t k = 0; k < taxa; k++)                         \
            for (int row = 0; row < STRIP; row++) cells[k * STRIP + row] = from[row][k];  \
        NAMED(replay_lanes)(*log, sizeof(type) == 4, strip);                              \
        _Pragma("GCC ivdep") for (ptrdiff_t k = 0; k < left; k++)                         \
            for (int row = 0; row < STRIP; row++) to[row][k] = cells[k * STRIP + row]; }
    if (log->is_float32) REPLAY(float) else REPLAY(double)
}

#undef SELECT
