"""The steps of the methods. Each gives a tree, and passes on one that it has nothing to do for."""

from dataclasses import replace

import numpy as np

from fastnj._pipeline.likelihood import model_for, most_likely, not_for_likelihood
from fastnj._pipeline.parsimony import with_fewer_changes
from fastnj._pipeline.pieces import grown
from fastnj._distance.trees.refinement import finished, searched
from fastnj._data.characters.constant_sites import SITES_PER_SNP
from fastnj._distance.site_weights import site_weights
from fastnj._distance.source import DistanceSource, StatesSource
from fastnj._runtime.errors import InputError, note, option
from fastnj._runtime.dtypes import choose_dtype
from fastnj._runtime.storage import LabelledDistances
from fastnj._distance.models import IN_SITES, MODELS
from fastnj._data.substitution import LIKELIHOOD_MODELS
from fastnj._runtime.options import PIECE_TAXA, Options
from fastnj._runtime.run import Run
from fastnj._data.tree.arrays import TreeArrays
from fastnj._distance.trees.from_joins import with_copies
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import in_standard_form
from fastnj._data.characters.states import States

PROGRESS_STAGES = ("joining", "refining", "refining with weights", "measuring")
MOST_TAXA_WITH_ONE_SHAPE = 3
LEAST_CHANGES_TO_WEIGH = 1  # per column of a piece; fewer do not tell the fast ones from the slow


def joined(name: str, source: DistanceSource, run: Run) -> TreeArrays:
    """Join all the taxa, which uses up the source."""
    joining = JOININGS[name]
    loaded = source.take(run, joining.takes_shared_rows(run.options.algorithm))
    return joining.tree(loaded, run.team, run.options)


def infer_defaults(options: Options, data: States) -> Options:
    """Set copies aside, and choose the distance and the model of the likelihood stage."""
    asked, distance = options.likelihood, options.model
    forms = LIKELIHOOD_MODELS.get(data.kind, ())
    if asked is None:
        asked = bool(forms) or bool(options.local_support)
    if options.local_support and not asked:
        raise InputError(f"{option('local_support')} needs the likelihood stage")
    is_no_distance = distance is not None and distance not in MODELS
    if asked in (True, distance) and (distance in forms or is_no_distance):
        asked, distance = distance, None
    elif asked and (distance in IN_SITES or is_no_distance):
        distance = None
    if data.are_sequences and not distance:
        distance = "jc" if options.gamma and not asked else "robust"  # which has no form with gamma
    has_gamma = not asked or (distance in MODELS and data.kind in MODELS[distance].gamma_kinds)
    return replace(
        options,
        likelihood=asked and model_for(asked, data.kind),
        model=distance,
        gamma=options.gamma if has_gamma else None,
        missing=options.missing or "fill",
        merge_identical=True,
        dtype=choose_dtype(options.dtype, len(data)),
    )


def first_tree(source: DistanceSource, run: Run) -> TreeArrays:
    """Return the NJ tree of the source's rows, or else a tree that was refined in pieces."""
    if isinstance(source, StatesSource) and source.is_in_pieces(run):
        return grown(source, run, (first_tree, _finished_piece))
    if source.sites is None and run.options.pieces:
        run.options.without(["pieces"], "a matrix is held whole")
    sites = source.sites
    if sites is None and (run.options.likelihood or run.options.local_support):
        raise not_for_likelihood("matrix")
    try:
        triangle = run.triangle(len(source.labels), source.dtype)
    except InputError as error:
        could_split = sites is not None and len(source.labels) > PIECE_TAXA and not run.is_part
        cure = f"; {option('pieces')} needs no whole matrix" if could_split else ""
        raise InputError(f"{error}{cure}") from None
    source.fill(triangle, None, run)
    options = replace(run.options, negative="keep")
    return JOININGS["nj"].tree(LabelledDistances(triangle, source.labels), run.team, options)


def refined(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Shorten the tree by minimum evolution: only roughly, if weights will follow."""
    if len(tree.labels) <= MOST_TAXA_WITH_ONE_SHAPE or source.is_in_pieces(run):
        return tree
    return searched(tree, source, run, "spr", "refining", is_rough=_is_weighed(tree, source, run))


def refined_with_weights(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Weigh the columns by how rarely they change on the tree, and shorten it again."""
    if source.sites is None or not _is_weighed(tree, source, run):
        return tree
    tree = in_standard_form(tree)
    sites = source.sites_for(tree.labels)
    if sites.options.likelihood or run.plan.budget:  # else `measured` uses the packed sites again
        source.release()
    weighted = StatesSource(sites, site_weights(sites, tree, run.team))
    is_rough = bool(sites.options.likelihood)
    return searched(tree, weighted, run, "spr", "refining with weights", is_rough)


def measured(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Take the lengths from the distances without weights, unless likelihood will give them."""
    if (
        source.sites is None
        or source.sites.options.likelihood
        or not _is_weighed(tree, source, run)
    ):
        return tree
    return searched(tree, source, run, None, "measuring")


def made_likely(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Search by likelihood, which also gives the lengths and any local support."""
    if source.sites is None or not source.sites.options.likelihood:
        if not run.is_part:
            note(f"the tree is from distances, without likelihood{_why_no_likelihood(source)}")
        return tree
    tree = in_standard_form(tree)
    sites = source.sites_for(tree.labels)
    source.release()
    fit = most_likely(tree, sites, run, "spr", has_lengths=True)
    if not run.is_part:
        fit.report()
    return fit.tree


def _why_no_likelihood(source: DistanceSource) -> str:
    if source.sites is not None and source.sites.data.kind in LIKELIHOOD_MODELS:
        return ""
    return ", which needs an alignment of DNA or protein"


def with_all_taxa(tree: TreeArrays, source: DistanceSource, run: Run) -> TreeArrays:
    """Put the copies back, and return the tree as it is handed out."""
    sites = source.sites
    if sites is not None and sites.options.likelihood and run.options.model in IN_SITES:
        tree = replace(tree, length=sites.count * tree.length)
    elif source.assumes_constant_sites(run):
        tree = replace(tree, length=SITES_PER_SNP * tree.length)
    above_copies = tree.support[: len(tree.labels)]
    tree = finished(tree, tree.labels, source.dtype, run.options.negative or "zero")
    if source.representatives is not None:
        tree = replace(tree, support=np.append(above_copies, tree.support[len(tree.labels) :]))
        tree = with_copies(tree, source.representatives, source.taxa)
    run.team.begin(PROGRESS_STAGES[-1], 1)
    run.team.finish()
    return finished(tree, source.taxa, source.dtype, "keep")


def _finished_piece(source: DistanceSource, run: Run) -> TreeArrays:
    tree = first_tree(source, run)
    assert source.sites is not None
    scale = source.sites.count if source.sites.model in IN_SITES else 1
    if np.nansum(tree.length) < LEAST_CHANGES_TO_WEIGH * scale:
        better = with_fewer_changes(tree, source, run)
        return searched(better or tree, source, run, None if better else "spr", "refining")
    tree = refined_with_weights(refined(tree, source, run), source, run)
    return measured(tree, source, run)


def _is_weighed(tree: TreeArrays, source: DistanceSource, run: Run) -> bool:
    are_sequences = source.sites is not None and source.sites.data.are_sequences
    has_shapes = len(tree.labels) > MOST_TAXA_WITH_ONE_SHAPE
    return are_sequences and has_shapes and not source.is_in_pieces(run)
