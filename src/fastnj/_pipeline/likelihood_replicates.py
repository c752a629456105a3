"""The recipe of a bootstrap replicate by likelihood, which keeps the models of the whole data.

It never starts from the tree of the whole data, which would inflate the support.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fastnj._data.labels import Labels
from fastnj._data.tree.neighbors import tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.trees.from_joins import with_copies
from fastnj._likelihood.cat_search import search_with_site_rates
from fastnj._likelihood.effort import MOST_TAXA_FOR_DEPTH, choose_effort
from fastnj._likelihood.evaluator import Evaluator
from fastnj._likelihood.mixture_search import climb_briefly, make_last_moves
from fastnj._likelihood.models.fit import Fit, models_of
from fastnj._likelihood.rounds import fit_lengths_roughly, restore_lost_changes
from fastnj._likelihood.windows import Candidate
from fastnj._parsimony.refinement import ParsimonyTrees
from fastnj._pipeline.likelihood_stage import give_up_distances, start_candidate
from fastnj._pipeline.recipe import Build, Recipe
from fastnj._pipeline.stages import MOST_TAXA_WITH_ONE_SHAPE
from fastnj._pipeline.starts import one_start


def replicate_recipe(build: Build, fit: Fit) -> Recipe:
    """Return the recipe for the replicates of a tree that has been built."""
    recipe, rows = build.recipe, set(build.source.labels)
    labels = tuple(label for label in in_standard_form(build.tree).labels if label in rows)
    steps = recipe.stages
    if len(labels) > MOST_TAXA_FOR_DEPTH:
        steps = (*recipe.distance_stages, _climb_from_distances)
    elif len(labels) > MOST_TAXA_WITH_ONE_SHAPE:
        steps = (partial(_climb_from_parsimony, labels),)
    return replace(recipe, stages=steps, models=models_of(fit))


def _climb_from_parsimony(labels: Labels, build: Build) -> None:
    run, sites = build.run, build.source.sites_for(labels)
    evaluator = Evaluator(give_up_distances(build, labels), build.recipe.models, run)
    trees = ParsimonyTrees(sites.data, sites.rows, sites.columns, run.team)
    start = trees.draw(np.random.default_rng(run.options.seed))
    if choose_effort("quick", evaluator).uses_mixture:
        evaluator.use_mixture()
        climb_briefly(evaluator, tree := evaluator.new_tree(start))
    else:
        fit_lengths_roughly(evaluator, tree := evaluator.new_tree(start))
        search_with_site_rates(evaluator, tree, "spr", fits_exchanges=False)
    _keep(labels, evaluator, tree, build)


def _climb_from_distances(build: Build) -> None:
    start = in_standard_form(build.tree)
    evaluator = Evaluator(give_up_distances(build, start.labels), build.recipe.models, build.run)
    effort, sites = choose_effort("quick", evaluator), build.source.sites_for(start.labels)
    tree = one_start(evaluator, sites, start_candidate(evaluator, start, True, False), effort)
    search_with_site_rates(evaluator, tree, "spr", fits_exchanges=False)
    if effort.uses_mixture:
        evaluator.use_mixture()
        make_last_moves(evaluator, tree := evaluator.new_tree(tree.neighbors, tree.lengths), "spr")
    _keep(start.labels, evaluator, tree, build)


def _keep(labels: Labels, evaluator: Evaluator, tree: Candidate, build: Build) -> None:
    restore_lost_changes(evaluator, tree)
    lengths, source = evaluator.final_lengths(tree, build.recipe.scale), build.source
    assert source.representatives is not None
    distinct = tree_of(labels, tree.neighbors, lengths, np.nan * lengths)
    build.tree = with_copies(distinct, source.representatives, source.taxa)
