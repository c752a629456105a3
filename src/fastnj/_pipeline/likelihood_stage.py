"""The stage that takes a tree to the engine of likelihood, and back."""

from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.measures import with_measure
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.sites import Sites
from fastnj._kernels.runtime.mathematics import gamma_rates
from fastnj._likelihood import fitting
from fastnj._likelihood.cat_search import search_with_site_rates
from fastnj._likelihood.effort import choose_effort
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.mixture_search import MixtureSearch
from fastnj._likelihood.model import GAMMA_CATEGORIES, Model, make_fit
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.rounds import fit_lengths_roughly
from fastnj._likelihood.site_rates import log_likelihood_of_mixture
from fastnj._likelihood.support import add_support_of_copies, local_support
from fastnj._pipeline.recipe import Build
from fastnj._pipeline.stages import MOST_TAXA_WITH_ONE_SHAPE
from fastnj._pipeline.starts import all_starts, one_start
from fastnj._runtime.run import Run

LIKELIHOOD_STAGE, PROGRESS_STEPS = "measuring likelihood", 100
FIRST_SHAPE = 0.7
THREE_LEAVES = np.array([[3, 3, 3]] * 3 + [[0, 1, 2]], np.int32)  # as their neighbors


def patterns_of(sites: Sites, run: Run) -> Patterns:
    """Find the patterns of the rows of some sites."""
    columns = np.append(sites.columns, sites.constant)
    return Patterns(sites.data, sites.rows, columns, sites.times[columns], run)


def start_evaluator(build: Build, model: Model) -> Evaluator:
    """Give up the distances for an evaluator whose leaves are those of the tree, in their order."""
    run = build.run
    run.held_triangle = None
    build.source.release()
    run.team.begin(LIKELIHOOD_STAGE, PROGRESS_STEPS)
    patterns = patterns_of(build.source.sites_for(build.tree.labels), run)
    return Evaluator(patterns, fitting.with_frequencies(model, patterns, run.team), run)


def start_candidate(
    evaluator: Evaluator, tree: TreeArrays, has_lengths: bool, keeps_zeros: bool
) -> Candidate:
    """Take a binary tree. Unless it `has_lengths` near the right ones, they are fitted anew."""
    if len(tree.labels) <= 2:  # the other leaves are unknown at every site
        candidate = evaluator.new_tree(THREE_LEAVES)
    else:
        lengths = lengths_of(tree, neighbors := neighbors_of(tree))
        if has_lengths:
            return evaluator.new_tree(neighbors, lengths)
        candidate = evaluator.new_tree(neighbors)
        if keeps_zeros:
            candidate.lengths[lengths == 0] = 0
    fit_lengths_roughly(evaluator, candidate)
    return candidate


def tree_of_candidate(
    start: TreeArrays, candidate: Candidate, lengths: Reals, support: Reals | None
) -> TreeArrays:
    """Return the tree that a search has found, with these lengths and any support."""
    if len(start.labels) > 2:
        support = np.full(lengths.shape, np.nan) if support is None else support.astype(np.float64)
        return tree_of(start.labels, candidate.neighbors, lengths, support.round(1))
    if len(start.labels) == 2:
        return replace(start, length=np.append([lengths[3, :2].mean()] * 2, [np.nan]))
    return start


def find_likely_tree(
    build: Build, evaluator: Evaluator, start: Candidate, moves: str | None
) -> Candidate:
    """Search with the effort that the data get. The evaluator is left with the fitted rates."""
    effort = choose_effort(build.run.options.effort, evaluator)
    if start.taxa <= MOST_TAXA_WITH_ONE_SHAPE:
        moves = None
    if moves == "spr":
        sites = build.source.sites_for(build.tree.labels)
        if effort.is_deep:
            starts = all_starts(evaluator, sites, start, effort.starts)
            return MixtureSearch(evaluator, FIRST_SHAPE).search_deeply(starts, effort)
        start = one_start(evaluator, sites, start, effort)
    search_with_site_rates(evaluator, start, moves, share=0.3 if effort.uses_mixture else 1)
    if not effort.uses_mixture:
        return start
    factor, shape = fitting.fit_gamma(evaluator, start, GAMMA_CATEGORIES)
    start.lengths = evaluator.scaled_lengths(start, factor)
    return MixtureSearch(evaluator, shape).polish(start, moves)


def search_by_likelihood(build: Build, moves: str | None, has_lengths: bool = True) -> None:
    """Search by likelihood, which also gives the lengths, the fit and any local support."""
    assert build.recipe.model is not None
    tree = build.tree = in_standard_form(build.tree)
    evaluator = start_evaluator(build, build.recipe.model)
    candidate = start_candidate(evaluator, tree, has_lengths, keeps_zeros=not moves)
    candidate = find_likely_tree(build, evaluator, candidate, moves)
    has_support = build.run.options.local_support
    support = _local_support(build, evaluator, candidate) if has_support else None
    lengths, model, value = _under_gamma_rates(evaluator, candidate)
    if build.source.dtype == np.float64:  # so that a length is written with no false digits
        lengths = lengths.astype(str).astype(np.float64)
    build.tree = tree_of_candidate(tree, candidate, lengths, support)
    if has_support:
        build.tree = with_measure(build.tree, "approximate Bayes")
    build.fit = make_fit(
        model,
        value,
        len(build.source.taxa),
        evaluator.patterns.sites,
        is_shape_given=build.recipe.model.gamma_shape is not None,
    )
    build.run.team.finish()


def _under_gamma_rates(evaluator: Evaluator, tree: Candidate) -> tuple[Reals, Model, float]:
    """Return the lengths, the model and the log-likelihood that are reported."""
    if evaluator.is_mixture:
        lengths = evaluator.final_lengths(tree)
        value = evaluator.log_likelihood(tree, lengths)
        return lengths, evaluator.model, value
    factor, shape = fitting.fit_gamma(evaluator, tree, GAMMA_CATEGORIES)
    lengths = evaluator.final_lengths(tree, factor)
    logs = evaluator.site_logs_at(tree, lengths, gamma_rates(shape, GAMMA_CATEGORIES).tolist())
    value = log_likelihood_of_mixture(logs, evaluator.patterns.weights)
    return lengths, replace(evaluator.model, gamma_shape=shape), value


def _local_support(build: Build, evaluator: Evaluator, candidate: Candidate) -> Reals:
    support = local_support(evaluator, candidate)
    sites = build.source.sites_for(build.tree.labels)
    if len(sites.rows) > 2 and len(leaves := np.flatnonzero(sites.copies[sites.rows] > 1)):
        add_support_of_copies(evaluator, candidate, support, leaves)
    return support
