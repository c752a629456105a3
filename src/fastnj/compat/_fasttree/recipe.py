"""The recipe for FastTree's flags: that of `infer`, less any stage or with another model."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from fastnj._data.characters.constant_sites import SITES_PER_SNP, warn_of_snps
from fastnj._data.characters.misfits import check_alignment
from fastnj._data.characters.states import States
from fastnj._data.labels import LabelIndex, Labels
from fastnj._data.matrix.identical import Representatives, first_labels
from fastnj._data.substitution import Values
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays, renumber_nodes
from fastnj._data.tree.edits import drop_branches
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.sites import Metric, Sites
from fastnj._distance.source import StatesSource
from fastnj._distance.trees.from_joins import with_copies
from fastnj._distance.trees.minimum_evolution import (
    in_final_form,
    measure_any_shape,
    with_lengths_of,
    with_zero_branches,
)
from fastnj._kernels.tree import walks
from fastnj._likelihood.cat_fitting import assign_site_rates, fit_mixture
from fastnj._likelihood.cat_search import search_with_site_rates
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.models.fitter import mix_logs
from fastnj._likelihood.models.model import Model
from fastnj._likelihood.models.names import PartModel
from fastnj._likelihood.support import local_support
from fastnj._likelihood.windows import Candidate
from fastnj._pipeline import given_trees
from fastnj._pipeline.likelihood_stage import (
    find_likely_tree,
    start_candidate,
    start_evaluator,
    tree_of_candidate,
)
from fastnj._pipeline.load import Input
from fastnj._pipeline.methods import Method, start_build
from fastnj._pipeline.plan import with_distance_stages
from fastnj._pipeline.recipe import Build, Recipe, Stage
from fastnj._pipeline.sources import correct_for_snps
from fastnj._pipeline.stages import (
    join_first,
    measure_lengths,
)
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run
from fastnj._runtime.storage import DOUBLE, choose_dtype


@dataclass(frozen=True)
class Request:
    """A tree is joined or given, shortened by minimum evolution, and then made more likely."""

    distance: str
    joining: str
    shortens: bool
    model: Model
    fits_lengths: bool  # by likelihood, or else they come from the distances
    searches: bool  # by likelihood
    has_one_rate: bool
    gamma_categories: int  # if any, the lengths are scaled for gamma rates
    has_support: bool


class Gamma(NamedTuple):
    """`logs` has the log-likelihood of each site, in a row for each of the equally likely rates."""

    shape: float
    scale: float
    rates: Values
    logs: Values

    @property
    def mixed(self) -> Values:
        """The log-likelihood of each site, under all the rates."""
        logs, _ = mix_logs(self.logs, np.full(len(self.rates), 1 / len(self.rates)))
        return logs


class Likelihood(NamedTuple):
    """The log-likelihood of a tree if each site has the rate of its category."""

    model: Model
    value: float
    rates: Values
    categories: Indices
    gamma: Gamma | None


class Result(NamedTuple):
    """The tree of all the sequences, of which so many are `distinct`."""

    tree: TreeArrays
    distinct: int
    likelihood: Likelihood | None


def build(data: States, start: TreeArrays | None, request: Request, options: Options) -> Result:
    """Return the tree of an alignment. Nothing about its residues is a reason to refuse it."""
    method = Method("fasttree", partial(_plan, start, request), ["pieces", "effort"])
    with start_build(method, data, None, replace(options, effort="quick")) as planned:
        planned.follow_recipe()
    return cast(Result, planned.report)


def _plan(start: TreeArrays | None, request: Request, data: Input, run: Run) -> Build:
    assert isinstance(data, States)
    columns = data.shape[1]
    check_alignment(data, Options(misaligned="keep"), names_strays=False)
    metric = Metric(request.distance, missing="fill", dtype=choose_dtype(None, len(data)))
    data, metric, is_snps = correct_for_snps(data, metric, request.fits_lengths, run)
    if is_snps:
        warn_of_snps(columns)
    keeps_shape = start is not None and not (request.shortens or request.searches)
    everyone = Sites(data, _representatives(data, start, keeps_shape, run), metric, run.team)
    source = StatesSource(_without_unknown(everyone, keeps_shape))
    scale = SITES_PER_SNP if is_snps and request.fits_lengths else 1
    recipe = Recipe((), (PartModel(request.model),) if request.searches else (), scale, is_snps)
    recipe = _with_tree_stages(recipe, start, keeps_shape, request, source, run)
    last: list[Stage] = [partial(_add_other_taxa, everyone, columns)]
    if request.fits_lengths or request.has_support:
        is_shortened = request.shortens and len(source.labels) > 3 and not recipe.is_in_pieces
        last.insert(0, partial(_fit_by_likelihood, request, start is None or is_shortened))
    quiet = replace(run, is_part=True)  # so that sequences with no site in common are not refused
    return Build(replace(recipe, stages=(*recipe.stages, *last)), source, quiet)


def _without_unknown(sites: Sites, keeps_shape: bool) -> Sites:
    is_known = sites.has_known()
    if not is_known.all():
        assert sites.representatives is not None
        rows = np.flatnonzero(np.isin(sites.representatives, sites.rows[~is_known]))
        names = listed(sorted(sites.data.labels[row] for row in rows))
        warn(f"these sequences have no known residue, so their place means nothing: {names}")
    return sites if keeps_shape or is_known.sum() < 2 else sites.of_rows(np.flatnonzero(is_known))


def _with_tree_stages(
    recipe: Recipe,
    start: TreeArrays | None,
    keeps_shape: bool,
    request: Request,
    source: StatesSource,
    run: Run,
) -> Recipe:
    """Return the recipe up to the likelihood stage. A tree in pieces is shortened as it grows."""
    recipe = with_distance_stages(recipe, source, run.options)
    first, *shortening = recipe.stages
    if start is not None:
        first = partial(_take_shape, start) if keeps_shape else partial(given_trees.resolve, start)
    elif not (request.shortens or recipe.is_in_pieces):
        first = partial(join_first, name=request.joining)
    stages = [
        first,
        *(stage for stage in shortening if request.shortens and stage is not measure_lengths),
    ]
    if not request.fits_lengths and not (start is None and recipe.is_in_pieces):
        stages.append(_measure_by_distances)
    return replace(recipe, stages=tuple(stages))


def _take_shape(start: TreeArrays, build: Build) -> None:
    build.tree = given_trees.bare_shape(start, build.source)


def _add_other_taxa(everyone: Sites, columns: int, build: Build) -> None:
    """Put back the copies and the sequences with no residue, and report the result."""
    tree, likelihood = build.tree, build.report
    if build.recipe.scale != 1:
        tree = replace(tree, length=build.recipe.scale * tree.length)
        likelihood = _of_given_columns(likelihood, columns)
    tree = in_final_form(tree, tree.labels, DOUBLE, "zero")
    tree = _with_unknown(tree, tuple(sorted({*everyone.labels} - tree.label_set)))
    assert everyone.representatives is not None
    build.tree = _with_copies_in_one_node(tree, everyone.representatives, everyone.data.labels)
    build.report = Result(build.tree, len(everyone.rows), likelihood)


def _of_given_columns(likelihood: Likelihood, columns: int) -> Likelihood:
    """Leave out the constant sites that were assumed."""
    gamma = likelihood.gamma and likelihood.gamma._replace(logs=likelihood.gamma.logs[:, :columns])
    rates, categories = likelihood.rates / SITES_PER_SNP, likelihood.categories[:columns]
    return likelihood._replace(rates=rates, categories=categories, gamma=gamma)


def _representatives(
    data: States, start: TreeArrays | None, keeps_shape: bool, run: Run
) -> Representatives:
    """Let one sequence stand for its copies. A given tree needs to have only one of them."""
    groups = data.first_equal(run.team).tolist()
    if start is None:
        return first_labels(groups, data.labels)
    if strays := sorted(start.label_set.difference(data.labels)):
        raise InputError(f"the starting tree has names that the alignment lacks: {listed(strays)}")
    rows = data.index.rows(sorted(start.leaf_index.keys(), reverse=True)).tolist()
    in_tree = {groups[row]: row for row in rows}
    if absent := [
        name for name, group in zip(data.labels, groups, strict=True) if group not in in_tree
    ]:
        raise InputError(f"the starting tree lacks these sequences: {listed(absent)}")
    found = np.array([in_tree[group] for group in groups], np.intp)
    if keeps_shape:
        found[rows] = rows
    return found


def _measure_by_distances(build: Build) -> None:
    tree, source, run = in_standard_form(build.tree), build.source, build.run
    triangle = run.triangle(len(tree.labels), source.dtype)
    source.fill(triangle, source.index.rows(tree.labels), run)
    build.tree = measure_any_shape(tree, np.arange(len(tree.labels)), triangle, run.team)


def _fit_by_likelihood(request: Request, has_lengths: bool, build: Build) -> None:
    """Search, or fit the lengths, or only give the branches their support."""
    given = in_standard_form(build.tree)
    tree = given if has_lengths else replace(given, length=np.ones(len(given.parent)))
    is_binary = len(tree.labels) < 3 or len(tree.parent) == 2 * len(tree.labels) - 2
    build.tree = tree if is_binary else in_standard_form(with_zero_branches(tree))
    evaluator = start_evaluator(build, [PartModel(request.model)])
    candidate = start_candidate(evaluator, build.tree, has_lengths, not request.searches)
    moves = "spr" if request.searches else None
    if request.has_one_rate:
        search_with_site_rates(evaluator, candidate, moves, has_one_rate=True)
    else:
        candidate = find_likely_tree(build, evaluator, candidate, moves)
    support = local_support(evaluator, candidate) if request.has_support else None
    lengths, likelihood = _lengths_and_likelihood(evaluator, candidate, request)
    tree = build.tree = tree_of_candidate(build.tree, candidate, lengths, support)
    build.run.team.finish()
    if request.fits_lengths:
        build.report = likelihood
    if not (request.fits_lengths and is_binary):
        shares = with_lengths_of(given, replace(tree, length=tree.support)).length
        measured = with_lengths_of(given, tree) if request.fits_lengths else given
        build.tree = replace(measured, support=shares)


def _lengths_and_likelihood(
    evaluator: Evaluator, tree: Candidate, request: Request
) -> tuple[Reals, Likelihood]:
    (part,), lengths, gamma = evaluator.parts, evaluator.final_lengths(tree), None
    if was_mixture := part.is_mixture:  # FastTree's log has a rate for each site
        assign_site_rates(part, tree)
    value, of_column = evaluator.log_likelihood(tree, lengths), part.patterns.of_column
    if request.gamma_categories:
        scale, fitted = 1.0, replace(part.model.site_rates, categories=request.gamma_categories)
        if not was_mixture:
            scale, fitted = fit_mixture(part, tree, fitted)
        lengths, (rates, _) = evaluator.final_lengths(tree, scale), fitted.mixture
        site_logs = part.cat_scorer(tree, lengths)
        logs = np.array([site_logs(part.model, rate)[of_column] for rate in rates.tolist()])
        gamma = Gamma(cast(float, fitted.shape), scale, rates, logs)
    rates = part.cat_rates[:1] if request.has_one_rate else part.cat_rates
    return lengths, Likelihood(part.model, value, rates, part.categories[of_column], gamma)


def _with_unknown(tree: TreeArrays, names: Labels) -> TreeArrays:
    """Hang each next to the top, on a branch of the usual length, which distorts no other."""
    if not names:
        return tree
    leaves = len(tree.parent) + 2 * np.arange(len(names))  # each is followed by its joint
    parent = np.append(tree.parent, np.ravel([leaves + 1, [*leaves[1:] + 1, tree.root]], "F"))
    parent[tree.children(tree.root)[-1]] = leaves[0] + 1
    length = np.append(tree.length, [tree.length[: len(tree.labels)].mean(), 0] * len(names))
    support = np.append(tree.support, [np.nan] * 2 * len(names))
    order = np.append(np.arange(len(tree.labels)), leaves)
    siblings = np.append(tree.preorder, np.arange(len(tree.parent), len(parent)))
    return renumber_nodes(
        order, tree.labels + names, parent, length, support, {}, tree.root, siblings
    )


def _with_copies_in_one_node(tree: TreeArrays, copies: Representatives, taxa: Labels) -> TreeArrays:
    if len(tree.labels) == len(taxa):
        return tree
    tree = with_copies(tree, copies, taxa)
    group = copies[LabelIndex(taxa).rows(tree.labels)]
    first, last = (walks.least_below(tree.parent, group) for group in (group, len(taxa) - group))
    return drop_branches(tree, (first + last == len(taxa))[tree.parent])
