"""Builds a tree of more taxa than a matrix can hold. See "Trees in pieces" in docs/scaling.md."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fastnj._distance.neighbors import NeighborSearch
from fastnj._distance.pairwise import check_overlap
from fastnj._distance.piece_sites import PieceSites
from fastnj._distance.sites import Sites
from fastnj._distance.source import DistanceSource, StatesSource
from fastnj._runtime.executors import each_done, each_done_on_threads
from fastnj._kernels.distances.residues import count_known_by_row
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import triangle_bytes
from fastnj._kernels.tree.partition import Partition
from fastnj._kernels.tree.pieces import Pieces, with_new_leaves
from fastnj._data.labels import Labels, label_ranks
from fastnj._runtime.mapped import row_views
from fastnj._runtime.options import PIECE_TAXA, Options
from fastnj._runtime.run import Run, start_run
from fastnj._data.tree.arrays import Indices, Reals, TreeArrays
from fastnj._data.tree.edits import in_order_of
from fastnj._data.tree.neighbors import lengths_of, neighbors_of, tree_of
from fastnj._data.characters.states import Positions

Recipe = Callable[[DistanceSource, Run], TreeArrays]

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
    threads: int

    def build(self, team: ThreadTeam | None = None) -> tuple[Indices, Reals]:
        """Return its tree, in which leaf i is row i."""
        return piece_tree(
            lambda run: self.recipe(StatesSource(self.sites), run),
            self.sites.labels,
            self.sites.options,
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


def grown(source: StatesSource, run: Run, recipes: tuple[Recipe, ...]) -> TreeArrays:
    """Return the tree of the source's rows. At each stage, each recipe rebuilds all the pieces."""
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
        return Piece(number, sites, recipe, run.team.size)

    run.team.begin("joining", len(recipes) * sum(sizes))
    neighbors, lengths = piece(0, np.arange(sizes[0]), recipes[-1]).build()
    search = NeighborSearch(source, order, min(anchors, sizes[0]), run)
    for placed, taxa in pairwise(sizes):
        lengths = np.asarray(lengths, np.float64)
        neighbors, lengths = with_new_leaves(neighbors, lengths, taxa, *search.links(placed, taxa))
        penalties, partition = is_fragment[order[:taxa]] * float(np.median(search.offsets)), None
        for turn, recipe in enumerate(recipes):
            partition = Partition(neighbors, piece_taxa, turn, partition)
            pieces = Pieces(partition, lengths, penalties)
            tasks = (piece(at, pieces.stand_ins(at), recipe) for at in range(partition.windows))
            with closing(_each_built(tasks, partition, source, run)) as built:
                for task, future in built:
                    pieces.replace(task.number, *future.result())
                    run.team.step(len(task.sites.rows))
            neighbors, lengths = pieces.joined()
    run.team.finish()
    labels = tuple(source.labels[row] for row in order.tolist())
    return tree_of(labels, neighbors, lengths, lengths * np.nan)


def _each_built(
    pieces: Iterable[Piece], partition: Partition, source: StatesSource, run: Run
) -> Generator[tuple[Piece, "Future[tuple[Indices, Reals]]"], None, None]:
    """Build the pieces on the caller's executor, or else side by side as far as memory allows.

    That is faster than one at a time, for which threads wait between the kernels.
    """
    if run.options.executor is not None and not run.is_part:
        tasks = (replace(piece, threads=run.options.threads or 1) for piece in pieces)
        yield from each_done(run.options.executor, Piece.build, tasks)
        return
    rows = partition.most_tips * source.sites.data.residues.shape[1]
    size = triangle_bytes(partition.most_tips, source.dtype) + rows
    at_once = run.plan.how_many_fit(min(run.team.size, partition.windows), 3 * size, 0) or 1
    yield from each_done_on_threads(Piece.build, pieces, at_once, run.team.size, most=at_once)


def _known_sites(sites: Sites) -> NDArray[np.integer]:
    data = sites.data
    parts = [count_known_by_row(own, data.shape[1], data.codes) for own in row_views(data.residues)]
    known: NDArray[np.integer] = np.concatenate(parts)[sites.rows]
    return known


def _order_of_arrival(sites: Sites, is_fragment: NDArray[np.bool_], run: Run) -> Positions:
    """Return the rows as if at random, but with the fragments last."""
    hashes = sites.data.row_hashes(run.team)[sites.rows]
    return np.lexsort((label_ranks(sites.labels), hashes, is_fragment))


def _stage_sizes(taxa: int, first: int) -> list[int]:
    sizes = [taxa]
    while sizes[0] > first:
        sizes.insert(0, max(first, -(-sizes[0] // GROWTH)))
    return sizes
