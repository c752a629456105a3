"""Counts the alleles of each population, and sums the terms of each pair of populations."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t

from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

FORMULAS = "fst", "nei", "chord"
cdef enum:
    FST
    NEI
    CHORD

cdef enum:
    WORK_BETWEEN_LOOKS = 1 << 22  # for Ctrl-C


def group_sums(
    const uint8_t[:, ::1] residues, const uint8_t[:, ::1] ploidies, const Py_ssize_t[::1] groups,
    Py_ssize_t count
):
    """Sum by group and column the ploidies of the known calls, and the dosages times those.

    The columns are those of the kernel `dosages`. Without `ploidies`, all calls are diploid.
    """
    cdef Py_ssize_t sample, column, columns = residues.shape[1]
    cdef int32_t ploidy
    cdef int32_t* known
    cdef int32_t* dosage
    cdef const uint8_t* codes
    cdef bint is_diploid = ploidies is None
    if groups.shape[0] != residues.shape[0] or not 0 <= np.min(groups) <= np.max(groups) < count:
        raise ValueError("each sample must have a group")
    if not is_diploid and (ploidies.shape[0], ploidies.shape[1]) != (groups.shape[0], columns):
        raise ValueError("each call must have a ploidy")
    found = np.zeros((2, count, columns), np.int32)
    cdef int32_t[:, :, ::1] sums = found
    for sample in range(residues.shape[0] if columns else 0):
        known, dosage = &sums[0, groups[sample], 0], &sums[1, groups[sample], 0]
        codes = &residues[sample, 0]
        for column in range(columns):
            ploidy = 2 if is_diploid else ploidies[sample, column]
            known[column] += ploidy * (codes[column] & 1)
            dosage[column] += ploidy * ((codes[column] >> 1 & 1) + (codes[column] >> 2))
    return found


def add_sites(
    const int32_t[:, ::1] table, const Py_ssize_t[::1] times, str formula,
    double[:, :, ::1] sums, ThreadTeam team
):
    """Add the terms of each site, so many `times`, to three lower triangles.

    A row of the table is an allele: the number of its site, and its copies in each population.
    The triangles are the sums that `between_populations` takes. Each cell adds its
    sites in order, so its bits depend on nothing else.
    """
    cdef Py_ssize_t size = table.shape[1] - 1, start = 0, stop, site, work = 0
    cdef int kind = FORMULAS.index(formula)
    if (sums.shape[0], sums.shape[1], sums.shape[2]) != (3, size, size):
        raise ValueError("the sums have the wrong shape")
    if table.shape[0] and table[table.shape[0] - 1, 0] - table[0, 0] + 1 != times.shape[0]:
        raise ValueError("each site must have its times")
    cdef double[:, ::1] scratch = np.empty((3, size))
    cdef double[:, ::1] shares = np.empty((most_alleles(table), size))
    with nogil:
        for site in range(times.shape[0]):
            stop = end_of_site(table, start)
            if times[site] and start < stop:
                add_site(
                    &table[start, 1], stop - start, size, kind, times[site], &shares[0, 0],
                    &scratch[0, 0], &sums[0, 0, 0])
                work += size * size
            if work > WORK_BETWEEN_LOOKS:
                work = 0
                team.advance(0)
            start = stop


cdef inline Py_ssize_t end_of_site(const int32_t[:, ::1] table, Py_ssize_t start) noexcept nogil:
    cdef Py_ssize_t stop = start
    while stop < table.shape[0] and table[stop, 0] == table[start, 0]:
        stop += 1
    return stop


cdef Py_ssize_t most_alleles(const int32_t[:, ::1] table) noexcept:
    cdef Py_ssize_t row, run = 1, most = 1
    for row in range(1, table.shape[0]):
        run = run + 1 if table[row, 0] == table[row - 1, 0] else 1
        most = max(most, run)
    return most


cdef void add_site(
    const int32_t* copies, Py_ssize_t alleles, Py_ssize_t size, int kind, double times,
    double* shares, double* scratch, double* sums
) noexcept nogil:
    cdef double* has_site = scratch
    cdef double* alike = scratch + size  # the chance that two copies from a population are alike
    cdef double* pair = scratch + 2 * size
    cdef double* by_group
    cdef double* first
    cdef double* second
    cdef double* third
    cdef double total, share, weight
    cdef Py_ssize_t i, j, allele
    for i in range(size):
        total = alike[i] = 0
        for allele in range(alleles):
            total += copies[allele * (size + 1) + i]
        has_site[i] = total > (kind == FST)
        for allele in range(alleles):
            share = copies[allele * (size + 1) + i] / max(total, 1.0)
            shares[allele * size + i] = sqrt(share) if kind == CHORD else share
            if kind == FST:  # the second copy is another than the first
                alike[i] += share * (copies[allele * (size + 1) + i] - 1) / max(total - 1, 1.0)
            else:
                alike[i] += share * share
    for i in range(1, size):
        if not has_site[i]:
            continue
        for j in range(i):
            pair[j] = 0
        for allele in range(alleles):
            by_group, share = shares + allele * size, shares[allele * size + i]
            if kind == CHORD:
                for j in range(i):
                    pair[j] += (share - by_group[j]) * (share - by_group[j])
            else:
                for j in range(i):
                    pair[j] += share * by_group[j]
        first = sums + i * size
        second, third, share = first + size * size, first + 2 * size * size, alike[i]
        if kind == FST:
            for j in range(i):
                weight = times * has_site[j]
                first[j] += weight * ((share + alike[j]) / 2 - pair[j])
                second[j] += weight * (1 - pair[j])
                third[j] += weight
        elif kind == NEI:
            for j in range(i):
                weight = times * has_site[j]
                first[j] += weight * pair[j]
                second[j] += weight * share
                third[j] += weight * alike[j]
        else:
            for j in range(i):
                weight = times * has_site[j]
                first[j] += weight * pair[j]
                third[j] += weight
