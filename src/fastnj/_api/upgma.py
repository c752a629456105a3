"""UPGMA, and clustering by the other linkages."""

import os
from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._data.tree.tree import Tree
from fastnj._kernels.join.update_rules import LINKAGES
from fastnj._pipeline.methods import METHODS, build_tree
from fastnj._runtime.errors import check_choice
from fastnj._runtime.options import options_of
from fastnj._runtime.progress import Progress


def upgma(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["quadtree", "canonical"] = "quadtree",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tree:
    """Build the UPGMA tree: average linkage, which assumes a molecular clock.

    Parameters
    ----------
    distances, labels, ties, seed, merge_identical, dtype, threads, progress, **options
        As for `nj`.
    algorithm : {"quadtree", "canonical"}
        "quadtree" takes O(n^2) time and "canonical" O(n^3). They give the same tree.
    memory, scratch
        UPGMA has no form on disk, so a matrix that does not fit in `memory` is refused.

    Returns
    -------
    Tree
        Rooted, with every leaf at the same depth.

    References
    ----------
    Sokal RR and Michener CD (1958). A statistical method for evaluating systematic relationships.
    University of Kansas Science Bulletin 38:1409-1438.

    Examples
    --------
    >>> fastnj.upgma([2, 6, 6], ["A", "B", "C"]).to_newick()
    '((A:1,B:1):2,C:3);'
    """
    return build_tree(METHODS["upgma"], distances, labels, options_of(locals()))


def cluster(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    linkage: Literal["average", "weighted", "single", "complete"] = "average",
    algorithm: Literal["quadtree", "canonical"] = "quadtree",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tree:
    """Cluster by joining the closest pair, again and again, each at half its distance.

    Parameters
    ----------
    linkage : {"average", "weighted", "single", "complete"}
        The distance between two clusters: the mean over their taxa (UPGMA), the mean over the
        halves that each was joined from (WPGMA), the least, or the greatest.
    distances, labels, algorithm, ties, seed, merge_identical, dtype, memory, scratch, **options
        As for `upgma`, like `threads` and `progress`.

    References
    ----------
    Lance GN and Williams WT (1967). A general theory of classificatory sorting strategies: 1.
    Hierarchical systems. The Computer Journal 9:373-380.

    Examples
    --------
    >>> fastnj.cluster([2, 6, 8], ["A", "B", "C"], linkage="complete").to_newick()
    '((A:1,B:1):3,C:4);'
    """
    check_choice("linkage", linkage, LINKAGES)
    return build_tree(METHODS[linkage], distances, labels, options_of(locals()))
