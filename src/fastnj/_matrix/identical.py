"""Finds the taxa whose sequences, or whose rows of a matrix, are identical."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._labels import Labels, label_ranks

Representatives = NDArray[np.intp]


def find_representatives(rows: Iterable[NDArray[Any]], labels: Labels) -> Representatives:
    """Return for each taxon the one with the first label among those whose rows equal its own."""
    digests = [hashlib.blake2b(row.data, digest_size=16).digest() for row in rows]
    by_label = label_ranks(labels).argsort()[::-1].tolist()
    first = {digests[taxon]: taxon for taxon in by_label}
    return np.array([first[digest] for digest in digests], np.intp)
