"""Sets identical taxa aside before the joins, and hangs them back afterwards."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._values.labels import Labels, label_ranks
from fastnj._values.structure import Indices

Originals = NDArray[np.intp]


def find_originals(rows: Iterable[NDArray[Any]], labels: Labels) -> Originals:
    """Return for each taxon the one with the first label among those whose rows equal its own."""
    digests = [hashlib.blake2b(row.data, digest_size=16).digest() for row in rows]
    by_label = label_ranks(labels).argsort()[::-1].tolist()
    first = {digests[taxon]: taxon for taxon in by_label}
    return np.array([first[digest] for digest in digests], np.intp)


def rejoin_copies(children: Indices, originals: Originals, ranks: Indices) -> Indices:
    """Return the children for all joins: those of the copies, then those of the distinct taxa."""
    taxa = len(originals)
    top = list(range(taxa))
    copy_joins: list[tuple[int, int]] = []
    for taxon in ranks.argsort().tolist():
        if (original := originals[taxon]) != taxon:
            copy_joins.append((top[original], taxon))
            top[original] = taxa + len(copy_joins) - 1
    later_nodes = taxa + len(copy_joins) + np.arange(len(children))
    renumbered = np.append(np.take(top, np.unique(originals)), later_nodes)
    return np.append(copy_joins, renumbered[children]).reshape(-1, 2).astype(np.int32)
