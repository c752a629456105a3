"""Mash distances between genomes, from the MinHash sketches that sourmash makes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._data.labels import Labels
from fastnj._data.matrix import missing
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.source import MatrixSource
from fastnj._kernels.runtime.mathematics import log
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.errors import InputError, listed, require, warn
from fastnj._runtime.run import Run
from fastnj._runtime.storage import choose_dtype, in_memory, rewrite

Hashes = NDArray[np.uint64]
Counts = NDArray[np.uint16]

KMER = 21
HASHES = 5000  # five times as many as Mash keeps; with more, sourmash spends its time on sorting
ROWS_AT_ONCE = 32
ODD_SIZE = 1.5  # a genome that lacks a third of its twin is at a distance of 0.01 from it


def sketch_genome(pieces: Iterable[bytes], team: ThreadTeam) -> Hashes:
    """Return the least hashes of the k-mers of some bases, in order. Both strands count."""
    sketch, overlap = require("sourmash", '"fastnj[sketch]"', "--sketch").MinHash(HASHES, KMER), b""
    for piece in pieces:
        bases = overlap + piece
        sketch.add_sequence(bases, force=True)  # which skips the k-mers that have an N
        overlap = bases[1 - KMER :]
        team.step(0)
    return np.sort(np.fromiter(sketch.hashes, np.uint64))


class Sketches:
    """A sparse `table` with a row for each genome, and a column for each hash in their order.

    A full sketch says nothing of the hashes beyond its last, so each pair is compared up to the
    lower of their two `ends`.
    """

    def __init__(self, sketches: Sequence[Hashes]) -> None:
        from scipy.sparse import csr_array

        hashes = np.unique(np.concatenate(sketches))
        columns = [hashes.searchsorted(sketch).astype(np.int32) for sketch in sketches]
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        cells = np.ones(starts[-1], np.uint16), np.concatenate(columns), starts
        self.table: Any = csr_array(cells, shape=(len(sketches), len(hashes)))
        self.ends = np.array(
            [row[-1] + 1 if len(row) == HASHES else len(hashes) for row in columns]
        )

    def fill(self, triangle: Triangle, times: Counts | None, team: ThreadTeam) -> None:
        """Write the distances, with NaN for a pair that shares no hash.

        A replicate counts each hash so many `times`, and takes such a pair to share half of one.
        """
        is_replicate = times is not None
        times = np.ones(self.table.shape[1], np.uint16) if times is None else times
        sizes = np.empty((triangle.size, triangle.size), np.uint16)  # of each row, up to each end
        for row, columns in enumerate(np.split(self.table.indices, self.table.indptr[1:-1])):
            sizes[row] = np.append(0, times[columns].cumsum())[columns.searchsorted(self.ends)]
        for row, shared in enumerate(self._count_shared(times)):
            mean_size = np.maximum((sizes[row, :row] + sizes[:row, row]) / 2, 1)
            distances = log(mean_size / np.where(shared, shared, 0.5)) / KMER
            triangle.set_row(
                row, distances if is_replicate else np.where(shared, distances, np.nan)
            )
            team.step(row)
        rewrite(triangle, lambda values: values, team)  # which finds the largest

    def _count_shared(self, times: Counts) -> Iterator[Counts]:
        """Yield what each genome shares with those before it."""
        for first in range(0, len(self.ends), ROWS_AT_ONCE):
            stop = min(first + ROWS_AT_ONCE, len(self.ends))
            columns = np.unique(self.table[first:stop].indices)
            earlier = self.table[:stop][:, columns]
            shared = earlier @ (earlier[first:].toarray() * times[columns]).T
            yield from (shared[:row, row - first] for row in range(first, stop))


class SketchSource(MatrixSource):
    """The distances between genomes, and for a bootstrap the `sketches` of those that are kept."""

    def __init__(self, sketches: Sequence[Hashes], labels: Labels, run: Run) -> None:
        options, team, taxa = run.options, run.team, len(labels)
        _warn_of_odd_sizes(sketches, labels)
        self.sketches = Sketches(sketches)
        run.plan.may_use_disk = False
        triangle = in_memory(run.plan.allocate(taxa, choose_dtype(options.dtype, taxa)))
        team.begin("distances", taxa * (taxa - 1) // 2)
        self.sketches.fill(triangle, None, team)
        kept = labels
        if options.missing in ("drop", "fill"):
            kept = missing.drop_or_fill(triangle, labels, run)
        elif (counts := missing.count(triangle, team)).any():
            raise InputError(
                "some genomes share nothing in their sketches, and so have no distance: "
                + missing.name_lacking(counts, labels)
            )
        if len(kept) < taxa:
            of_label = dict(zip(labels, sketches, strict=True))
            self.sketches = Sketches([of_label[label] for label in kept])
        super().__init__(LabelledDistances(triangle, kept))


def _warn_of_odd_sizes(sketches: Sequence[Hashes], labels: Labels) -> None:
    """Hashes are spread evenly, so the more k-mers a genome has, the lower its sketch ends."""
    sizes = np.array([len(sketch) / float(sketch.max(initial=1)) for sketch in sketches])
    usual = np.median(sizes)
    if len(odd := np.flatnonzero((sizes > ODD_SIZE * usual) | (sizes < usual / ODD_SIZE))):
        warn(
            "these genomes are much smaller or larger than most, which lengthens their branches: "
            f"{listed([labels[row] for row in odd])}; check that they are complete and pure"
        )
