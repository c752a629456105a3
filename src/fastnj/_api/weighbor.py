"""Weighted neighbor joining."""

from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._data.tree.tree import Tree
from fastnj._pipeline.methods import METHODS, build_tree
from fastnj._runtime.options import options_of
from fastnj._runtime.progress import Progress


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
