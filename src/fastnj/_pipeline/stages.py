"""The stages of the methods. Each changes the tree of a `Build`; `plan.py` says which run."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.arrays import Reals, TreeArrays
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.site_weights import site_weights
from fastnj._distance.sites import Sites
from fastnj._distance.source import DistanceSource, StatesSource
from fastnj._distance.trees.from_joins import with_copies
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import in_final_form, shorten_tree
from fastnj._kernels.runtime.mathematics import gamma_rates
from fastnj._likelihood import fitting, search
from fastnj._likelihood.evaluator import Candidate, Evaluator
from fastnj._likelihood.model import GAMMA_CATEGORIES, Model, make_fit
from fastnj._likelihood.patterns import Patterns
from fastnj._likelihood.site_rates import log_likelihood_of_mixture
from fastnj._pipeline.recipe import Build, Stage
from fastnj._runtime.errors import InputError, option
from fastnj._runtime.run import Run

PROGRESS_STAGES = ("joining", "refining", "refining with weights", "measuring")
LIKELIHOOD_STAGE, PROGRESS_STEPS = "measuring likelihood", 100
MOST_TAXA_WITH_ONE_SHAPE = 3
THREE_LEAVES = np.array([[3, 3, 3]] * 3 + [[0, 1, 2]], np.int32)  # as their neighbors


def join_all(name: str, build: Build) -> None:
    """Join all the taxa by this method, which uses up the source."""
    joining, run = JOININGS[name], build.run
    loaded = build.source.take(run, joining.takes_shared_rows(run.options.algorithm))
    build.tree = joining.tree(loaded, run.team, run.options)


def join_first(build: Build, name: str = "nj") -> None:
    """Join the rows of the source, which later stages read again."""
    source, run = build.source, build.run
    try:
        triangle = run.triangle(len(source.labels), source.dtype)
    except InputError as error:
        if source.sites is None or run.is_part:
            raise
        raise InputError(f"{error}; {option('pieces')} needs no whole matrix") from None
    source.fill(triangle, None, run)
    options = replace(run.options, negative="keep")
    build.tree = JOININGS[name].tree(LabelledDistances(triangle, source.labels), run.team, options)


def shortening_stages(source: DistanceSource, has_likelihood: bool) -> tuple[Stage, ...]:
    """Return the stages of minimum evolution. One is rough if another search will follow."""
    if len(source.labels) <= MOST_TAXA_WITH_ONE_SHAPE:
        return ()
    if source.sites is None or not source.sites.data.are_sequences:
        return (shorten,)
    rough = partial(shorten, is_rough=True), partial(shorten_with_weights, is_rough=has_likelihood)
    return rough if has_likelihood else (*rough, measure_lengths)


def shorten(build: Build, is_rough: bool = False) -> None:
    """Search by minimum evolution."""
    build.tree = shorten_tree(build.tree, build.source, build.run, "spr", "refining", is_rough)


def shorten_with_weights(build: Build, is_rough: bool) -> None:
    """Weigh the columns by how rarely they change on the tree, and search again."""
    tree, run = in_standard_form(build.tree), build.run
    sites = build.source.sites_for(tree.labels)
    if is_rough or run.plan.budget:  # else `measure_lengths` uses the packed sites again
        build.source.release()
    weighted = StatesSource(sites, site_weights(sites, tree, run.team))
    build.tree = shorten_tree(tree, weighted, run, "spr", "refining with weights", is_rough)


def measure_lengths(build: Build) -> None:
    """Take the balanced lengths from the distances without weights."""
    build.tree = shorten_tree(build.tree, build.source, build.run, None, "measuring")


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
    search.fit_lengths_roughly(evaluator, candidate)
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


def search_by_likelihood(build: Build, moves: str | None, has_lengths: bool = True) -> None:
    """Search by likelihood, which also gives the lengths, the fit and any local support."""
    assert build.recipe.model is not None
    tree = build.tree = in_standard_form(build.tree)
    evaluator = start_evaluator(build, build.recipe.model)
    candidate = start_candidate(evaluator, tree, has_lengths, keeps_zeros=not moves)
    search.search(evaluator, candidate, moves)
    support = (
        _local_support(build, evaluator, candidate) if build.run.options.local_support else None
    )
    factor, shape = fitting.fit_gamma(evaluator, candidate, GAMMA_CATEGORIES)
    lengths = evaluator.final_lengths(candidate, factor)
    logs = evaluator.site_logs_at(candidate, lengths, gamma_rates(shape, GAMMA_CATEGORIES).tolist())
    if build.source.dtype == np.float64:  # so that a length is written with no false digits
        lengths = lengths.astype(str).astype(np.float64)
    build.tree = tree_of_candidate(tree, candidate, lengths, support)
    build.fit = make_fit(
        replace(evaluator.model, gamma_shape=shape),
        log_likelihood_of_mixture(logs, evaluator.patterns.weights),
        len(build.source.taxa),
        evaluator.patterns.sites,
        is_shape_given=evaluator.model.gamma_shape is not None,
    )
    build.run.team.finish()


def _local_support(build: Build, evaluator: Evaluator, candidate: Candidate) -> Reals:
    support = search.local_support(evaluator, candidate)
    sites = build.source.sites_for(build.tree.labels)
    if len(sites.rows) > 2 and len(leaves := np.flatnonzero(sites.copies[sites.rows] > 1)):
        search.add_support_of_copies(evaluator, candidate, support, leaves)
    return support


def put_copies_back(build: Build) -> None:
    """Give the tree all its taxa, and the form and the unit in which it is handed out."""
    tree, source, run = build.tree, build.source, build.run
    above_copies = tree.support[: len(tree.labels)]
    tree = replace(tree, length=build.recipe.scale * tree.length)
    tree = in_final_form(tree, tree.labels, source.dtype, run.options.negative or "zero")
    if source.representatives is not None:
        tree = replace(tree, support=np.append(above_copies, tree.support[len(tree.labels) :]))
        tree = with_copies(tree, source.representatives, source.taxa)
    run.team.begin(PROGRESS_STAGES[-1], 1)
    run.team.finish()
    build.tree = in_final_form(tree, source.taxa, source.dtype, "keep")
