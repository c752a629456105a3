"""The methods that join taxa by their distances: NJ, BIONJ, the linkages and Weighbor."""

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


def nj(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["rapid", "canonical", "relaxed"] = "rapid",
    negative: Literal["keep", "zero", "transfer"] = "keep",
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
    """Build the exact neighbor-joining tree.

    The Newick text is the same for every order of the labelled taxa, every number of threads,
    every CPU and both exact algorithms. For a more accurate tree, use `infer`.

    Parameters
    ----------
    distances : array_like, DistanceMatrix, Alignment, path or file object
        A square matrix, a SciPy condensed vector, a DataFrame, a scikit-bio or Biopython matrix,
        an alignment, Genotypes, Profiles, or a file that holds any of them. It is never changed.
    labels : iterable, optional
        The names of the taxa. By default the input's own, or else "0", "1", ...
    algorithm : {"rapid", "canonical", "relaxed"}
        "rapid" takes about O(n^2) time; "canonical" looks at every pair for each join, O(n^3).
        "relaxed" is approximate: it joins any two nodes that are each other's best partner.
    negative : {"keep", "zero", "transfer"}
        What to do with a negative branch. "zero" sets it to 0; "transfer" also shortens its
        sibling by as much, which keeps their distance.
    ties : {"label", "random"}
        Break ties by the sorted order of the labels, or by an order drawn from `seed`.
    seed : int, optional
        For ``ties="random"``.
    merge_identical : bool
        Build the tree of the distinct sequences (or rows of a matrix), and hang their copies back
        at length 0. This is faster, but it can change the tree.
    dtype : {float32, float64}, optional
        By default a float32 or float64 array keeps its dtype. Anything else is float64 up to
        5,000 taxa and float32 above, which halves the memory.
    memory : int or str, optional
        Keep the whole process within this many bytes, or a size such as "4G", by working on disk
        if need be. Without it, that happens with a warning when the memory available is too small.
        The tree is the same.
    scratch : path, optional
        The folder for that work. By default ``TMPDIR``, or /var/tmp.
    threads : int, optional
        The most to use. By default the cores that this process may use, up to 8, or
        ``OMP_NUM_THREADS``.
    progress : bool or callable, optional
        True shows a bar and False does not; by default a long run shows one on a terminal. A
        callable gets ``(joins done, joins in all)`` about ten times a second, and at the end.
    **options
        For a matrix, those of `read_matrix`, such as `similarity`. For all else, those of
        `pairwise_distances`, such as `model`.

    Returns
    -------
    Tree
        Unrooted: the top node has three children.

    Raises
    ------
    InputError
        If these are not distances, or do not fit in memory.

    References
    ----------
    Saitou N and Nei M (1987). The neighbor-joining method: a new method for reconstructing
    phylogenetic trees. Molecular Biology and Evolution 4:406-425.

    Studier JA and Keppler KJ (1988). A note on the neighbor-joining algorithm of Saitou and Nei.
    Molecular Biology and Evolution 5:729-731.

    Evans J, Sheneman L and Foster J (2006). Relaxed neighbor joining: a fast distance-based
    phylogenetic tree construction method. Journal of Molecular Evolution 62:785-792.

    Examples
    --------
    >>> fastnj.nj([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"]).to_newick()
    '((A:2,B:1):3,C:2,D:4);'
    """
    return build_tree(METHODS["nj"], distances, labels, options_of(locals()))


def bionj(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["rapid", "canonical"] = "rapid",
    negative: Literal["keep", "zero", "transfer"] = "keep",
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
    """Build the BIONJ tree (Gascuel 1997): NJ that trusts short distances more than long ones.

    It takes the arguments of `nj`, and as much time and memory.

    References
    ----------
    Gascuel O (1997). BIONJ: an improved version of the NJ algorithm based on a simple model of
    sequence data. Molecular Biology and Evolution 14:685-695.

    Examples
    --------
    >>> fastnj.bionj([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"]).to_newick(6)
    '((A:2,B:1):3,C:2,D:4);'
    """
    return build_tree(METHODS["bionj"], distances, labels, options_of(locals()))


def upgma(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    algorithm: Literal["rapid", "quadtree", "canonical"] = "rapid",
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
    algorithm : {"rapid", "quadtree", "canonical"}
        "rapid" needs no copy of a large square array, and is "quadtree" for other input. Those
        take O(n^2) time, and "canonical" O(n^3). All give the same tree.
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
    algorithm: Literal["rapid", "quadtree", "canonical"] = "rapid",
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


def weighbor(
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    sites: float | None = None,
    states: float | None = None,
    negative: Literal["keep", "zero", "transfer"] = "keep",
    ties: Literal["label", "random"] = "label",
    seed: int | None = None,
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tree:
    """Build a tree by weighted neighbor joining, which trusts long distances far less than NJ does.

    It follows the published criterion, but is not the same as the original program to the digit.
    Its time is cubic, and it takes at most 5,000 taxa.

    Parameters
    ----------
    distances, labels
        As for `nj`. The distances must be in substitutions per site.
    sites, states : number, optional
        The length of the alignment and the size of its alphabet, such as 4 or 20, which give the
        variance of a distance. An alignment has its own; for a matrix they must be given.
    negative, ties, seed, merge_identical, dtype, memory, threads, progress, **options
        As for `nj`. There is no form on disk.

    References
    ----------
    Bruno WJ, Socci ND and Halpern AL (2000). Weighted neighbor joining: a likelihood-based approach
    to distance-based phylogeny reconstruction. Molecular Biology and Evolution 17:189-197.

    Examples
    --------
    >>> tree = fastnj.weighbor([0.3, 0.7, 0.9, 0.6, 0.8, 0.6], "ABCD", sites=500, states=4)
    >>> tree.to_newick(6)
    '((A:0.2,B:0.1):0.3,C:0.2,D:0.4);'
    """
    return build_tree(METHODS["weighbor"], distances, labels, options_of(locals()))
