"""The stages of `refine`, which starts from a tree that is given in its standard form."""

import copy
import math
from dataclasses import replace

import numpy as np

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import keep_leaves
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.source import DistanceSource, MatrixSource
from fastnj._distance.trees.minimum_evolution import (
    in_final_form,
    measure_any_shape,
    resolve_polytomies,
    shorten_tree,
    with_lengths_of,
    with_zero_branches,
)
from fastnj._likelihood.exact import ExactScorer
from fastnj._likelihood.models.fit import Fit, models_of
from fastnj._pipeline.likelihood_stage import patterns_of
from fastnj._pipeline.recipe import Build
from fastnj._runtime.run import Run
from fastnj._runtime.storage import in_memory

ROUNDING = 1e-12


def shorten(given: TreeArrays, moves: str | None, build: Build) -> None:
    """Search by minimum evolution, on a matrix."""
    source, run = build.source, build.run
    assert isinstance(source, MatrixSource)
    if len(given.parent) == 2 * len(given.labels) - 2 and len(given.labels) > 2:
        tree = shorten_tree(given, source, run, moves, "refining")
    else:
        tree = _shorten_polytomies(given, moves, source, run)
    build.tree = in_final_form(tree, source.taxa, source.dtype, run.options.negative or "keep")


def _shorten_polytomies(
    given: TreeArrays, moves: str | None, source: MatrixSource, run: Run
) -> TreeArrays:
    triangle = in_memory(source.loaded.storage)
    given = measure_any_shape(given, source.index.rows(given.labels), triangle, run.team)
    if len(given.labels) < 3 or not moves:
        run.team.begin("refining", 1)
        run.team.finish()
        return given
    tree = shorten_tree(resolve_polytomies(given, source, run), source, run, moves, "refining")
    # A polytomy's length is the mean of its resolutions', which a local search could miss.
    before, after = (math.fsum(each.length[:-1].tolist()) for each in (given, tree))
    return given if after - before > ROUNDING * before else tree


def bare_shape(given: TreeArrays, source: DistanceSource) -> TreeArrays:
    """Return the tree of the source's rows alone, with lengths of 1 and nothing else."""
    tree = keep_leaves(given, given.leaf_index.rows(source.labels).tolist())
    ones = np.ones(len(tree.parent))
    return in_standard_form(replace(tree, length=ones, support=ones * np.nan, names={}))


def resolve(given: TreeArrays, build: Build) -> None:
    """Start from the given tree, with its polytomies resolved by NJ."""
    build.tree = bare_shape(given, build.source)
    if len(build.tree.labels) > 3:
        build.tree = resolve_polytomies(build.tree, build.source, build.run)


def keep_shape(given: TreeArrays, build: Build) -> None:
    """Start from the given tree, with its polytomies held together by branches of length 0."""
    build.tree = with_zero_branches(bare_shape(given, build.source))


def restore_polytomies(given: TreeArrays, build: Build) -> None:
    """Take out those branches of length 0."""
    build.tree = with_lengths_of(given, build.tree)


def keep_if_more_likely(given: TreeArrays, build: Build) -> None:
    """Go back to the given tree if, with its own lengths, it is more likely under the fit."""
    fit, sites, run = build.fit, build.sites, build.run
    assert fit is not None
    if len(given.labels) < 2 or not (given.length[:-1] >= 0).all():
        return
    all_taxa = copy.copy(sites)
    all_taxa.rows = sites.data.index.rows(given.labels)
    values = [
        ExactScorer(given, patterns, run.team)(each.model, each.rate).value
        for patterns, each in zip(patterns_of(all_taxa, run), models_of(fit), strict=True)
    ]
    value = sum(values)
    if value > fit.log_likelihood:
        given = replace(given, support=given.support * np.nan, names={})
        build.tree = in_final_form(given, build.source.taxa, build.source.dtype, "keep")
        parts = zip(fit.partitions.items(), values, strict=False)  # there may be none
        by_name = {name: _with_value(own, own_value) for (name, own), own_value in parts}
        build.fit = replace(_with_value(fit, value), partitions=by_name)


def _with_value(fit: Fit, value: float) -> Fit:
    return replace(fit, log_likelihood=value, bic=fit.bic - 2 * (value - fit.log_likelihood))
