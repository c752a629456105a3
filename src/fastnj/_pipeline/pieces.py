"""Builds a tree of more taxa than a matrix can hold. See "Trees in pieces" in docs/scaling.md."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.states import Positions
from fastnj._data.labels import Labels, label_ranks
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays
from fastnj._data.tree.edits import in_order_of
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._distance.models import IN_SITES
from fastnj._distance.neighbors import NeighborSearch
from fastnj._distance.pairwise import check_overlap
from fastnj._distance.piece_sites import PieceSites
from fastnj._distance.sites import Sites
from fastnj._distance.source import StatesSource
from fastnj._distance.trees.minimum_evolution import shorten_tree
from fastnj._kernels.distances.residues import count_known_by_row
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._kernels.tree.division import Division
from fastnj._kernels.tree.pieces import Pieces, with_new_leaves
from fastnj._parsimony.refinement import MOST_BITS, ParsimonyTrees
from fastnj._pipeline.recipe import Build, Recipe
from fastnj._pipeline.stages import join_first, shorten, shortening_stages
from fastnj._runtime.executors import each_done, each_done_on_threads
from fastnj._runtime.mapped import row_views
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run

PIECE_TAXA = 4000
LEAST_CHANGES_TO_WEIGH = 1  # per column; fewer do not tell the fast ones from the slow
GROWTH = 7  # at most, from one stage to the next
LEAST_OF_WHOLE = 0.8  # of the known sites of a long sequence; one with fewer is a fragment
# Few known sites make noisy distances, by which more taxa are hung far from their place, so short
# sequences get larger pieces. Many genomes are equally near an anchor, so they find more of their
# relatives if fewer anchors divide them.
KNOWN_SITES = (100, 200, 5000, 20_000)
PIECE_FACTORS, ANCHOR_FACTORS = (2, 1, 1, 1), (2, 1, 1, 0.12)


@dataclass(frozen=True)
class Piece:
    """All that it takes to build one piece, with only its own rows."""

    number: int
    sites: Sites
    recipe: Recipe
    options: Options
    threads: int

    def build(self, team: ThreadTeam | None = None) -> tuple[Indices, Reals]:
        """Return its tree, in which leaf i is row i."""
        return piece_tree(
            lambda run: Build(self.recipe, StatesSource(self.sites), run).follow_recipe(),
            self.sites.labels,
            self.options,
            ThreadTeam(self.threads) if team is None else team,
        )


def piece_tree(
    build: Callable[[Run], TreeArrays], labels: Labels, options: Options, team: ThreadTeam
) -> tuple[Indices, Reals]:
    """Build a piece in a run of its own, and return it as `Pieces.replace` takes it."""
    with team, start_run(options, has_tables=True, part_on=team) as run:
        tree = in_order_of(labels, build(run))
    neighbors = neighbors_of(tree)
    return neighbors, lengths_of(tree, neighbors)


def refine_piece(build: Build) -> None:
    """Refine by parsimony if changes are few, and else as a whole tree would be."""
    sites, source, run = build.sites, build.source, build.run
    sites_per_unit = sites.count if sites.model in IN_SITES else 1
    if np.nansum(build.tree.length) < LEAST_CHANGES_TO_WEIGH * sites_per_unit:
        tree = in_standard_form(build.tree)
        data, rows = sites.data, sites.data.index.rows(tree.labels)
        trees = data.are_sequences and ParsimonyTrees(data, rows, sites.columns, run.team)
        if trees and 0 < trees.bits <= MOST_BITS:
            neighbors = trees.improve_across_ties(neighbors_of(tree))
            unknown = np.full(neighbors.shape, np.nan)
            tree = tree_of(tree.labels, neighbors, unknown, unknown)
            build.tree = shorten_tree(tree, source, run, None, "refining")
        else:
            shorten(build)
    else:
        for stage in shortening_stages(source, has_likelihood=bool(build.recipe.models)):
            stage(build)


def grow_in_pieces(build: Build) -> None:
    """Build the tree of the source's rows. As it grows, all pieces are joined, and then refined."""
    source, run = build.source, build.run
    assert isinstance(source, StatesSource)
    recipes = [
        replace(build.recipe, stages=stages)
        for stages in [(join_first,), (join_first, refine_piece)]
    ]
    if not run.is_part:
        check_overlap(source.sites, run.team)
    known = _known_sites(source.sites)
    of_long = int(np.sort(known)[9 * len(known) // 10])
    is_fragment = known < LEAST_OF_WHOLE * of_long
    order = _order_of_arrival(source.sites, is_fragment, run)
    piece_taxa, anchors = (
        round(PIECE_TAXA * np.interp(of_long, KNOWN_SITES, factors).round(2))
        if source.sites.data.are_sequences
        else PIECE_TAXA
        for factors in (PIECE_FACTORS, ANCHOR_FACTORS)
    )
    sizes = _stage_sizes(len(order), piece_taxa)
    piece_sites = PieceSites(source.sites, order, run.plan)

    def piece(number: int, leaves: Positions, recipe: Recipe) -> Piece:
        sites = piece_sites.of_rows(order[leaves], run.team)
        run.team.stop()  # the piece has threads of its own
        return Piece(number, sites, recipe, run.options, run.team.size)

    run.team.begin("joining", len(recipes) * sum(sizes))
    neighbors, lengths = piece(0, np.arange(sizes[0]), recipes[-1]).build()
    search = NeighborSearch(source, order, min(anchors, sizes[0]), run)
    for placed, taxa in pairwise(sizes):
        lengths = np.asarray(lengths, np.float64)
        neighbors, lengths = with_new_leaves(neighbors, lengths, taxa, *search.links(placed, taxa))
        penalties, division = is_fragment[order[:taxa]] * float(np.median(search.offsets)), None
        for turn, recipe in enumerate(recipes):
            division = Division(neighbors, piece_taxa, turn, division)
            pieces = Pieces(division, lengths, penalties)
            tasks = (piece(at, pieces.stand_ins(at), recipe) for at in range(division.windows))
            with closing(_build_pieces(tasks, division, source, run)) as built:
                for task, future in built:
                    pieces.replace(task.number, *future.result())
                    run.team.step(len(task.sites.rows))
            neighbors, lengths = pieces.join_pieces()
    run.team.finish()
    labels = tuple(source.labels[row] for row in order.tolist())
    build.tree = tree_of(labels, neighbors, lengths, lengths * np.nan)


def _build_pieces(
    pieces: Iterable[Piece], division: Division, source: StatesSource, run: Run
) -> Generator[tuple[Piece, "Future[tuple[Indices, Reals]]"], None, None]:
    """Build the pieces on the caller's executor, or else side by side as far as memory allows.

    That is faster than one at a time, for which threads wait between the kernels.
    """
    if run.options.executor is not None and not run.is_part:
        tasks = (replace(piece, threads=run.options.threads or 1) for piece in pieces)
        yield from each_done(run.options.executor, Piece.build, tasks)
        return
    rows = division.most_tips * source.sites.data.residues.shape[1]
    size = triangle_bytes(division.most_tips, source.dtype) + rows
    at_once = run.plan.how_many_fit(min(run.team.size, division.windows), 3 * size, 0) or 1
    yield from each_done_on_threads(Piece.build, pieces, at_once, run.team.size, most=at_once)


def _known_sites(sites: Sites) -> NDArray[np.integer]:
    data = sites.data
    slabs = row_views(data.residues)
    parts = [count_known_by_row(slab, data.shape[1], data.codes) for slab in slabs]
    return np.concatenate(parts)[sites.rows]


def _order_of_arrival(sites: Sites, is_fragment: NDArray[np.bool_], run: Run) -> Positions:
    """Return the rows as if at random, but with the fragments last."""
    hashes = sites.data.row_hashes(run.team)[sites.rows]
    return np.lexsort((label_ranks(sites.labels), hashes, is_fragment))


def _stage_sizes(taxa: int, first: int) -> list[int]:
    sizes = [taxa]
    while sizes[0] > first:
        sizes.insert(0, max(first, -(-sizes[0] // GROWTH)))
    return sizes
