"""The search for a better tree than a given one, by minimum evolution or by likelihood."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

from fastnj._data.tree.support import in_standard_form
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._distance.trees.minimum_evolution import MOVES
from fastnj._pipeline.likelihood_stage import LIKELIHOOD_STAGE
from fastnj._pipeline.methods import Method, build_tree
from fastnj._pipeline.plan import plan_refinement
from fastnj._runtime.errors import check_choice
from fastnj._runtime.options import options_of


def refine(
    tree: Tree,
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    likelihood: bool | str | None = None,
    effort: Literal["quick", "thorough"] | None = None,
    moves: Literal["spr", "nni"] | None = "spr",
    negative: Literal["keep", "zero", "transfer"] = "keep",
    memory: int | str | None = None,
    **options: Any,
) -> Tree:
    """Rearrange a tree to make it shorter by balanced minimum evolution, or more likely.

    The result is never longer than the given tree, by `analysis.balanced_length`, or less likely
    under the model that was fitted. Its text is the same for every order of the taxa, every way to
    write or root the given tree, and every CPU.

    Parameters
    ----------
    tree : Tree
        The start. It may be rooted or have multifurcations. Its support is not used. Nor are its
        lengths, but it is returned with them if that is more likely than what the search finds.
    distances, labels, negative, **options
        As for `nj`, with the tree's taxa in any order. The options include `dtype`, `threads` and
        `progress`.
    likelihood : bool or str, optional
        Search by likelihood, under this model as for `infer`. The data must be an alignment.
    effort : {"quick", "thorough"}, optional
        How hard to search by likelihood, as for `infer`.
    moves : {"spr", "nni", None}
        Prune subtrees and regraft them elsewhere, or only swap neighboring ones. Up to 300 taxa,
        no such move is left that would shorten the tree. In larger trees the moves are local.
        None keeps the shape, and fits only the lengths.
    memory : int or str, optional
        Refuse a job that needs more than this, such as "4G". The distances are held twice.

    Returns
    -------
    Tree
        Unrooted, with the most likely lengths, or else with the balanced ones, whose sum is its
        balanced length.

    References
    ----------
    Pauplin Y (2000). Direct calculation of a tree length using a distance matrix. Journal of
    Molecular Evolution 51:41-47.

    Desper R and Gascuel O (2002). Fast and accurate phylogeny reconstruction algorithms based on
    the minimum-evolution principle. Journal of Computational Biology 9:687-705.

    Examples
    --------
    >>> start = fastnj.Tree.from_newick("((A,C),B,D);")
    >>> fastnj.refine(start, [3, 7, 9, 6, 8, 6], "ABCD").to_newick()
    '(A:2,B:1,(C:2,D:4):3);'
    """
    chosen = options_of(locals())
    check_choice("moves", moves, (*MOVES, None))
    plan = partial(plan_refinement, in_standard_form(arrays_of(tree)), moves)
    stage = LIKELIHOOD_STAGE if likelihood else "refining"
    method = Method("refine", plan, ["negative", "likelihood", "effort"], progress_stages=(stage,))
    return build_tree(method, distances, labels, chosen)
