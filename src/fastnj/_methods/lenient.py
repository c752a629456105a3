"""Joins for the drop-ins, whose originals also take input that is not quite distances."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastnj._errors import InputError
from fastnj._methods.inputs import load
from fastnj._methods.joins import Joins, rooted_tree, unrooted_tree
from fastnj._methods.recipes import Recipe
from fastnj._progress import Progress, working
from fastnj._values.filling import DOUBLE
from fastnj._values.labels import Labels, default_labels
from fastnj._values.structure import Structure


def lenient_joins(
    values: Any,
    recipe: Recipe,
    dtype: DTypeLike | None,
    threads: int | None = None,
    progress: Progress = False,
) -> Joins:
    """Join a square or condensed array, breaking ties by index.

    Of a square that is not symmetric and hollow, the upper half counts. Negative values are
    lifted by a constant, which changes no choice of pair, and that is taken off the results.
    """
    lift = 0.0
    with working(threads, progress, "joining") as crew:
        try:
            loaded = load(values, None, dtype, crew, {})
        except InputError:
            values = np.asarray(values, np.float64)
            if values.ndim == 2 and len(values) == values.shape[1] > 1:
                values = np.concatenate([row[index + 1 :] for index, row in enumerate(values)])
            lift = -float(values[np.isfinite(values)].min(initial=0))
            loaded = load(values + lift, None, DOUBLE if lift else dtype, crew, {})
        children, lengths, distances = recipe.joins(loaded, recipe.ranks(loaded.labels), crew)
    if lift:
        is_leaf = children <= len(children)
        lengths -= lift / 2 * is_leaf
        distances -= lift if recipe.is_rooted else lift / 2 * is_leaf.sum(axis=1)
        if not recipe.is_rooted:
            lengths[-1] = distances[-1] / 2
    return Joins(children, lengths, distances)


def lenient_tree(values: Any, labels: Labels, recipe: Recipe, dtype: DTypeLike | None) -> Structure:
    """Return the tree of `lenient_joins`."""
    joins, numbers = lenient_joins(values, recipe, dtype), default_labels(len(labels))
    if recipe.is_rooted:
        return rooted_tree(joins, labels, DOUBLE)
    return unrooted_tree(joins, recipe.ranks(numbers), labels, DOUBLE, recipe.negative)


def merge_table(joins: Joins) -> tuple[Any, Any, list[int]]:
    """Return each join's children with the lower number first, their lengths, and its leaves."""
    order = joins.children.argsort(axis=1)
    sizes = [1] * (len(order) + 1)
    for first, second in joins.children.tolist():
        sizes.append(sizes[first] + sizes[second])
    children, lengths = (np.take_along_axis(part, order, 1) for part in joins[:2])
    return children, lengths, sizes[len(order) + 1 :]
