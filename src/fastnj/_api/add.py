"""New samples on a tree that is already there."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._pipeline.methods import Method, start_build
from fastnj._pipeline.placement import Placed
from fastnj._pipeline.plan import plan_placement
from fastnj._runtime.options import Options, options_of


def add(
    tree: Tree,
    data: Any,
    labels: Iterable[object] | None = None,
    *,
    likelihood: bool | str | None = None,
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
    return add_and_report(tree, data, labels, options_of(locals()))[0]


def add_and_report(
    tree: Tree, data: Any, labels: Iterable[object] | None, options: Options
) -> tuple[Tree, list[Placed]]:
    """Do the work of `add`, and also return a record for each new taxon."""
    plan = partial(plan_placement, arrays_of(tree))
    method = Method(
        "add",
        plan,
        ["likelihood"],
        prefers_likelihood=True,
        progress_stages=("joining", "measuring"),
    )
    with start_build(method, data, labels, options) as build:
        return Tree(build.follow_recipe()), build.report
