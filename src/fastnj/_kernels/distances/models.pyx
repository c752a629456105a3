"""The corrections (Jukes-Cantor, Kimura) that turn the site counts of pairs into distances."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from fastnj._kernels.runtime.threads cimport ThreadTeam
from fastnj._kernels.runtime.simd cimport DNA_PLANES, TILE, vector
from fastnj._kernels.distances.site_counts cimport WIDEST_BLOCK, SiteCounter
from fastnj._kernels.storage.triangle cimport Triangle

import numpy as np

MODELS = "count", "p", "jc", "kimura"
cdef enum:
    COUNT
    PROPORTION
    JUKES_CANTOR
    KIMURA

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


@cython.final
cdef class Model:
    """A pair that is saturated, beyond `limit` or without shared sites is given `limit`."""

    cdef SiteCounter counter
    cdef int kind
    cdef double states
    cdef readonly double limit
    cdef readonly Py_ssize_t size
    cdef Triangle triangle  # if None, whole rows go to `rows`
    cdef double[:, ::1] rows
    cdef Py_ssize_t band
    cdef int64_t[:, ::1] limit_counts  # by worker: pairs at the limit, pairs without shared sites
    cdef double[:, ::1] largest

    def __cinit__(self, SiteCounter counter, str name, int states, double limit):
        self.counter, self.size = counter, counter.size
        self.kind, self.states, self.limit = MODELS.index(name), states, limit

    def start(self, ThreadTeam team):
        """Get ready to fill or to give rows."""
        self.limit_counts, self.largest = (
            np.zeros((team.size, 16), np.int64), np.zeros((team.size, 16)))
        team.begin("distances", self.size * (self.size - 1) // 2)

    def findings(self):
        """Return the largest distance, the saturated pairs and those that share no site."""
        limited, disjoint = np.sum(self.limit_counts, axis=0)[:2].tolist()
        return np.max(self.largest), limited - disjoint, disjoint

    def fill(self, Triangle triangle, ThreadTeam team):
        """Fill the triangle."""
        self.triangle = triangle
        try:
            with nogil:
                for self.band in range((self.size + TILE - 1) // TILE):
                    self.run_band(min((self.band + 1) * TILE, self.size), team)
        finally:
            self.triangle = None

    def whole_rows(self, ThreadTeam team):
        """Yield the bands of the square matrix, each in the same array."""
        self.rows = rows = np.empty((TILE, self.size))
        for self.band in range((self.size + TILE - 1) // TILE):
            with nogil:
                self.run_band(self.size, team)
            np.fill_diagonal(rows[:, self.band * TILE:], 0)
            yield rows[:self.size - self.band * TILE]

    cdef int run_band(self, Py_ssize_t columns, ThreadTeam team) except -1 nogil:
        cdef Py_ssize_t top = self.band * TILE, bottom = min(top + TILE, self.size)
        return team.run(
            fill_block, <void*>self, (columns - 1) // self.counter.block + 1,
            (bottom - top) * (top + bottom - 1) // 2)

    cdef void fill_block(self, Py_ssize_t block, int worker) noexcept nogil:
        cdef double distances[WIDEST_BLOCK]
        cdef Py_ssize_t row, stop, start = block * self.counter.block, top = self.band * TILE
        for row in range(top, min(top + TILE, self.size)):
            stop = min(start + self.counter.block, self.size if self.triangle is None else row)
            if self.triangle is None:
                self.compute(row, start, stop, &self.rows[row - top, start], worker)
            elif start < stop:
                self.compute(row, start, stop, distances, worker)
                self.triangle.write(row, start, stop, distances)

    cdef void compute(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* out, int worker
    ) noexcept nogil:
        cdef uint64_t counts[WIDEST_BLOCK]
        cdef uint64_t transversions[WIDEST_BLOCK]
        cdef double negated[WIDEST_BLOCK]
        cdef Py_ssize_t k, count = stop - start
        cdef int64_t limited = 0, disjoint = 0
        cdef double limit = self.limit
        cdef bint is_beyond
        self.counter.count(row, start, stop, counts, transversions)
        if self.kind == COUNT or self.kind == PROPORTION:
            uncorrected(counts, count, self.kind == COUNT, out)
        elif self.kind == JUKES_CANTOR:
            jukes_cantor(counts, count, self.states, out)
        elif self.counter.planes == DNA_PLANES:
            kimura_dna(counts, transversions, count, out)
        else:
            kimura_protein(counts, count, out)
        for k in range(count):
            negated[k] = -out[k] if out[k] <= limit else -INFINITY
        cdef double largest = -vector.least(negated, count)
        if largest > limit:
            for k in range(count):
                is_beyond = not out[k] <= limit
                limited += is_beyond and start + k < row  # each pair once
                disjoint += <int32_t>counts[k] == 0 and start + k < row
                out[k] = limit if is_beyond else out[k]
            self.limit_counts[worker, 0] += limited
            self.limit_counts[worker, 1] += disjoint
        self.largest[worker, 0] = max(self.largest[worker, 0], min(largest, limit))


cdef void fill_block(void* model, Py_ssize_t block, int worker) noexcept nogil:
    (<Model>model).fill_block(block, worker)


# Each formula gives NaN or infinity for a pair that has no distance.

cdef inline double shared(uint64_t counts) noexcept nogil:
    return <int32_t>counts


cdef inline double differing(uint64_t counts) noexcept nogil:
    return <int32_t>(counts >> 32)


cdef void uncorrected(
    const uint64_t* counts, Py_ssize_t count, bint is_count, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double sites
    for k in range(count):
        sites = shared(counts[k])
        out[k] = differing(counts[k]) / (min(sites, 1.0) if is_count else sites)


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
    cdef double sites, crossing, first
    for k in range(count):
        sites, crossing = shared(counts[k]), <int32_t>transversions[k]
        first = max(0.0, sites - 2 * differing(counts[k]) + crossing)
        out[k] = first * first * (sites - 2 * crossing) / (sites * sites * sites)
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
