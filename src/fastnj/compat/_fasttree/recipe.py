"""The stages of `infer`, each of which FastTree's flags can leave out or give another model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastnj._pipeline import stages
from fastnj._pipeline.likelihood import found_tree, searched_by_likelihood
from fastnj._distance.trees.refinement import finished, resolved, with_lengths_of, with_zero_branches
from fastnj._data.characters.constant_sites import SITES_PER_SNP, corrected_for_snps, with_constant_sites
from fastnj._data.characters.misfits import check_alignment
from fastnj._distance.sites import Sites
from fastnj._distance.source import StatesSource
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._kernels.runtime.mathematics import gamma_rates
from fastnj._kernels.tree import walks
from fastnj._data.labels import LabelIndex, Labels
from fastnj._likelihood.fitted_model import FittedModel
from fastnj._likelihood.search import Search
from fastnj._runtime.dtypes import choose_dtype
from fastnj._data.matrix.identical import Representatives, first_labels
from fastnj._runtime.storage import LabelledDistances
from fastnj._data.substitution import Values
from fastnj._runtime.run import Run
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays, renumbered
from fastnj._data.tree.edits import collapsed, restricted
from fastnj._distance.trees.from_joins import with_copies
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import in_standard_form, measured
from fastnj._data.characters.states import States


@dataclass(frozen=True)
class Recipe:
    """A tree is joined or given, shortened by minimum evolution, and then made more likely."""

    distance: str
    joining: str
    shortens: bool
    model: str | FittedModel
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


class Likelihood(NamedTuple):
    """The log-likelihood of a tree if each site has the rate of its category."""

    model: FittedModel
    value: float
    rates: Values
    categories: Indices
    gamma: Gamma | None


class Result(NamedTuple):
    """The tree of all the sequences, of which so many are `distinct`."""

    tree: TreeArrays
    distinct: int
    likelihood: Likelihood | None


def build(data: States, start: TreeArrays | None, recipe: Recipe, run: Run) -> Result:
    """Return the tree of an alignment. Nothing about its residues is a reason to refuse it."""
    options = replace(
        run.options,
        model=recipe.distance,
        missing="fill",
        likelihood=recipe.searches,
        dtype=choose_dtype(None, len(data)),
    )
    check_alignment(data, replace(options, misaligned="keep"), names_strays=False)
    columns = data.shape[1]
    options = corrected_for_snps(data, replace(options, likelihood=recipe.fits_lengths))
    options = replace(options, likelihood=recipe.searches)
    data = with_constant_sites(data, options, run.plan)
    keeps_shape = start is not None and not (recipe.shortens or recipe.searches)
    copies = _representatives(data, start, keeps_shape, run)
    sites = Sites(data, copies, options, run.team)
    is_known, everyone = sites.has_known(), sites.labels
    if not is_known.all():
        names = sorted(
            data.labels[row] for row in np.flatnonzero(np.isin(copies, sites.rows[~is_known]))
        )
        warn(
            f"these sequences have no known residue, so their place means nothing: {listed(names)}"
        )
    if is_known.sum() > 1 and not keeps_shape:
        sites = sites.of_rows(np.flatnonzero(is_known))
    tree, likelihood = _tree_of_rows(StatesSource(sites), start, keeps_shape, recipe, run)
    if options.genome_length:
        tree = replace(tree, length=SITES_PER_SNP * tree.length)
        likelihood = likelihood and _of_given_columns(likelihood, columns)
    tree = finished(tree, tree.labels, np.dtype(np.float64), "zero")
    tree = _with_unknown(tree, tuple(sorted({*everyone} - tree.label_set)))
    return Result(_with_copies_in_one_node(tree, copies, data.labels), len(everyone), likelihood)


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
        name for name, own in zip(data.labels, groups, strict=True) if own not in in_tree
    ]:
        raise InputError(f"the starting tree lacks these sequences: {listed(absent)}")
    found = np.array([in_tree[own] for own in groups], np.intp)
    if keeps_shape:
        found[rows] = rows
    return found


def _tree_of_rows(
    source: StatesSource, start: TreeArrays | None, keeps_shape: bool, recipe: Recipe, run: Run
) -> tuple[TreeArrays, Likelihood | None]:
    quiet = replace(run, is_part=True)  # so that sequences with no site in common are not refused
    if start is None:
        tree = _joined(source, recipe, quiet)
    else:
        tree = restricted(start, start.leaf_index.rows(source.labels).tolist())
        nothing = np.full(len(tree.parent), np.nan)
        tree = replace(tree, length=np.ones(len(nothing)), support=nothing, names={})
        tree = in_standard_form(tree)
        if len(tree.labels) > 3 and not keeps_shape:
            tree = resolved(tree, source, quiet)
    if recipe.shortens:
        tree = stages.refined_with_weights(stages.refined(tree, source, quiet), source, quiet)
    tree = in_standard_form(tree)
    if not recipe.fits_lengths and not (start is None and source.is_in_pieces(run)):
        tree = _with_lengths_from_distances(tree, source, quiet)
    quiet.held_triangle = None
    source.release()
    if not (recipe.fits_lengths or recipe.has_support):
        return tree, None
    has_lengths = start is None or (
        recipe.shortens and len(tree.labels) > 3 and not source.is_in_pieces(run)
    )
    return _by_likelihood(tree, source, has_lengths, recipe, run)


def _joined(source: StatesSource, recipe: Recipe, run: Run) -> TreeArrays:
    if recipe.joining == "nj" or recipe.shortens or source.is_in_pieces(run):
        return stages.first_tree(source, run)
    source.fill(triangle := run.triangle(len(source.labels), source.dtype), None, run)
    return JOININGS[recipe.joining].tree(LabelledDistances(triangle, source.labels), run.team)


def _with_lengths_from_distances(tree: TreeArrays, source: StatesSource, run: Run) -> TreeArrays:
    triangle = run.triangle(len(tree.labels), source.dtype)
    source.fill(triangle, source.index.rows(tree.labels), run)
    return measured(tree, np.arange(len(tree.labels)), triangle, run.team)


def _by_likelihood(
    given: TreeArrays, source: StatesSource, has_lengths: bool, recipe: Recipe, run: Run
) -> tuple[TreeArrays, Likelihood | None]:
    tree = given if has_lengths else replace(given, length=np.ones(len(given.parent)))
    is_binary = len(tree.labels) < 3 or len(tree.parent) == 2 * len(tree.labels) - 2
    tree = tree if is_binary else in_standard_form(with_zero_branches(tree))
    sites = source.sites.of_rows(source.index.rows(tree.labels))
    moves = "spr" if recipe.searches else None
    search = searched_by_likelihood(
        tree, sites, run, moves, has_lengths, recipe.model, recipe.has_one_rate
    )
    support = search.support() if recipe.has_support else None
    lengths, likelihood = _lengths_and_likelihood(search, recipe.gamma_categories)
    tree = found_tree(tree, search, lengths, support)
    run.team.finish()
    if recipe.fits_lengths and is_binary:
        return tree, likelihood
    shares = with_lengths_of(given, replace(tree, length=tree.support)).length
    if recipe.fits_lengths:
        return replace(with_lengths_of(given, tree), support=shares), likelihood
    return replace(given, support=shares), None


def _lengths_and_likelihood(search: Search, gamma_categories: int) -> tuple[Reals, Likelihood]:
    lengths, patterns, gamma = search.final_lengths(), search.patterns, None
    value = float((search.logs_at(lengths, [search.rates])[0] * patterns.weights).sum())
    if gamma_categories:
        scale, shape = search.gamma_fit(gamma_categories)
        lengths, rates = search.final_lengths(scale), gamma_rates(shape, gamma_categories)
        logs = search.logs_at(lengths, rates.tolist())
        gamma = Gamma(shape, scale, rates, logs[:, patterns.of_column])
    rates = search.rates[: 1 if search.has_one_rate else None]
    categories = search.categories[patterns.of_column]
    return lengths, Likelihood(search.model, value, rates, categories, gamma)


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
    return renumbered(order, tree.labels + names, parent, length, support, {}, tree.root, siblings)


def _with_copies_in_one_node(tree: TreeArrays, copies: Representatives, taxa: Labels) -> TreeArrays:
    if len(tree.labels) == len(taxa):
        return tree
    tree = with_copies(tree, copies, taxa)
    group = copies[LabelIndex(taxa).rows(tree.labels)]
    first, last = (walks.least_below(tree.parent, own) for own in (group, len(taxa) - group))
    return collapsed(tree, (first + last == len(taxa))[tree.parent])
