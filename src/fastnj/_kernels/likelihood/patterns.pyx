"""Finds the columns of an alignment that are alike, and copies those that stand for them."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from fastnj._kernels.runtime.bounds cimport check_rows
from fastnj._kernels.runtime.threads cimport ThreadTeam

import numpy as np

cdef enum:
    COLUMNS_PER_CHUNK = 1024
    ROWS_PER_CHUNK = 64


cdef struct Rows:
    const uint8_t* residues
    const Py_ssize_t* numbers
    Py_ssize_t count, width


cdef struct Hashing:
    Rows rows
    const Py_ssize_t* columns
    const uint32_t* masks
    uint64_t* hashes
    Py_ssize_t count


cdef struct Taking:
    Rows rows
    const Py_ssize_t* columns
    uint8_t* scratch  # a row for each worker
    uint8_t* out
    Py_ssize_t count, out_width


cdef Rows rows_of(const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows) except *:
    check_rows(rows, residues.shape[0])
    return Rows(&residues[0, 0], &rows[0], rows.shape[0], residues.shape[1])


def hash_columns(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    const uint32_t[::1] masks, uint64_t[::1] hashes, ThreadTeam team
):
    """Mix the states that these rows may have into the hash of each of these columns."""
    cdef Hashing job = Hashing(
        rows_of(residues, rows), &columns[0], &masks[0], &hashes[0], columns.shape[0])
    check_rows(columns, residues.shape[1])
    if hashes.shape[0] != columns.shape[0]:
        raise ValueError("the sizes differ")
    with nogil:
        team.run_long(hash_chunk, &job, (job.count - 1) // COLUMNS_PER_CHUNK + 1, 0)


cdef void hash_chunk(void* context, Py_ssize_t chunk, int _worker) noexcept nogil:
    cdef Hashing job = (<Hashing*>context)[0]
    cdef Py_ssize_t row, column, first = chunk * COLUMNS_PER_CHUNK
    cdef const uint8_t* own
    cdef uint64_t mixed
    for row in range(job.rows.count):
        own = job.rows.residues + job.rows.numbers[row] * job.rows.width
        for column in range(first, min(first + COLUMNS_PER_CHUNK, job.count)):
            mixed = job.hashes[column] + job.masks[own[job.columns[column]]]
            mixed *= 0x9e3779b97f4a7c15ull
            job.hashes[column] = mixed ^ mixed >> 29


def take_columns(
    const uint8_t[:, ::1] residues, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
    uint8_t[:, ::1] out, ThreadTeam team
):
    """Copy these rows and columns. It may be done in place, if each row stays where it is."""
    cdef uint8_t[:, ::1] scratch = np.empty((team.size, columns.shape[0]), np.uint8)
    cdef Taking job = Taking(
        rows_of(residues, rows), &columns[0], &scratch[0, 0], &out[0, 0], columns.shape[0],
        out.shape[1])
    check_rows(columns, residues.shape[1])
    if out.shape[0] < rows.shape[0] or out.shape[1] < columns.shape[0]:
        raise ValueError("the copy does not fit")
    with nogil:
        team.run_long(take_chunk, &job, (job.rows.count - 1) // ROWS_PER_CHUNK + 1, 0)


cdef void take_chunk(void* context, Py_ssize_t chunk, int worker) noexcept nogil:
    cdef Taking job = (<Taking*>context)[0]
    cdef Py_ssize_t row, column, first = chunk * ROWS_PER_CHUNK
    cdef uint8_t* taken = job.scratch + worker * job.count
    cdef const uint8_t* own
    for row in range(first, min(first + ROWS_PER_CHUNK, job.rows.count)):
        own = job.rows.residues + job.rows.numbers[row] * job.rows.width
        for column in range(job.count):
            taken[column] = own[job.columns[column]]
        memcpy(job.out + row * job.out_width, taken, job.count)
