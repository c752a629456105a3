"""Trees from distances."""

from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._errors import check_choice
from fastnj._kernels.canonical import CanonicalSearch
from fastnj._kernels.quadtree import QuadtreeSearch
from fastnj._kernels.rapid import RapidSearch
from fastnj._kernels.rules import Linkage, NeighborJoining
from fastnj._methods.inputs import load
from fastnj._methods.joins import NEGATIVE, TIES, join, rooted_tree, tie_ranks, unrooted_tree
from fastnj._progress import Progress, working
from fastnj._values.tree import Tree

NJ_SEARCHES = {"rapid": RapidSearch, "canonical": CanonicalSearch}
UPGMA_SEARCHES = {"quadtree": QuadtreeSearch, "canonical": CanonicalSearch}


def nj(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["rapid", "canonical"] = "rapid",
    negative: Literal["keep", "zero", "transfer"] = "keep",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Tree:
    """Build the exact neighbor-joining tree.

    The Newick text is the same for every order of the labelled taxa, every number of threads,
    every CPU and both algorithms.

    Parameters
    ----------
    distances : array_like, DistanceMatrix, path or file object
        A square matrix, a SciPy condensed vector, a DataFrame, a scikit-bio or Biopython matrix,
        or a file. It is never changed.
    labels : iterable, optional
        The names of the taxa. By default the input's own, or else "0", "1", ...
    algorithm : {"rapid", "canonical"}
        "rapid" takes about O(n^2) time; "canonical" looks at every pair for each join, O(n^3).
    negative : {"keep", "zero", "transfer"}
        What to do with a negative branch. "zero" sets it to 0; "transfer" also shortens its
        sibling by as much, which keeps their distance.
    ties : {"label", "random"}
        Break ties by the sorted order of the labels, or by an order drawn from `seed`.
    seed : int, optional
        For ``ties="random"``.
    dtype : {float32, float64}, optional
        By default a float32 or float64 array keeps its dtype. Anything else is float64 up to
        5,000 taxa and float32 above, which halves the memory.
    threads : int, optional
        The most to use. By default the cores that this process may use, up to 8, or
        ``OMP_NUM_THREADS``.
    progress : bool or callable, optional
        True shows a bar and False does not; by default a long run shows one on a terminal. A
        callable gets ``(joins done, joins in all)`` about ten times a second, and at the end.

    Returns
    -------
    Tree
        Unrooted: the top node has three children.

    Raises
    ------
    InputError
        If these are not distances, or do not fit in memory.

    Examples
    --------
    >>> fastnj.nj([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"]).to_newick()
    '((A:2,B:1):3,C:2,D:4);'
    """
    check_choice("algorithm", algorithm, NJ_SEARCHES)
    check_choice("negative", negative, NEGATIVE)
    check_choice("ties", ties, TIES)
    with working(threads, progress, "joining") as crew:
        triangle, names = load(distances, labels, dtype, crew)
        ranks = tie_ranks(names, ties, seed)
        joins = join(triangle, ranks, NeighborJoining(), NJ_SEARCHES[algorithm](), crew)
    return Tree(unrooted_tree(joins, ranks, names, triangle.dtype, negative))


def upgma(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["quadtree", "canonical"] = "quadtree",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Tree:
    """Build the UPGMA tree: average linkage, which assumes a molecular clock.

    Parameters
    ----------
    distances, labels, ties, seed, dtype, threads, progress
        As for `nj`.
    algorithm : {"quadtree", "canonical"}
        "quadtree" takes O(n^2) time and "canonical" O(n^3). They give the same tree.

    Returns
    -------
    Tree
        Rooted, with every leaf at the same depth.

    Examples
    --------
    >>> fastnj.upgma([2, 6, 6], ["A", "B", "C"]).to_newick()
    '((A:1,B:1):2,C:3);'
    """
    check_choice("algorithm", algorithm, UPGMA_SEARCHES)
    check_choice("ties", ties, TIES)
    with working(threads, progress, "joining") as crew:
        triangle, names = load(distances, labels, dtype, crew)
        ranks = tie_ranks(names, ties, seed)
        joins = join(triangle, ranks, Linkage(), UPGMA_SEARCHES[algorithm](), crew)
    return Tree(rooted_tree(joins, names, triangle.dtype))
