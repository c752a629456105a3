"""Sums, over the sites of two proteins, a table of how unlike their residues are."""

cimport cython
from libc.string cimport memset

from fastnj._kernels.runtime.simd cimport SCORED, vector

import numpy as np

UNKNOWN = 31  # the code whose row and column of the table are 0

cdef enum:
    LONGEST_RUN = 256  # sites whose bytes add up within 16 bits


def runs_of(weights):
    """Cut the sites into short runs of one weight. Return the first site, length and weight."""
    sites = len(weights)
    is_start = np.arange(sites) % <object>LONGEST_RUN == 0
    is_start[1:] |= weights[1:] != weights[:sites - 1]
    starts = np.flatnonzero(is_start)
    return np.column_stack(
        [starts, np.diff(starts, append=sites), weights[starts]]).astype(np.int64, order="C")


@cython.final
cdef class ProteinScorer:
    """`codes` is by sequence and site, with the sites in the order of their `weights`.

    `by_chance` is the mean of the table between unrelated sequences.
    """

    def __cinit__(self, codes, weights, table, double by_chance):
        taxa, sites = codes.shape
        self.codes, self.table, self.by_chance = codes, table, by_chance
        padded = np.full((taxa + -taxa % <object>SCORED, sites), UNKNOWN, np.uint8)
        padded[:taxa] = codes
        padded ^= (padded >> 4) * np.uint8(0x90)
        groups = padded.reshape(len(padded) // SCORED, 8, 8, sites).transpose(0, 3, 2, 1)
        self.others = np.ascontiguousarray(groups).reshape(len(groups), sites, SCORED)
        self.runs = runs_of(weights)

    cdef void score(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop, double* scores
    ) noexcept nogil:
        """Score `row` against a block that starts with a whole group of SCORED."""
        cdef Py_ssize_t first, run, site
        for first from start <= first < stop by SCORED:
            memset(scores, 0, SCORED * sizeof(double))
            for run in range(self.runs.shape[0]):
                site = self.runs[run, 0]
                vector.score_sites(
                    &self.codes[row, site], &self.others[first // SCORED, site, 0],
                    &self.table[0, 0], self.runs[run, 1], self.runs[run, 2], scores)
            scores += SCORED
