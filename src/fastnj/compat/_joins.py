"""Joins for the drop-ins, whose originals also take input that is not quite distances."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._data.labels import Labels, label_ranks
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.trees.from_joins import Joins, rooted_tree, unrooted_tree
from fastnj._distance.trees.joins import JOININGS
from fastnj._pipeline.sources import load_distances
from fastnj._runtime.errors import InputError
from fastnj._runtime.options import Options
from fastnj._runtime.progress import Progress
from fastnj._runtime.run import start_run
from fastnj._runtime.storage import DOUBLE

SAMPLE = 4096  # distances


def joins_of(
    values: Any,
    method: str,
    dtype: DTypeLike | None,
    threads: int | None = None,
    progress: Progress = False,
) -> Joins:
    """Join a square or condensed array, breaking ties by index.

    Of a square that is not symmetric and hollow, the upper half counts. Negative values are
    lifted by a constant, which changes no choice of pair, and that is taken off the results.
    """
    lift, joining = 0.0, JOININGS[method]
    with start_run(Options(dtype=dtype, threads=threads, progress=progress), "joining") as run:
        run.plan.reads_in_place = True
        try:
            loaded = load_distances(values, None, run)
        except InputError:
            values = np.asarray(values, np.float64)
            if values.ndim == 2 and len(values) == values.shape[1] > 1:
                values = np.concatenate([row[index + 1 :] for index, row in enumerate(values)])
            lift = -float(values[np.isfinite(values)].min(initial=0))
            run.options = replace(run.options, dtype=DOUBLE if lift else dtype)
            loaded = load_distances(values + lift, None, run)
        children, lengths, distances = joining.joins(loaded, label_ranks(loaded.labels), run.team)
    if lift:
        is_leaf = children <= len(children)
        lengths -= lift / 2 * is_leaf
        distances -= lift if joining.is_rooted else lift / 2 * is_leaf.sum(axis=1)
        if not joining.is_rooted:
            lengths[-1] = distances[-1] / 2
    return Joins(children, lengths, distances)


def has_many_ties(condensed: NDArray[Any]) -> bool:
    """Say whether distances repeat more than by chance, as counts and rounded values do."""
    if condensed.ndim != 1 or condensed.size <= SAMPLE:
        return len(np.unique(condensed)) < condensed.size
    sample = condensed[:: len(condensed) // SAMPLE]
    return len(np.unique(sample)) < 0.99 * len(sample)


def tree_of(square: Any, labels: Labels, method: str, negative: str = "keep") -> TreeArrays:
    """Return the tree of `joins_of`, in double precision."""
    joins = joins_of(square, method, DOUBLE)
    if JOININGS[method].is_rooted:
        return rooted_tree(joins, labels, DOUBLE)
    return unrooted_tree(joins, np.arange(len(labels), dtype=np.int32), labels, DOUBLE, negative)


def merge_table(joins: Joins) -> tuple[Any, Any, list[int]]:
    """Return each join's children with the lower number first, their lengths, and its leaves."""
    order = joins.children.argsort(axis=1)
    sizes = [1] * (len(order) + 1)
    for first, second in joins.children.tolist():
        sizes.append(sizes[first] + sizes[second])
    children, lengths = (np.take_along_axis(part, order, 1) for part in joins[:2])
    return children, lengths, sizes[len(order) + 1 :]
