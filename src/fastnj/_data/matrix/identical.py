"""Finds the taxa whose sequences, or whose rows of a matrix, are identical."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels, label_ranks
from fastnj._kernels.distances.residues import hash_rows, rows_differ
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import row_slabs

Representatives = NDArray[np.intp]


def find_representatives(rows: Iterable[NDArray[Any]], labels: Labels) -> Representatives:
    """Return for each taxon the one with the first label among those whose rows equal its own."""
    return first_labels(
        [hashlib.blake2b(row.data, digest_size=16).digest() for row in rows], labels
    )


def row_hashes(residues: NDArray[np.uint8], team: ThreadTeam) -> NDArray[np.uint64]:
    """Return a number for each row that is seldom the same for two that differ."""
    slabs = row_slabs(residues, np.arange(len(residues)))
    return np.concatenate([hash_rows(residues, rows, team) for rows in slabs])


def first_equal_rows(residues: NDArray[np.uint8], hashes: NDArray[np.uint64]) -> NDArray[np.intp]:
    """Return for each row the first that has the same bytes."""
    first, left = np.arange(len(residues)), np.arange(len(residues))
    while len(left):  # more than once only for rows that differ and share a hash
        _, earliest, group = np.unique(hashes[left], return_index=True, return_inverse=True)
        first[left] = left[earliest][group]
        slabs = row_slabs(residues, left[first[left] != left])
        differing = [rows[rows_differ(residues, rows, first[rows])] for rows in slabs]
        left = np.concatenate([left[:0], *differing])
    return first


def first_labels(digests: Sequence[Hashable], labels: Labels) -> Representatives:
    """Return for each taxon the one with the first label among those with the same digest."""
    by_label = label_ranks(labels).argsort()[::-1].tolist()
    first = {digests[taxon]: taxon for taxon in by_label}
    return np.array([first[digest] for digest in digests], np.intp)
