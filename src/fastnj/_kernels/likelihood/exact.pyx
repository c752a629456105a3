"""The likelihood of any tree as it is, by plain pruning in double precision."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.simd cimport exp_minus_one, scaled_log
from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    SITES = 64  # at a time
    MOST_WAITING = 40  # partials, if each node's largest subtree comes first
    MOST_STATES = 20

ctypedef double Partial[MOST_STATES][SITES]

cdef double SMALL = 2.0 ** -200


cdef struct Job:
    int states
    Py_ssize_t nodes, leaves, width, columns
    const int32_t* order
    const int32_t* parent
    const double* length
    const uint8_t* residues
    const uint32_t* masks
    const double* frequencies
    const double* eigenvalues
    const double* to_eigenbasis
    const double* from_eigenbasis
    double* logs
    Partial* waiting  # by worker


def site_logs(
    const int32_t[::1] order, const int32_t[::1] parent, const double[::1] length,
    const uint8_t[:, ::1] residues, Py_ssize_t columns, const uint32_t[::1] masks, spectrum,
    ThreadTeam team
):
    """Return the log-likelihood of each column. `order` is a postorder, larger subtrees first."""
    roots = np.sqrt(spectrum[0])
    cdef const double[::1] frequencies = spectrum[0], eigenvalues = spectrum[1]
    cdef const double[:, ::1] to_eigenbasis = spectrum[2] * roots
    cdef const double[:, ::1] from_eigenbasis = spectrum[2] / roots
    cdef double[::1] logs = np.zeros(columns + SITES)
    cdef double[:, :, ::1] waiting = np.empty((team.size * MOST_WAITING, MOST_STATES, SITES))
    cdef Job job = Job(
        frequencies.shape[0], order.shape[0], residues.shape[0], residues.shape[1], columns,
        &order[0], &parent[0], &length[0], &residues[0, 0], &masks[0], &frequencies[0],
        &eigenvalues[0], &to_eigenbasis[0, 0], &from_eigenbasis[0, 0], &logs[0],
        <Partial*>&waiting[0, 0, 0])
    with nogil:
        team.run_long(prune, &job, (columns + SITES - 1) // SITES, 0)
    return np.asarray(logs)[:columns]


cdef void prune(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Partial* waiting = job.waiting + worker * MOST_WAITING
    cdef int32_t owners[MOST_WAITING]
    cdef double* logs = job.logs + chunk * SITES
    cdef Py_ssize_t index, site, top = -1
    cdef int32_t node
    cdef uint32_t mask
    cdef int state
    cdef double total
    for index in range(job.nodes):
        node = job.order[index]
        if node < job.leaves:
            top += 1
            for site in range(SITES):
                mask = job.masks[
                    job.residues[node * job.width + min(chunk * SITES + site, job.columns - 1)]]
                for state in range(job.states):
                    waiting[top][state][site] = mask >> state & 1
        if job.parent[node] >= 0:
            propagate(job, job.length[node], waiting[top])
            owners[top] = job.parent[node]
            if top and owners[top - 1] == owners[top]:
                top -= 1
                multiply(job.states, waiting[top + 1], waiting[top], logs)
    for site in range(SITES):
        total = 0
        for state in range(job.states):
            total += job.frequencies[state] * waiting[0][state][site]
        logs[site] += scaled_log(total, 1) if total > 0 else -INFINITY


cdef void propagate(const Job* job, double length, Partial partial) noexcept nogil:
    """Take a partial along a branch. Only its change is computed, so short ones stay accurate."""
    cdef Partial before
    cdef double change[SITES]
    cdef double factor, decay
    cdef int eigen, state, site
    memcpy(before, partial, job.states * SITES * sizeof(double))
    for eigen in range(job.states - 1):
        decay = exp_minus_one(job.eigenvalues[eigen] * length)
        for site in range(SITES):
            change[site] = 0
        for state in range(job.states):
            factor = job.to_eigenbasis[eigen * job.states + state]
            for site in range(SITES):
                change[site] += factor * before[state][site]
        for state in range(job.states):
            factor = job.from_eigenbasis[eigen * job.states + state] * decay
            for site in range(SITES):
                partial[state][site] += factor * change[site]


cdef void multiply(int states, Partial message, Partial partial, double* logs) noexcept nogil:
    """Multiply a partial by a message, and move what would underflow to the logarithms."""
    cdef int state, site
    cdef double most
    for site in range(SITES):
        most = 0
        for state in range(states):
            partial[state][site] *= max(message[state][site], 0.0)
            most = max(most, partial[state][site])
        if 0 < most < SMALL:
            logs[site] += scaled_log(most, 1)
            for state in range(states):
                partial[state][site] /= most
