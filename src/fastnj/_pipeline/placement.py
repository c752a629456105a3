"""Places new taxa on a tree. Only subtrees of new taxa alone are moved.

The tree's lengths can have any unit, such as SNPs or years. A *scale* is how many of those make one
unit of the data.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastnj._data.labels import Labels, label_ranks
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays
from fastnj._data.tree.edits import in_order_of, reroot_tree
from fastnj._data.tree.grafts import with_new_clades
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.neighbors import NeighborSearch
from fastnj._distance.source import DistanceSource
from fastnj._distance.trees.minimum_evolution import shorten_tree, with_zero_branches
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.tree import walks
from fastnj._kernels.tree.division import Division
from fastnj._kernels.tree.pieces import Pieces, with_new_leaves
from fastnj._likelihood.cat_search import place_leaves
from fastnj._likelihood.model_choice import choose_models
from fastnj._likelihood.rounds import fit_lengths_roughly
from fastnj._pipeline.likelihood_stage import start_evaluator
from fastnj._pipeline.pieces import piece_tree
from fastnj._pipeline.recipe import Build
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.run import Run

ANCHORS = 100
# A new taxon is far if its nearest old one is so many times as far as is usual among those.
FAR, USUAL = 3, 0.95
# Moves are short, so a large tree needs the distances only within the pieces that have new taxa.
MOST_TAXA_AT_ONCE, PIECE_TIPS = 4000, 1000
TURNS = 2  # the second cuts elsewhere
NEW_PENALTY = 1e100  # so that an old taxon stands in for any subtree that has one

PAIRS_AT_ONCE = 128
SAME_COUNTS = 0.1  # how far from 1 the scale of a tree can be that was built from the same counts
NO_LENGTH = 1e-5  # other programs give a branch without changes a little less than this


class Placed(NamedTuple):
    """A new taxon, the nearest old one, their distance, and its branch, in the unit of the tree."""

    label: str
    nearest: str
    distance: float
    length: float


def add_taxa(old: TreeArrays, move: Callable[[TreeArrays, Build], None], build: Build) -> None:
    """Start each new taxon beside its nearest, let `move` improve that, and report each one."""
    source, run = build.source, build.run
    if lacking := sorted(old.leaf_index.keys() - source.index.keys()):
        raise InputError(f"the data must have the tree's taxa too, but lack {listed(lacking)}")
    if len(old.labels) < 3:
        raise InputError("a tree of fewer than three taxa has no shape to keep; use `fastnj infer`")
    new = tuple(label for label in source.labels if label not in old.leaf_index)
    if not (new := tuple(new[at] for at in label_ranks(new).argsort().tolist())):
        warn("the data have no taxon that the tree lacks")
        build.tree, build.report = old, []
        return
    shape = with_zero_branches(in_standard_form(replace(old, names={})))
    placed = len(shape.labels)
    scale, is_estimate = _find_scale(shape, source, run, build.recipe.scale)
    spread = np.argsort(np.arange(placed) % (placed // ANCHORS + 1), kind="stable")
    shape = in_order_of(tuple(shape.labels[at] for at in spread.tolist()), shape)  # anchors first
    labels = shape.labels + new
    run.team.begin("joining", 1)
    search = NeighborSearch(source, source.index.rows(labels), min(ANCHORS, placed), run)
    neighbors = neighbors_of(shape)
    lengths = np.nan_to_num(lengths_of(shape, neighbors).astype(np.float64) / scale)
    links = search.links(placed, len(labels), is_exact=True)
    nearest, distances = _nearest_old(search, labels, placed)
    neighbors, lengths = with_new_leaves(neighbors, lengths, len(labels), *links)
    run.team.finish()
    build.tree = tree_of(labels, neighbors, lengths, lengths)
    move(old, build)
    whole = in_order_of(old.labels + new, build.tree)
    # Fitted lengths need not have the scale of the distances, so they are compared anew.
    ratio = _compare_lengths(old, whole) if is_estimate else math.nan
    whole = reroot_tree(whole, int(whole.parent[0]))
    tree = with_new_clades(old, whole, scale if math.isnan(ratio) else ratio)
    distances = [scale * distance for distance in distances]
    rows = zip(new, nearest, distances, tree.length[placed : len(labels)].tolist(), strict=True)
    build.tree, build.report = tree, [Placed(*row) for row in rows]


def _nearest_old(
    search: NeighborSearch, labels: Labels, placed: int
) -> tuple[list[str], list[float]]:
    """Return the nearest old taxon of each new one, and its distance. Name those that are far."""
    nearest, distances = search.nearest(np.arange(placed, len(labels)), placed)
    if unknown := [labels[placed + at] for at in np.flatnonzero(nearest < 0)]:
        raise InputError(f"these have no distance to any taxon of the tree: {listed(unknown)}")
    usual = search.nearest(np.arange(min(ANCHORS, placed)), placed)[1]
    usual = np.sort(usual[(usual > 0) & (usual < np.inf)])
    if len(usual):
        is_far = distances > FAR * usual[int(USUAL * (len(usual) - 1))]
        if far := [labels[placed + at] for at in np.flatnonzero(is_far)]:
            names = listed(far, 30)
            warn(f"these are far from all taxa of the tree, so their places are unsure: {names}")
    return [labels[at] for at in nearest.tolist()], distances.tolist()


def move_by_distances(old: TreeArrays, build: Build) -> None:
    """Move the new taxa by minimum evolution."""
    source, run = build.source, build.run
    build.tree = shorten_tree(build.tree, source, run, "spr", "measuring", fixed=old.label_set)


def move_in_pieces(old: TreeArrays, build: Build) -> None:
    """Do the same in each piece of the tree that has new taxa."""
    tree, source, run = build.tree, build.source, build.run
    labels, neighbors, division = tree.labels, neighbors_of(tree), None
    lengths = lengths_of(tree, neighbors)
    is_new = np.array([label not in old.label_set for label in labels])
    run.team.begin("measuring", TURNS)
    for turn in range(TURNS):
        division = Division(neighbors, PIECE_TIPS, turn, division)
        pieces = Pieces(division, lengths, NEW_PENALTY * is_new)
        for piece in range(division.windows):
            if is_new[leaves := pieces.stand_ins(piece)].any():
                taxa = tuple(labels[leaf] for leaf in leaves.tolist())
                pieces.replace(
                    piece, *_shorten_piece(taxa, pieces.neighbors(piece), old, source, run)
                )
            else:
                pieces.keep(piece)
            run.team.step(1 / division.windows)
        neighbors, lengths = pieces.join_pieces()
    run.team.finish()
    build.tree = tree_of(labels, neighbors, lengths, lengths * np.nan)


def _shorten_piece(
    labels: Labels, neighbors: Indices, old: TreeArrays, source: DistanceSource, run: Run
) -> tuple[Indices, Reals]:
    unknown = np.full(neighbors.shape, np.nan)
    tree = tree_of(labels, neighbors, unknown, unknown)
    run.team.stop()  # the piece has threads of its own, which report no progress
    return piece_tree(
        lambda part: shorten_tree(tree, source, part, "spr", "", fixed=old.label_set),
        labels,
        run.options,
        ThreadTeam(run.team.size),
    )


def move_by_likelihood(old: TreeArrays, build: Build) -> None:
    """Move the new taxa by likelihood. The old lengths can have any unit."""
    tree = build.tree = in_standard_form(build.tree)
    evaluator, neighbors = start_evaluator(build, build.recipe.models), neighbors_of(tree)
    is_fixed = np.array([label in old.label_set for label in tree.labels])
    candidate = evaluator.new_tree(neighbors, is_fixed=is_fixed)
    if np.nansum(old.length) > 0 and not np.isnan(old.length[:-1]).any():
        lengths = lengths_of(tree, neighbors)
        factor = candidate.lengths.mean() / lengths[candidate.taxa :].clip(0).mean()
        candidate.lengths = evaluator.clip_lengths(lengths * factor)
    else:
        fit_lengths_roughly(evaluator, candidate)
    choose_models(evaluator, candidate, copies=0)
    place_leaves(evaluator, candidate)
    build.run.team.finish()
    lengths = evaluator.final_lengths(candidate)
    in_double = lengths.astype(str).astype(np.float64)  # with no false digits
    build.tree = tree_of(tree.labels, candidate.neighbors, in_double, lengths)


def _find_scale(
    tree: TreeArrays, source: DistanceSource, run: Run, default: float
) -> tuple[float, bool]:
    """Return the scale for distances, and whether the tree's lengths were needed to estimate it.

    It compares the leaves that follow each other: they are near, and their paths cover the tree.
    A tree without lengths gets the `default`.
    """
    places = np.sort(tree.position[: len(tree.labels)])
    leaves = tree.preorder[places]
    ancestors = np.append(tree.parent[tree.preorder[places[:-1] + 1]], [tree.root])
    heights = walks.sum_above(tree.parent, np.nan_to_num(tree.length.astype(np.float64)))
    paths = heights[leaves] + heights[np.roll(leaves, -1)] - 2 * heights[ancestors]
    if np.isnan(tree.length[:-1]).any():
        gaps = walks.sum_above(tree.parent, np.isnan(tree.length))
        paths[gaps[leaves] + gaps[np.roll(leaves, -1)] > 2 * gaps[ancestors]] = np.nan
    if not np.nansum(paths) > 0:
        return default, False
    rows = source.index.rows(tree.labels)[leaves]
    next_rows, distances = np.roll(rows, -1), np.empty(len(rows))
    for start in range(0, len(rows), PAIRS_AT_ONCE):
        part = slice(start, start + PAIRS_AT_ONCE)
        distances[part] = source.between(rows[part], next_rows[part], run).diagonal()
    is_known = np.isfinite(paths + distances)
    paths, distances = paths[is_known], distances[is_known]
    if not distances.sum():
        if not (paths > 2 * NO_LENGTH).any():
            return default, False
        warn("the tree's taxa do not differ in the data, so new lengths in its unit are unknown")
        return math.nan, False
    scale = float(paths.sum() / distances.sum())
    if abs(scale - 1) < SAME_COUNTS and not (distances % 1).any():
        return 1, False
    return scale, True


def _compare_lengths(old: TreeArrays, whole: TreeArrays) -> float:
    """Return the ratio of the old tree's length to that of its taxa's part of the whole tree.

    It is NaN if either has no length to compare.
    """
    is_old = np.arange(len(whole.parent)) < len(old.labels)  # they are its first leaves
    below = walks.sum_below(whole.parent, is_old)
    part = whole.length[(below > 0) & (below < len(old.labels))].sum(dtype=np.float64)
    total = old.length[old.leaf_count < len(old.labels)].sum(dtype=np.float64)
    return float(total / part) if part > 0 and total > 0 else math.nan
