"""Turns genotype calls into columns of 0, 1 or 2, whose differences add up to the distance.

With the calls of a site scaled to one even ploidy, a sample has so many copies of each allele. They
are spread over columns, two to each. Of two alleles only one needs columns: the other mirrors it.
So a diploid site with two alleles is one column, with the usual dosage. A byte has a bit that
says that the call is known, and as many more as its dosage.
"""

from libc.stdint cimport int16_t, int32_t, uint8_t

import numpy as np

MISSING, NO_ALLELE = -1, -2  # the second fills up a call of lower ploidy
MOST_PLOIDY = 240

cdef enum:
    PADDING = -2


def encode(const int16_t[:, :, ::1] calls):
    """Take calls by site, sample and ploidy.

    Returns each site's first column, by site and sample; the further columns of those sites that
    have any, by site; what each site's differences must be divided by; the half calls; and
    whether all the known calls are diploid.
    """
    cdef Py_ssize_t site, half_calls = 0
    first = np.empty((calls.shape[0], calls.shape[1]), np.uint8)
    divisors, further = np.full(calls.shape[0], 2, np.int32), {}
    cdef uint8_t[:, ::1] out = first
    cdef bint is_diploid = True
    for site in range(calls.shape[0]):
        is_diploid = is_diploid and are_diploid(&calls[site, 0, 0], calls.shape[1], calls.shape[2])
        if calls.shape[2] == 2 and encode_usual(&calls[site, 0, 0], calls.shape[1], &out[site, 0]):
            continue
        columns, divisors[site] = encode_any(calls[site], &half_calls)
        first[site] = columns[0]
        if len(columns) > 1:
            further[site] = columns[1:]
    return first, further, divisors, half_calls, is_diploid


cdef bint are_diploid(const int16_t* calls, Py_ssize_t samples, Py_ssize_t slots) noexcept nogil:
    cdef Py_ssize_t sample
    cdef int16_t odd = slots != 2
    for sample in range(0 if odd else samples):
        odd |= (calls[2 * sample] == PADDING) | (calls[2 * sample] >= 0) & (
            calls[2 * sample + 1] == PADDING)
    return not odd


cdef bint encode_usual(const int16_t* calls, Py_ssize_t samples, uint8_t* out) noexcept nogil:
    """Encode a site, and say whether it has only whole calls of the alleles 0 and 1."""
    cdef Py_ssize_t sample
    cdef int16_t a, b, odd = 0
    for sample in range(samples):
        a, b = calls[2 * sample], calls[2 * sample + 1]
        b = a if b == PADDING else b
        odd |= (a ^ b) & ~1 | (a > 1) | (a < -1) | (b < -1)
        out[sample] = 0 if a < 0 else 1 + 2 * (a | b) + 4 * (a & b)
    return not odd


cdef tuple encode_any(const int16_t[:, ::1] calls, Py_ssize_t* half_calls):
    cdef Py_ssize_t sample, slot, column, allele_count = 0, samples = calls.shape[0]
    cdef int32_t[::1] ploidy = np.zeros(samples, np.int32)
    cdef int32_t[::1] place = np.zeros(max(np.max(calls), 0) + 1, np.int32)  # by allele, from 1
    cdef int known, lacking, copies, scale = 2, step
    for sample in range(samples):
        known = lacking = 0
        for slot in range(calls.shape[1]):
            known += calls[sample, slot] >= 0
            lacking += calls[sample, slot] < 0 and calls[sample, slot] != PADDING
        half_calls[0] += known and lacking
        if known and not lacking:
            ploidy[sample], step = known, scale
            while scale % known:
                scale += step
            if scale > MOST_PLOIDY:
                raise OverflowError
            for slot in range(calls.shape[1]):
                if calls[sample, slot] >= 0:
                    place[calls[sample, slot]] = 1
    for slot in range(place.shape[0]):
        allele_count += place[slot]
        place[slot] *= allele_count
    cdef Py_ssize_t skipped = allele_count <= 2, width = scale // 2
    cdef int32_t[::1] by_allele = np.zeros(max(allele_count, 2) + 1, np.int32)
    columns = np.zeros(((by_allele.shape[0] - 1 - skipped) * width, samples), np.uint8)
    cdef uint8_t[:, ::1] out = columns
    for sample in range(samples):
        if not ploidy[sample]:
            continue
        by_allele[:] = 0
        for slot in range(calls.shape[1]):
            if calls[sample, slot] >= 0:
                by_allele[place[calls[sample, slot]]] += scale // ploidy[sample]
        for column in range(out.shape[0]):
            copies = by_allele[1 + skipped + column // width] - 2 * (column % width)
            out[column, sample] = 1 if copies <= 0 else 3 if copies == 1 else 7
    return columns, scale * (2 - skipped)
