"""New samples on a tree that is already there."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

from fastnj._pipeline.likelihood import not_for_likelihood
from fastnj._pipeline.placement import Placed, with_new_taxa
from fastnj._pipeline.sources import prepare
from fastnj._pipeline.stages import infer_defaults
from fastnj._data.characters.constant_sites import corrected_for_snps
from fastnj._runtime.options import Options, options_of
from fastnj._runtime.run import start_run
from fastnj._data.characters.states import States
from fastnj._data.tree.tree import Tree
from fastnj._data.tree.tree_base import arrays_of


def add(
    tree: Tree,
    data: Any,
    labels: Iterable[object] | None = None,
    *,
    likelihood: bool | Literal["gtr", "hky", "jc", "lg", "wag", "jtt"] | None = None,
    memory: int | str | None = None,
    **options: Any,
) -> Tree:
    """Add new taxa to a tree, and change nothing else.

    Without the new taxa, the result has the shape, the root, the path lengths and the support of
    the given tree. New taxa that belong together form a clade. They are placed by likelihood where
    `infer` would use it, and else by minimum evolution. A warning names any that is far from all
    the old ones.

    Parameters
    ----------
    tree : Tree
        Of three taxa or more. Its lengths, if any, can be in any unit, such as SNPs or years.
    data, labels
        As for `infer`, with the tree's taxa and the new ones in any order.
    likelihood, memory, **options
        As for `infer`. The options include `dtype`, `threads` and `progress`.

    Returns
    -------
    Tree
        The new branches have lengths in the unit of the old ones, and no support.

    Examples
    --------
    >>> old = fastnj.Tree.from_newick("((A:2,B:1)90:3,C:2);")
    >>> fastnj.add(old, [3, 7, 9, 6, 8, 6], "ABCD").distance("C", "D")
    6.0
    """
    return added(tree, data, labels, options_of(locals()))[0]


def added(
    tree: Tree, data: Any, labels: Iterable[object] | None, options: Options
) -> tuple[Tree, list[Placed]]:
    """Do the work of `add`, and also return a record for each new taxon."""

    def defaults(options: Options, data: States) -> Options:
        options = replace(infer_defaults(options, data), merge_identical=False)  # copies stay put
        return corrected_for_snps(data, options, is_counted=True)  # the tree gives the unit

    old = arrays_of(tree)
    with start_run(options, "joining", "measuring", has_tables=True) as run:
        source = prepare(data, labels, run, defaults, is_read_again=True, spared=old.label_set)
        if source.sites is None and options.likelihood:
            raise not_for_likelihood("matrix")
        arrays, records = with_new_taxa(old, source, run)
    return Tree(arrays), records
