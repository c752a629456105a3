"""Trees from distances."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import DTypeLike

from fastnj._errors import check_choice
from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import LINKAGES
from fastnj._methods.inputs import InputOptions, load
from fastnj._methods.recipes import Recipe
from fastnj._progress import Progress, working
from fastnj._values.room import Room
from fastnj._values.tree import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack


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
    **options: "Unpack[InputOptions]",
) -> Tree:
    """Build the exact neighbor-joining tree.

    The Newick text is the same for every order of the labelled taxa, every number of threads,
    every CPU and both exact algorithms.

    Parameters
    ----------
    distances : array_like, DistanceMatrix, Alignment, path or file object
        A square matrix, a SciPy condensed vector, a DataFrame, a scikit-bio or Biopython matrix,
        an alignment, or a file that holds either. It is never changed.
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
        For an alignment, `model`, `gaps`, `max_distance` and `alphabet`: see `pairwise_distances`.
        For a matrix, `format`, `decimal`, `missing`, `similarity` and `symmetrize`: see
        `read_matrix`.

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
    recipe = Recipe("nj", algorithm, negative, ties, seed)
    with _workplace(recipe, memory, scratch, threads, progress) as (room, crew):
        loaded = load(distances, labels, dtype, crew, options, merge_identical, room)
        return Tree(recipe.build(loaded, crew))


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
    **options: "Unpack[InputOptions]",
) -> Tree:
    """Build the BIONJ tree (Gascuel 1997): NJ that trusts short distances more than long ones.

    It takes the arguments of `nj`, and as much time and memory.

    Examples
    --------
    >>> fastnj.bionj([3, 7, 9, 6, 8, 6], ["A", "B", "C", "D"]).to_newick(6)
    '((A:2,B:1):3,C:2,D:4);'
    """
    recipe = Recipe("bionj", algorithm, negative, ties, seed)
    with _workplace(recipe, memory, scratch, threads, progress) as (room, crew):
        loaded = load(distances, labels, dtype, crew, options, merge_identical, room)
        return Tree(recipe.build(loaded, crew))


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
    **options: "Unpack[InputOptions]",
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

    Examples
    --------
    >>> fastnj.upgma([2, 6, 6], ["A", "B", "C"]).to_newick()
    '((A:1,B:1):2,C:3);'
    """
    recipe = Recipe("upgma", algorithm, "keep", ties, seed)
    with _workplace(recipe, memory, scratch, threads, progress) as (room, crew):
        loaded = load(distances, labels, dtype, crew, options, merge_identical, room)
        return Tree(recipe.build(loaded, crew))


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
    **options: "Unpack[InputOptions]",
) -> Tree:
    """Cluster by joining the closest pair, again and again, each at half its distance.

    Parameters
    ----------
    linkage : {"average", "weighted", "single", "complete"}
        The distance between two clusters: the mean over their taxa (UPGMA), the mean over the
        halves that each was joined from (WPGMA), the least, or the greatest.
    distances, labels, algorithm, ties, seed, merge_identical, dtype, memory, scratch, **options
        As for `upgma`, like `threads` and `progress`.

    Examples
    --------
    >>> fastnj.cluster([2, 6, 8], ["A", "B", "C"], linkage="complete").to_newick()
    '((A:1,B:1):3,C:4);'
    """
    check_choice("linkage", linkage, LINKAGES)
    recipe = Recipe(linkage, algorithm, "keep", ties, seed)
    with _workplace(recipe, memory, scratch, threads, progress) as (room, crew):
        loaded = load(distances, labels, dtype, crew, options, merge_identical, room)
        return Tree(recipe.build(loaded, crew))


@contextmanager
def _workplace(
    recipe: Recipe,
    memory: int | str | None,
    scratch: str | os.PathLike[str] | None,
    threads: int | None,
    progress: Progress,
) -> Iterator[tuple[Room, Crew]]:
    room = Room(memory, scratch, may_use_disk=recipe.works_on_disk)
    with room, working(threads, progress, "joining") as crew:
        yield room, crew
