"""Distances between populations, from the counts of their alleles."""

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastnj._data.characters.columns import allele_table, check_countable
from fastnj._data.characters.states import Positions, States
from fastnj._data.labels import LabelIndex, Labels, label_ranks
from fastnj._data.matrix import missing
from fastnj._data.matrix.loading import LabelledDistances
from fastnj._distance.sites import SATURATED_DISTANCE
from fastnj._distance.source import MatrixSource
from fastnj._kernels.distances.allele_counts import add_sites
from fastnj._kernels.runtime.mathematics import log
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._runtime.errors import InputError, note, quoted, warn
from fastnj._runtime.machine import show_bytes
from fastnj._runtime.mapped import BYTES_PER_SLAB, release_pages
from fastnj._runtime.memory_plan import ALWAYS_FITS, KeptRows, MemoryPlan, new_triangle
from fastnj._runtime.run import Run
from fastnj._runtime.storage import FloatType, choose_dtype

Doubles = NDArray[np.float64]

BYTES_PER_PAIR = 64  # the three sums, and the distances as they are worked out
MOST_HELD = 32 << 20  # bytes of counts, beyond which they go to a scratch file


def between_populations(model: str, sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return NaN for a pair with no site. Fst can be negative, and Nei's distance infinite."""
    first, second, third = sums
    found = np.full(first.shape, np.nan)
    is_known, is_positive = third > 0, (first > 0) & (third > 0)
    if model == "fst":
        found[is_known] = 0
        np.divide(first, second, out=found, where=is_known & (second > 0))
    elif model == "nei":
        identity = first[is_positive] / np.sqrt(second * third)[is_positive]
        found[is_known], found[is_positive] = np.inf, np.abs(log(np.minimum(identity, 1)))
    else:
        found[is_known] = np.sqrt(first[is_known] / (2 * third[is_known]))
    return found


@dataclass(frozen=True, eq=False)
class AlleleCounts:
    """The `sums` of each pair of populations and, for a bootstrap, the `table` behind them."""

    labels: Labels
    model: str
    sites: int
    sums: Doubles
    table: NDArray[np.int32]

    def add(self, start: int, times: Positions, sums: Doubles, team: ThreadTeam) -> None:
        """Add the sites from `start` on to some sums, each so many times."""
        numbers = np.asarray(self.table)[:, 0]  # searchsorted would copy them all
        first, last = (bisect.bisect_left(numbers, site) for site in (start, start + len(times)))
        add_sites(self.table[first:last], times, self.model, sums, team)
        release_pages(self.table)


def count_alleles(
    pieces: Iterable[States],
    population_of: Callable[[str], str],
    model: str,
    run: Run,
    keeps_table: bool,
) -> AlleleCounts:
    """Sum each piece in turn. The populations are in sorted order, whatever that of the samples."""
    sites, kept = 0, KeptRows(run.plan, BYTES_PER_SLAB if run.plan.budget else MOST_HELD)
    run.team.begin("counting", 0)
    for piece in pieces:
        if not sites:
            labels, groups = number_populations([*map(population_of, piece.labels)], run.plan)
            sums = np.zeros((3, len(labels), len(labels)))
        check_countable(sites + piece.shape[1], 1)
        table = allele_table(piece, groups, len(labels))
        table[:, 0] += sites
        add_sites(table, np.ones(piece.shape[1], np.intp), model, sums, run.team)
        if keeps_table:
            kept.append(table)
        sites += piece.shape[1]
        run.team.step(piece.shape[1])
    sizes = np.bincount(groups)
    each = " to ".join(map(str, dict.fromkeys([sizes.min(), sizes.max()])))
    note(f"there are {len(labels)} populations, with {each} samples in each")
    return AlleleCounts(labels, model, sites, sums, kept.whole().reshape(-1, 1 + len(labels)))


def number_populations(of_samples: list[str], plan: MemoryPlan) -> tuple[Labels, Positions]:
    """Return them in sorted order, and each sample's place there. Refuse too few or too many."""
    names = tuple(set(of_samples))
    if len(names) < 2:
        raise InputError(
            f"distances need two populations, and all samples are of {quoted(names[0])}"
        )
    if (needed := BYTES_PER_PAIR * len(names) ** 2) > max(ALWAYS_FITS, plan.spare(len(names))):
        raise InputError(f"{len(names)} populations need {show_bytes(needed)}, more than there is")
    labels = tuple(names[at] for at in label_ranks(names).argsort().tolist())
    return labels, LabelIndex(labels).rows(of_samples)


class PopulationSource(MatrixSource):
    """The distances between populations. None is above the `limit`."""

    def __init__(self, counts: AlleleCounts, run: Run) -> None:
        options, team, labels = run.options, run.team, counts.labels
        self.counts, self.limit = counts, options.max_distance or SATURATED_DISTANCE
        square = between_populations(counts.model, counts.sums)
        if negative := np.count_nonzero(square < 0):
            lowest = f"the lowest of them {np.nanmin(square):.2g}"
            warn(f"negative estimates of Fst, {lowest}, were set to 0 ({negative} in all)")
        if capped := np.count_nonzero(square > self.limit):
            pairs = "1 pair was" if capped == 1 else f"{capped} pairs were"
            warn(f"{pairs} given the maximum distance, {self.limit:g}")
        triangle = as_triangle(square.clip(0, self.limit), choose_dtype(options.dtype, len(labels)))
        if options.missing in ("drop", "fill"):
            labels = missing.drop_or_fill(triangle, labels, run)
        elif (lacking := missing.count(triangle, team)).any():
            pair = " and ".join(quoted(labels[at]) for at in missing.first(triangle, lacking))
            need = "two copies or more" if counts.model == "fst" else "a call"
            raise InputError(
                f"there is no distance between {pair}: at no site do both have {need} "
                f"({lacking.sum() // 2} such pairs in all); {missing.ADVICE}"
            )
        super().__init__(LabelledDistances(triangle, labels, sampling=(counts.sites, 2)))


def as_triangle(lower: Doubles, dtype: FloatType) -> Triangle:
    """Return the half of a square that is below its diagonal."""
    triangle = new_triangle(len(lower), dtype)
    for row in range(1, len(lower)):
        triangle.set_row(row, lower[row, :row].copy())
    triangle.largest = float(dtype.type(np.fmax.reduce(np.tril(lower, -1), None, initial=0)))
    return triangle
