"""The stages of the methods. Each changes the tree of a `Build`; `plan.py` says which run."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastnj._data.matrix.loading import LabelledDistances
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.site_weights import site_weights
from fastnj._distance.source import DistanceSource, StatesSource
from fastnj._distance.trees.from_joins import with_copies
from fastnj._distance.trees.joins import JOININGS
from fastnj._distance.trees.minimum_evolution import in_final_form, shorten_tree
from fastnj._pipeline.recipe import Build, Stage
from fastnj._runtime.errors import InputError, option

PROGRESS_STAGES = ("joining", "refining", "refining with weights", "measuring")
MOST_TAXA_WITH_ONE_SHAPE = 3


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


def put_copies_back(build: Build) -> None:
    """Give the tree all its taxa, and the form and the unit in which it is handed out."""
    tree, source, run = build.tree, build.source, build.run
    # A leaf holds the support of the clade of its copies, which a new root would clear.
    above_copies = tree.support[: len(tree.labels)]
    names_above_copies = {at: name for at, name in tree.names.items() if at < len(tree.labels)}
    tree = replace(tree, length=build.recipe.scale * tree.length)
    tree = in_final_form(tree, tree.labels, source.dtype, run.options.negative or "zero")
    if source.representatives is not None:
        support = np.append(above_copies, tree.support[len(tree.labels) :])
        tree = replace(tree, support=support, names={**tree.names, **names_above_copies})
        tree = with_copies(tree, source.representatives, source.taxa)
    run.team.begin(PROGRESS_STAGES[-1], 1)
    run.team.finish()
    build.tree = in_final_form(tree, source.taxa, source.dtype, "keep")
