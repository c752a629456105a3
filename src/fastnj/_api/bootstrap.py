"""Felsenstein's bootstrap."""

import operator
import os
from typing import Any, Literal

from numpy.typing import DTypeLike

from fastnj._data.tree.support import MEASURES
from fastnj._data.tree.tree import Tree
from fastnj._pipeline.description import Resampling
from fastnj._pipeline.methods import METHODS, start_build
from fastnj._pipeline.resampling import with_bootstrap_support
from fastnj._runtime.errors import check_choice
from fastnj._runtime.options import FOR_STATES, options_of
from fastnj._runtime.output import Writable, check_output
from fastnj._runtime.progress import Progress


def bootstrap(
    alignment: Any,
    replicates: int = 100,
    *,
    seed: int | None = 0,
    method: str = "nj",
    measure: Literal["felsenstein", "transfer"] = "felsenstein",
    block: int | None = None,
    bootstrap_trees: Writable | None = None,
    likelihood: bool | str | None = None,
    effort: Literal["quick", "thorough"] | None = None,
    alrt: int | None = None,
    pieces: bool | None = None,
    algorithm: str | None = None,
    negative: Literal["keep", "zero", "transfer"] | None = None,
    ties: Literal["label", "random"] = "label",
    merge_identical: bool = False,
    dtype: DTypeLike | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Tree:
    """Build a tree, with bootstrap support in percent on its inner branches.

    Each replicate draws columns, sites or loci with replacement. A tie earns no support:
    replicates break ties at random, and a branch shorter than a thousandth of a
    substitution does not count.

    Parameters
    ----------
    alignment : Alignment, Genotypes, Profiles, dict, path or file object
    replicates : int
    seed : int or None
        The support depends on this alone, not on threads or the order of the sequences. None
        draws a new one.
    method : {"nj", "bionj", "weighbor", "upgma", "infer"}
        UPGMA's support is for clades; the others' is for splits. With "infer", every replicate
        gets a search of its own, under the model that was fitted to all the data.
    measure : {"felsenstein", "transfer"}
        See `Tree.with_support`. On thousands of taxa, only "transfer" tells deep branches apart.
    block : int, optional
        Draw runs of this many consecutive sites, because neighboring sites are linked.
    bootstrap_trees : path or binary file object, optional
        Write the tree of each replicate there, as a line of Newick. The branches that are too
        short to count are collapsed, so other programs find the same support in them.
    effort : {"quick", "thorough"}, optional
        As for `infer`, for the tree of all the data. A replicate always climbs once.
    alrt : int, optional
        For "infer", also give each branch its SH-aLRT support from so many draws. Newick then has
        both, as in 80/95, and the bootstrap is rounded to whole numbers.
    likelihood, pieces
        For "infer", as there.
    algorithm, negative, ties, merge_identical, dtype, threads
        As for `nj`.
    memory : int or str, optional
        Bytes, or a size such as "4G". As many replicates run side by side as fit in it, and as
        there are threads. By default, the memory available. If not even one fits, they run one
        by one on disk, in `scratch`, as for `nj`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run the replicates there, each on one thread unless `threads` is given. The alignment is
        sent once for each worker, and the support is the same.
    progress : bool or callable, optional
        As for `nj`, counting replicates.
    **options
        Those of `pairwise_distances`, such as `model` or `populations`.

    Returns
    -------
    Tree
        That of the whole alignment, with its own branch lengths.

    References
    ----------
    Felsenstein J (1985). Confidence limits on phylogenies: an approach using the bootstrap.
    Evolution 39:783-791.

    Examples
    --------
    >>> sequences = {"a": "AAAA" * 9, "b": "AAAA" * 9, "c": "AAAC" * 9, "d": "AAAC" * 9}
    >>> fastnj.bootstrap(sequences, 20, seed=1, model="count").to_newick()
    '((a:0,b:0)100:9,c:0,d:0);'
    """
    chosen = options_of(locals(), (*FOR_STATES, "local_support"))
    chosen.refuse(["local_support"], "the support is that of the bootstrap")
    resampling = Resampling(replicates, measure, 1 if block is None else block)
    for name, value in [("replicates", replicates), ("block", resampling.block)]:
        if operator.index(value) < 1:
            raise ValueError(f"{name} must be at least 1, not {value}")
    check_choice("method", method, METHODS)
    check_choice("measure", measure, MEASURES)
    if bootstrap_trees is not None:
        check_output(bootstrap_trees, "tree")
    with start_build(METHODS[method], alignment, None, chosen, resampling) as build:
        tree = with_bootstrap_support(METHODS[method], build, resampling, bootstrap_trees)
        return Tree(tree, build.fit)
