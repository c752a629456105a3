"""The formulas that turn site counts into distances, and the loop over all pairs."""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, isnan
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.threads cimport Task, ThreadTeam
from fastnj._kernels.runtime.simd cimport TILE, TangentLog, exp_minus_one, from_bits, vector
from fastnj._kernels.distances.site_counts cimport WIDEST_BLOCK, top_of_band

import numpy as np

FORMULAS = "count", "p", "jc", "kimura", "robust", "log terms", "estimator", "jaccard", "dice"
cdef enum:
    COUNT
    PROPORTION
    JUKES_CANTOR
    KIMURA
    ROBUST
    LOG_TERMS
    ESTIMATOR
    JACCARD
    DICE

# The kinds of pairs that do not get their own distance.
cdef enum:
    CAPPED
    SATURATED
    DISJOINT  # no sites in common, or too few

# Dayhoff's PAMs for 75.0%, 75.1%, ... 93.0% of sites differing, as estimated for Clustal W.
PAMS = """
195 196 197 198 199 200 200 201 202 203 204 205 206 207 208 209 209 210 211 212 213 214 215 216 217
218 219 220 221 222 223 224 226 227 228 229 230 231 232 233 234 236 237 238 239 240 241 243 244 245
246 248 249 250 252 253 254 255 257 258 260 261 262 264 265 267 268 270 271 273 274 276 277 279 281
282 284 285 287 289 291 292 294 296 298 299 301 303 305 307 309 311 313 315 317 319 321 323 325 328
330 332 335 337 339 342 344 347 349 352 354 357 360 362 365 368 371 374 377 380 383 386 389 393 396
399 403 407 410 414 418 422 426 430 434 438 442 447 451 456 461 466 471 476 482 487 493 498 504 511
517 524 531 538 545 553 560 569 577 586 595 605 615 626 637 649 661 675 688 703 719 736 754 775 796
819 845 874 907 945 988"""

# By thousandths of p: 0 where the formula holds, infinite where the pair is saturated.
cdef double PAM_DISTANCE[1001]
PAM_DISTANCE = [0] * 750 + [int(pams) / 100 for pams in PAMS.split()] + [INFINITY] * 70


cdef double LAST_LOGARITHM = 0.9  # of the robust model; from there it follows the tangent
cdef double LEAST_OVERLAP = 0.35  # of the shorter sequence, for a robust distance
cdef double ENOUGH_OVERLAP = 100  # sites, whatever their share
cdef double ROUNDED_ZERO = 1e-12  # what rounding can leave under a logarithm at saturation
cdef double PROTEIN_FACTOR = 1.7  # gives LG's substitutions per site, exactly so at about 0.5


@cython.final
cdef class PairModel:
    """No distance exceeds `limit`. An undefined one is NaN if `marks_undefined`, else the limit.

    The NaN of a saturated pair has a negative sign, unlike that of a pair with too few sites.

    The robust model needs a `scorer` for proteins. In DNA, it counts a transversion as
    `transversion_weight` transitions. It judges overlap by `unweighted`, which is the `counter`
    itself unless that has weights.

    A count or a share is multiplied by `factor` and divided by `unit`.
    The `terms` and `gamma` are for `log_terms`.
    """

    def __cinit__(
        self, Counter counter, Counter unweighted, str formula, int states, double limit
    ):
        if unweighted.size != counter.size:
            raise ValueError("the counters must have the same taxa")
        self.counter, self.unweighted, self.size = counter, unweighted, counter.size
        self.kind, self.states, self.limit = FORMULAS.index(formula), states, limit
        self.transversion_weight = self.factor = self.unit = 1
        self.set_copies(np.ones(self.size, np.int64))
        self.table = np.empty((1, 1))
        if self.kind == ROBUST:
            self.least_shared = np.clip(LEAST_OVERLAP * unweighted.known_sites(), 1, ENOUGH_OVERLAP)

    def set_copies(self, copies):
        """Say how many taxa each row stands for."""
        if len(copies) != self.size:
            raise ValueError("there must be a number for each row")
        self.copies, self.taxa = copies, copies.sum()

    def start(self, ThreadTeam team):
        """Get ready to fill or to give rows."""
        needs_more = self.kind >= ROBUST or (self.kind == KIMURA and self.states == 4)
        if not needs_more and self.counter.sites < min(WIDEST_BLOCK, self.size // 4):
            self.tabulate(self.counter.sites)
        self.pair_counts = np.zeros((team.size, 16), np.int64)  # wide, to keep cache lines apart
        self.largest = np.zeros((team.size, 16))
        self.has_undefined = np.zeros(self.size, np.uint8)

    def findings(self):
        """Return the largest distance, and the numbers of capped, saturated and disjoint pairs."""
        return np.max(self.largest), *np.sum(self.pair_counts, axis=0)[:3].tolist()

    def incomplete_rows(self):
        """Return the rows that were found to have a saturated or disjoint pair."""
        return np.flatnonzero(self.has_undefined)

    def fill(self, Triangle triangle, ThreadTeam team):
        """Fill the triangle. Each thread takes whole bands, so none waits for new pages."""
        cdef double pairs = self.size * (self.size - 1) // 2
        cdef Py_ssize_t bands = (self.size + TILE - 1) // TILE
        if triangle.size != self.size:
            raise ValueError("the triangle must have a row for each taxon")
        self.triangle = triangle
        try:
            with nogil:
                team.run_long(<Task>self.fill_band, <void*>self, bands, pairs)
        finally:
            self.triangle = None

    def whole_rows(self, ThreadTeam team, bint is_lower=False):
        """Yield the bands of the square matrix, each in the same memory.

        If it `is_lower`, each reaches only as far as the diagonal of its last row.
        """
        cells = np.empty(TILE * self.size)
        for top in range(0, self.size, TILE):
            rows = np.arange(top, min(top + TILE, self.size))
            width = top + len(rows) if is_lower else self.size
            band = cells[:len(rows) * width].reshape(len(rows), width)
            self.fill_rows(rows, band, team, rows.sum())
            np.fill_diagonal(band[:, top:], 0)
            yield band

    def rectangle(self, Py_ssize_t columns, ThreadTeam team, rows=None):
        """Return the distances to the first `columns` rows, from `rows` or else from all others."""
        if not 0 <= columns <= self.size:
            raise IndexError(columns)
        self.start(team)
        rows = np.arange(columns, self.size) if rows is None else rows
        return self.fill_rows(rows, np.empty((len(rows), columns)), team, 0)

    cdef fill_rows(self, rows, out, ThreadTeam team, double work):
        cdef Py_ssize_t bands = (len(rows) + TILE - 1) // TILE
        cdef Py_ssize_t blocks = (out.shape[1] + self.counter.block - 1) // self.counter.block
        check_rows(rows, self.size)
        self.rows, self.out = rows, out
        with nogil:
            if bands > 1:
                team.run_long(<Task>self.fill_tile, <void*>self, bands * blocks, work)
            else:
                team.run(<Task>self.fill_tile, <void*>self, blocks, work)
        return out

    cdef void fill_tile(self, Py_ssize_t tile, int worker) noexcept nogil:
        """The tiles of one block of columns follow each other, so that it stays in the cache."""
        cdef Py_ssize_t index, bands = (self.rows.shape[0] + TILE - 1) // TILE
        cdef Py_ssize_t top = tile % bands * TILE, start = tile // bands * self.counter.block
        cdef Py_ssize_t stop = min(start + self.counter.block, self.out.shape[1])
        for index in range(top, min(top + TILE, self.rows.shape[0])):
            self.compute(self.rows[index], start, stop, &self.out[index, start], worker)

    cdef void fill_band(self, Py_ssize_t turn, int worker) noexcept nogil:
        cdef double distances[WIDEST_BLOCK]
        cdef Py_ssize_t row, start, stop, block = self.counter.block
        cdef Py_ssize_t top = top_of_band(turn, self.size), bottom = min(top + TILE, self.size)
        for start from 0 <= start < bottom by block:
            for row in range(max(top, start + 1), bottom):
                stop = min(start + block, row)
                self.compute(row, start, stop, distances, worker)
                self.triangle.write(row, start, stop, distances)

    cdef void compute(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out, int worker
    ) noexcept nogil:
        cdef uint64_t counts[WIDEST_BLOCK]
        cdef uint64_t transversions[WIDEST_BLOCK]
        cdef Py_ssize_t k, count = stop - start
        cdef const double* table = &self.table[0, 0]
        cdef uint64_t width = self.table.shape[1]
        cdef double largest
        self.counter.count(row, start, stop, counts, transversions)
        if width > 1:
            for k in range(count):
                out[k] = table[<uint32_t>counts[k] * width + (counts[k] >> 32)]
        elif self.kind == ROBUST:
            self.robust(row, start, stop, counts, transversions, out)
        elif self.kind == LOG_TERMS:
            self.log_terms(counts, transversions, count, out)
        elif self.kind == JACCARD or self.kind == DICE:
            self.of_presence(row, start, stop, counts, out)
        elif self.kind == ESTIMATOR:
            self.estimator.estimate(row, start, stop, out)
            for k in range(count):
                out[k] = out[k] if shared(counts[k]) else NAN
        else:
            self.correct(counts, transversions, count, out)
        largest = from_bits(vector.largest_bits(out, False, count))  # NaN and infinity are highest
        if not largest <= self.limit:
            largest = self.apply_limit(row, start, count, counts, out, worker)
        self.largest[worker, 0] = max(self.largest[worker, 0], largest)

    cdef void correct(
        self, const uint64_t* counts, const uint64_t* transversions, Py_ssize_t count, double* out
    ) noexcept nogil:
        if self.kind == COUNT or self.kind == PROPORTION:
            count_or_share(counts, count, self.kind == COUNT, self.factor, self.unit, out)
        elif self.kind == JUKES_CANTOR:
            jukes_cantor(counts, count, self.states, out)
        elif self.states == 4:
            kimura_dna(counts, transversions, count, out)
        else:
            kimura_protein(counts, count, out)

    cdef void of_presence(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, const uint64_t* counts, double* out
    ) noexcept nogil:
        """The share of the differing sites among those that either has. Two empty rows are at 0."""
        cdef uint64_t both[2][WIDEST_BLOCK]
        cdef double either, weight = 2 if self.kind == DICE else 1
        cdef Py_ssize_t k
        self.present.count(row, start, stop, both[0], both[1])
        for k in range(stop - start):
            either = differing(counts[k]) + weight * shared(both[0][k])
            out[k] = differing(counts[k]) / max(either, 1.0) if shared(counts[k]) else NAN

    cdef tabulate(self, Py_ssize_t sites):
        """Work out the distance for every two counts of shared and of differing sites."""
        cdef const uint64_t[:, ::1] counts = np.add.outer(
            np.arange(sites + 1), np.arange(sites + 1) << 32).astype(np.uint64)
        cdef Py_ssize_t row
        self.table = np.empty((sites + 1, sites + 1))
        for row in range(sites + 1):
            self.correct(&counts[row, 0], NULL, row + 1, &self.table[row, 0])

    cdef double apply_limit(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t count, const uint64_t* counts,
        double* out, int worker
    ) noexcept nogil:
        """Count and replace the distances that are undefined or too large. Return the largest."""
        cdef Py_ssize_t k
        cdef double largest = 0
        cdef int kind
        for k in range(count):
            if not out[k] <= self.limit:
                kind = CAPPED if out[k] < INFINITY else SATURATED
                if isnan(out[k]) or not shared(counts[k]):
                    kind = DISJOINT
                if start + k < row:  # each pair once
                    self.pair_counts[worker, kind] += self.copies[row] * self.copies[start + k]
                    if kind != CAPPED:
                        self.has_undefined[row] = self.has_undefined[start + k] = True
                if self.marks_undefined and kind != CAPPED:
                    out[k] = copysign(NAN, -1 if kind == SATURATED else 1)
                else:
                    out[k] = self.limit
            largest = out[k] if out[k] > largest else largest
        return largest

    cdef void log_terms(
        self, const uint64_t* counts, const uint64_t* transversions, Py_ssize_t count, double* out
    ) noexcept nogil:
        """The sum of -c ln(1 - a P1 - b P2 - q Q) over the terms (c, a, b, q).

        P1, P2 and Q are the shares of sites with a transition between purines, one between
        pyrimidines, and a transversion. With gamma rates, -ln(x) becomes gamma (x^(-1/gamma) - 1).
        """
        cdef double logs[WIDEST_BLOCK]
        cdef double across, purines, left, c, a, b, q
        cdef Py_ssize_t k, term
        for k in range(count):
            out[k] = 0 if shared(counts[k]) else NAN
        for term in range(self.terms.shape[0]):
            c, a, b, q = (
                self.terms[term, 0], self.terms[term, 1], self.terms[term, 2], self.terms[term, 3])
            for k in range(count):
                across, purines = <int32_t>transversions[k], <int32_t>(transversions[k] >> 32)
                left = a * purines + b * (differing(counts[k]) - purines - across) + q * across
                left = 1 - left / shared(counts[k])
                logs[k] = left if left > ROUNDED_ZERO else 0
            vector.scaled_logs(logs, -1, count)
            for k in range(count if self.gamma else 0):
                logs[k] = self.gamma * exp_minus_one(logs[k] / self.gamma)
            for k in range(count):
                out[k] += c * logs[k] if logs[k] < INFINITY else INFINITY  # c can be negative
        for k in range(count):
            out[k] = 0 if out[k] <= 0 else out[k]

    cdef void robust(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, const uint64_t* counts,
        const uint64_t* transversions, double* out
    ) noexcept nogil:
        """-b ln(1 - x), where x is 1 between unrelated sequences. See docs/models.md."""
        cdef double extra = self.transversion_weight - 1, factor = (self.states - 1) / self.states
        cdef TangentLog curve = TangentLog(
            factor + extra / 2, factor, LAST_LOGARITHM, self.least_shared[row])
        cdef Py_ssize_t k
        cdef double scores[WIDEST_BLOCK]  # which has room for a whole last group
        cdef uint64_t unweighted[2][WIDEST_BLOCK]
        cdef const uint64_t* overlaps = counts
        if self.unweighted is not self.counter:
            self.unweighted.count(row, start, stop, unweighted[0], unweighted[1])
            overlaps = unweighted[0]
        if self.scorer is None:
            for k in range(stop - start):
                out[k] = differing(counts[k]) + extra * <int32_t>transversions[k]
        else:
            curve.factor, curve.by_chance = PROTEIN_FACTOR, self.scorer.by_chance
            self.scorer.score(row, start, stop, scores)
            memcpy(out, scores, (stop - start) * sizeof(double))
        vector.tangent_logs(counts, overlaps, &self.least_shared[start], &curve, stop - start, out)


# Each formula gives NaN or infinity for a pair that has no distance.

cdef inline double shared(uint64_t counts) noexcept nogil:
    return <int32_t>counts


cdef inline double differing(uint64_t counts) noexcept nogil:
    return <int32_t>(counts >> 32)


cdef void count_or_share(
    const uint64_t* counts, Py_ssize_t count, bint is_count, double factor, double unit, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double sites
    for k in range(count):
        sites = shared(counts[k])
        out[k] = factor * differing(counts[k]) / (unit * (min(sites, 1.0) if is_count else sites))


cdef void jukes_cantor(
    const uint64_t* counts, Py_ssize_t count, double states, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double whole
    for k in range(count):
        whole = (states - 1) * shared(counts[k])
        out[k] = (whole - states * differing(counts[k])) / whole
    vector.scaled_logs(out, -(states - 1) / states, count)


cdef void kimura_dna(
    const uint64_t* counts, const uint64_t* transversions, Py_ssize_t count, double* out
) noexcept nogil:
    """-ln(1 - 2P - Q) / 2 - ln(1 - 2Q) / 4, as one logarithm."""
    cdef Py_ssize_t k
    cdef double sites, transverted, first
    for k in range(count):
        sites, transverted = shared(counts[k]), <int32_t>transversions[k]
        first = max(0.0, sites - 2 * differing(counts[k]) + transverted)
        out[k] = first * first * (sites - 2 * transverted) / (sites * sites * sites)
    vector.scaled_logs(out, -0.25, count)


cdef void kimura_protein(const uint64_t* counts, Py_ssize_t count, double* out) noexcept nogil:
    cdef int32_t thousandths[WIDEST_BLOCK]
    cdef Py_ssize_t k
    cdef double p, rounded
    for k in range(count):
        p = differing(counts[k]) / shared(counts[k])
        p = p if p <= 0.93 else 1.0
        rounded = <float>p  # so that it steps through the table where QuickTree does
        out[k] = 1 - p - 0.2 * p * p if rounded < 0.75 else 1.0
        thousandths[k] = <int32_t>(rounded * 1000)
    vector.scaled_logs(out, -1, count)
    for k in range(count):
        out[k] += PAM_DISTANCE[thousandths[k]]
