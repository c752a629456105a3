"""The search for a better tree than a given one, by minimum evolution or by likelihood."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from fastnj._pipeline.likelihood import STAGE, Fit, most_likely, not_for_likelihood
from fastnj._pipeline.sources import prepare, read_only_matrix, without_left_out
from fastnj._distance.trees.refinement import (
    finished,
    resolved,
    searched,
    with_lengths_of,
    with_zero_branches,
)
from fastnj._pipeline.stages import infer_defaults, with_all_taxa
from fastnj._distance.sites import Sites
from fastnj._distance.source import MatrixSource
from fastnj._runtime.errors import check_choice, collecting_warnings
from fastnj._likelihood.exact import ExactLikelihood
from fastnj._likelihood.patterns import patterns_of
from fastnj._runtime.storage import LabelledDistances
from fastnj._runtime.options import Options, options_of
from fastnj._runtime.run import Run, start_run
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import check_same_taxa, restricted
from fastnj._distance.trees.minimum_evolution import MOVES, in_standard_form, measured
from fastnj._data.matrix.distance_matrix import DistanceMatrix, triangle_of
from fastnj._data.characters.states import States
from fastnj._data.tree.tree import Tree
from fastnj._data.tree.tree_base import arrays_of

ROUNDING = 1e-12


def refine(
    tree: Tree,
    distances: Any,
    labels: Iterable[object] | None = None,
    *,
    likelihood: bool | Literal["gtr", "hky", "jc", "lg", "wag", "jtt"] | None = None,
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
    start = in_standard_form(arrays_of(tree))
    if likelihood:
        return Tree(_more_likely(start, distances, labels, moves, chosen))
    with start_run(chosen, "refining", has_tables=True) as run:
        run.plan.triangles += 1
        matrix = read_only_matrix(distances, labels, run)
        run.plan.triangles -= 1  # it is there by now
        start = in_standard_form(without_left_out(start, run))
        check_same_taxa(start, matrix.labels)
        found = _shortest(start, matrix, moves, run)
        return Tree(finished(found, matrix.labels, matrix.dtype, negative))


def _more_likely(
    given: TreeArrays,
    data: Any,
    labels: Iterable[object] | None,
    moves: str | None,
    options: Options,
) -> TreeArrays:
    def defaults(options: Options, data: States) -> Options:  # to keep the shape, copies stay
        return replace(infer_defaults(options, data), merge_identical=bool(moves))

    with start_run(options, STAGE) as run:
        source = prepare(data, labels, run, defaults)
        if source.sites is None:
            raise not_for_likelihood("matrix")
        given = without_left_out(given, run)
        check_same_taxa(given, source.taxa)
        start = restricted(given, given.leaf_index.rows(source.labels).tolist())
        start = in_standard_form(replace(start, length=np.ones(len(start.parent)), names={}))
        if len(start.labels) > 2:
            start = in_standard_form(
                resolved(start, source, run) if moves else with_zero_branches(start)
            )
        sites = source.sites_for(start.labels)
        source.release()
        fit = most_likely(start, sites, run, moves, has_lengths=False)
        tree = fit.tree if moves else with_lengths_of(given, fit.tree)
        tree = with_all_taxa(tree, source, run)
        # The search gives each site one rate, so a tree fitted to gamma rates can beat its result.
        is_per_site = not source.assumes_constant_sites(run)
        if is_per_site and (value := _value_as_given(given, source.sites, fit, run)) > fit.value:
            given = replace(given, support=given.support * np.nan, names={})
            tree = finished(given, source.taxa, source.dtype, "keep")
            fit = fit._replace(value=value)
        fit.report()
        return tree


def _value_as_given(given: TreeArrays, sites: Sites, fit: Fit, run: Run) -> float:
    """Return a tree's log-likelihood under the fitted model, if its lengths allow one."""
    if len(given.labels) < 2 or not (given.length[:-1] >= 0).all():
        return -math.inf
    with collecting_warnings():  # they have been given
        everyone = Sites(sites.data, None, sites.options, run.team)
    patterns = patterns_of(everyone.of_rows(sites.data.index.rows(given.labels)), run.team)
    return ExactLikelihood(given, patterns, run.team)(fit.model, fit.shape)


def _shortest(start: TreeArrays, matrix: DistanceMatrix, moves: str | None, run: Run) -> TreeArrays:
    source = MatrixSource(LabelledDistances(triangle_of(matrix), matrix.labels))
    if len(start.parent) == 2 * len(matrix) - 2 and len(matrix) > 2:
        return searched(start, source, run, moves, "refining")
    start = measured(start, source.index.rows(start.labels), triangle_of(matrix), run.team)
    if len(matrix) < 3 or not moves:
        run.team.begin("refining", 1)
        run.team.finish()
        return start
    tree = searched(resolved(start, source, run), source, run, moves, "refining")
    # A multifurcation's length is the mean of its resolutions', which a local search could miss.
    given, found = (math.fsum(each.length[:-1].tolist()) for each in (start, tree))
    return start if found - given > ROUNDING * given else tree
