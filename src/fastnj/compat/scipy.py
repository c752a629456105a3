"""A drop-in for `scipy.cluster.hierarchy.linkage`."""

import importlib.util
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._runtime.errors import require
from fastnj.compat._joins import has_many_ties, joins_of, merge_table

__all__ = ["linkage"]


def linkage(
    y: ArrayLike, method: str = "single", metric: Any = "euclidean", optimal_ordering: bool = False
) -> NDArray[np.float64]:
    """Cluster hierarchically, and return SciPy's linkage matrix.

    Parameters
    ----------
    y : array_like
        A condensed matrix. As in SciPy, a 2-D array holds observations, not distances.
    method : str
        "single", "complete", "average" or "weighted". Any other is handed to SciPy. So are
        distances with many ties, where the clusters of all but "single" depend on its order.
    metric : str or callable
        For observations, as in `scipy.spatial.distance.pdist`.
    optimal_ordering : bool
        Have SciPy reorder the result, which is slow.

    Examples
    --------
    >>> linkage([2, 6, 8], "complete").tolist()
    [[0.0, 1.0, 2.0, 2.0], [2.0, 3.0, 8.0, 3.0]]
    """
    values = np.asarray(y)
    if method not in LINKAGES:
        return _scipy("cluster.hierarchy").linkage(y, method, metric, optimal_ordering)
    if values.ndim == 2:
        distance = _scipy("spatial.distance")
        if distance.is_valid_dm(values.astype(float), tol=1e-8) and (values >= 0).all():
            message = "y looks like a square distance matrix, but is taken as observations"
            warnings.warn(message, _scipy("cluster.hierarchy").ClusterWarning, stacklevel=2)
        values = distance.pdist(values.astype(float), metric)
    if method != "single" and has_many_ties(values) and importlib.util.find_spec("scipy"):
        return _scipy("cluster.hierarchy").linkage(values, method, metric, optimal_ordering)
    joins = joins_of(values, method, "float64")
    children, _, sizes = merge_table(joins)
    merges = np.column_stack([children, joins.distances, sizes])
    if optimal_ordering:
        return _scipy("cluster.hierarchy").optimal_leaf_ordering(merges, values)
    return merges


def _scipy(module: str) -> Any:
    return require(f"scipy.{module}", "scipy", "this use of linkage")
