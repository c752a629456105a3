"""Decides once, from the data and the options, all that a method will do.

A plan imports its stages on use, so that a small job does not wait for the other engines.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from fastnj._data.characters.constant_sites import SITES_PER_SNP, warn_of_snps
from fastnj._data.characters.states import States
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import check_same_taxa, keep_leaves
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.models import IN_SITES, MODELS
from fastnj._distance.source import DistanceSource, MatrixSource, StatesSource
from fastnj._likelihood.models.families import FAMILIES
from fastnj._likelihood.models.names import not_for_likelihood
from fastnj._pipeline import stages
from fastnj._pipeline.load import Input
from fastnj._pipeline.models import models_for, name_models
from fastnj._pipeline.recipe import Build, Recipe, Stage
from fastnj._pipeline.sources import (
    clean_alignment,
    correct_for_snps,
    metric_of,
    open_source_of,
    source_of_states,
)
from fastnj._runtime.errors import note, option
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run
from fastnj._runtime.storage import choose_dtype

MOST_TAXA_FOR_WHOLE = 25_000  # distinct ones, above which `infer` builds in pieces


def is_for_pieces(taxa: int, options: Options) -> bool:
    """Say whether `infer` builds the tree of this many distinct taxa in pieces."""
    if not options.pieces:
        return options.pieces is None and taxa > MOST_TAXA_FOR_WHOLE
    from fastnj._pipeline.pieces import PIECE_TAXA

    return taxa > PIECE_TAXA


def plan_joining(name: str, loaded: Input, run: Run) -> Build:
    """Plan `nj` or one of its relatives."""
    source, is_snps = open_source_of(loaded, run)
    return Build(Recipe((partial(stages.join_all, name),), is_snps_alone=is_snps), source, run)


def plan_minimum_evolution(loaded: Input, run: Run) -> Build:
    """Plan the tree of `infer` for distances that were computed elsewhere."""
    source, _ = open_source_of(loaded, run)
    steps = stages.join_first, *stages.shortening_stages(source, False), stages.put_copies_back
    return Build(Recipe(steps), source, run)


def plan_inference(loaded: Input, run: Run) -> Build:
    """Plan `infer`: a first tree, minimum evolution, and likelihood if the data have a model."""
    from fastnj._pipeline.likelihood_stage import search_by_likelihood

    recipe, source = _settle_inference(loaded, run, merges_copies=True)
    if source.sites is None:
        run.options.refuse(["pieces"] if run.options.pieces else [], "a matrix is held whole")
    recipe = with_distance_stages(recipe, source, run.options)
    if recipe.models:
        last = [partial(search_by_likelihood, moves="spr")]
    else:
        run.options.refuse(["effort"], "there is no search by likelihood")
        has_model = source.sites is not None and source.sites.data.kind in FAMILIES
        reason = "" if has_model else ", which needs an alignment of DNA or protein"
        note(f"the tree is from distances, without likelihood{reason}")
        last = []
    recipe = replace(recipe, stages=(*recipe.stages, *last, stages.put_copies_back))
    return Build(recipe, source, run)


def with_distance_stages(recipe: Recipe, source: DistanceSource, options: Options) -> Recipe:
    """Start a recipe with the tree of minimum evolution, in pieces or from the whole matrix."""
    if isinstance(source, StatesSource) and is_for_pieces(len(source.labels), options):
        from fastnj._pipeline.pieces import grow_in_pieces

        source.may_sum = False  # sums of all pairs would be too many
        steps: tuple[Stage, ...] = (grow_in_pieces,)
        recipe = replace(recipe, is_in_pieces=True)
    else:
        steps = (stages.join_first, *stages.shortening_stages(source, bool(recipe.models)))
    return replace(recipe, stages=steps, distance_stages=steps)


def plan_refinement(given: TreeArrays, moves: str | None, loaded: Input, run: Run) -> Build:
    """Plan `refine`. To keep the shape of the given tree, copies stay where they are."""
    from fastnj._pipeline import given_trees
    from fastnj._pipeline.likelihood_stage import search_by_likelihood

    if run.options.likelihood:
        recipe, source = _settle_inference(loaded, run, merges_copies=bool(moves))
    else:
        if run.options.partitions:
            run.options.refuse(["partitions"], f"it is for {option('likelihood', ...)}")
        source, _ = open_source_of(loaded, run)
        recipe, source = Recipe(), MatrixSource(source.take(run))
    if isinstance(loaded, States) and (dropped := {*loaded.labels} - {*source.taxa}):
        kept = [leaf for leaf, label in enumerate(given.labels) if label not in dropped]
        given = in_standard_form(keep_leaves(given, kept))
    check_same_taxa(given, source.taxa)
    if not recipe.models:
        run.options.refuse(["effort"], f"it is for a search with {option('likelihood', ...)}")
        return Build(Recipe((partial(given_trees.shorten, given, moves),)), source, run)
    steps: list[Stage] = [
        partial(given_trees.resolve if moves else given_trees.keep_shape, given),
        partial(search_by_likelihood, moves=moves, has_lengths=False),
        *([] if moves else [partial(given_trees.restore_polytomies, given)]),
        stages.put_copies_back,
        *([partial(given_trees.keep_if_more_likely, given)] if recipe.scale == 1 else []),
    ]
    return Build(replace(recipe, stages=tuple(steps)), source, run)


def plan_placement(old: TreeArrays, loaded: Input, run: Run) -> Build:
    """Plan `add`. Copies stay where they are, and the old tree gives the unit of the lengths."""
    from fastnj._pipeline import placement

    recipe, source = _settle_inference(loaded, run, merges_copies=False, old_taxa=old.label_set)
    if recipe.models:
        move = placement.move_by_likelihood
    elif len(source.labels) > placement.MOST_TAXA_AT_ONCE:
        move = placement.move_in_pieces
    else:
        move = placement.move_by_distances
    return Build(replace(recipe, stages=(partial(placement.add_taxa, old, move),)), source, run)


def _settle_inference(
    loaded: Input, run: Run, merges_copies: bool, old_taxa: Collection[str] = ()
) -> tuple[Recipe, DistanceSource]:
    """Return a recipe that lacks only its stages, and the source for them."""
    options = run.options
    if not isinstance(loaded, States):
        if options.needs_likelihood:
            raise not_for_likelihood("matrix")
        return Recipe(), open_source_of(loaded, run)[0]
    model, distance = name_models(loaded, options)
    has_gamma = distance in MODELS and loaded.kind in MODELS[distance].gamma_kinds
    gamma = options.gamma if has_gamma or model is None else None
    metric = metric_of(loaded, replace(options, model=distance, gamma=gamma))
    dtype = choose_dtype(options.dtype, len(loaded))
    metric = replace(metric, missing=options.missing or "fill", dtype=dtype)
    data = clean_alignment(loaded, metric, run, old_taxa, names_strays=True)
    data, metric, is_snps = correct_for_snps(data, metric, model is not None, run)
    source = source_of_states(data, metric, merges_copies, run)
    run.announce(source.taxa)
    is_counted = options.model in IN_SITES
    if is_snps and not is_counted and not old_taxa:
        warn_of_snps(loaded.shape[1])
    scale = 1
    if model is not None and (is_counted or is_snps):
        scale = source.sites.count if is_counted else SITES_PER_SNP
    models = () if model is None else models_for(source.sites, model, options)
    return Recipe(models=models, scale=scale, is_snps_alone=is_snps), source
