"""The rows and sites of an alignment, genotypes or profiles that count toward distances."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._data.characters.columns import known_by_site, known_by_state, mark_known_rows
from fastnj._data.characters.partitions import Partition, partitions_among
from fastnj._data.characters.states import Positions, States
from fastnj._data.labels import Labels
from fastnj._data.matrix.identical import Representatives
from fastnj._distance.counting import varies_often
from fastnj._distance.models import IN_SITES, MODELS, SHARES
from fastnj._distance.sums import BlockSums, SummedGenotypes, sums_of
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, option, warn
from fastnj._runtime.run import Run

SATURATED_DISTANCE = 10.0
FEWEST_BLOCKS = 10
STATES = {"dna": 4, "protein": 20, "binary": 2, "standard": 32, "genotypes": 2, "profiles": 1000}


@dataclass(frozen=True)
class Metric:
    """How distances are computed. These mean what the options of the same names do."""

    model: str
    gamma: float | None = None
    missing: str | None = None
    max_distance: float | None = None
    gaps: str = "pairwise"
    dtype: DTypeLike | None = None


class Weights(NamedTuple):
    """A small whole number for each column, and how many transitions a transversion counts as."""

    by_column: Positions
    transversion: float = 1.0


def count_blocks(sites: int, size: int) -> int:
    """Return how many runs of this size the sites make, unless they are too few to draw from."""
    if (count := -(-sites // size)) < FEWEST_BLOCKS:
        raise InputError(
            f"blocks of {size} leave only {count} to draw from the {sites} sites; "
            f"support needs at least {FEWEST_BLOCKS}, and is better with 100"
        )
    return count


class Sites:
    """Some `rows` of the data, and the `columns` that count toward their distances.

    The `constant` columns of an alignment of SNPs count too, each so many `times`.

    With `representatives`, there is a row only for each taxon that stands for others. With `sums`,
    the pairs have been counted already, and each taxon has the row `sum_rows` there.
    """

    columns: Positions
    times: Positions

    def __init__(
        self,
        data: States,
        representatives: Representatives | None,
        metric: Metric,
        team: ThreadTeam,
    ) -> None:
        self.data, self.representatives = data, representatives
        self.metric, self.model = metric, metric.model
        self.state_count = STATES[data.kind]
        self.copies = np.bincount(
            np.arange(len(data)) if representatives is None else representatives
        )
        self.rows = np.flatnonzero(self.copies)
        self.first_equal: list[Positions] = []  # a list, so that replicates share what one finds
        self.sums: NDArray[np.uint64] | None = None
        self.unit, self.sum_rows = data.unit, np.arange(len(data))
        if isinstance(data, SummedGenotypes):
            self.sums, self.sum_rows, self.count = data.cells, data.rows, data.sites
        else:
            self._find_columns(team)
        worst = 1.0 if self.model in SHARES else SATURATED_DISTANCE
        self.limit = metric.max_distance or (self.count if self.model in IN_SITES else worst)
        spec, frequencies = MODELS[self.model], [1 / self.state_count] * self.state_count
        if spec.formula == "log terms" and data.kind == "dna":
            by_state = known_by_state(data, np.arange(len(data)), team)
            counts = [int((by_site * self.times).sum()) for by_site in by_state]
            frequencies = [count / max(1, sum(counts)) for count in counts]
        self.formula = "log terms" if metric.gamma and spec.terms else spec.formula
        self.terms = spec.terms(frequencies) if spec.terms else []

    def _find_columns(self, team: ThreadTeam) -> None:
        self.known = known_by_site(self.data, self.rows, team)
        again = known_by_site(self.data, np.flatnonzero(self.copies > 1), team)
        self.is_comparable = self.known + again > 1
        self.varies_often = varies_often(self.data, self.rows, team)
        self._number_columns()
        if self.metric.gaps == "complete":
            given = len(self.columns)
            self.columns = np.flatnonzero(self.known[:given] == len(self.rows))
            if not len(self.columns):
                raise InputError("every column has a gap or an ambiguity; use pairwise deletion")
            if len(self.columns) < given:
                remain = f"{len(self.columns)} of {given} columns remain"
                warn(f"{remain} after complete deletion")
        self.count = len(self.columns) + sum(self.data.constant_counts)

    def _number_columns(self) -> None:
        width = self.data.shape[1]
        given = width - len(self.data.constant_counts)
        self.columns, self.constant = np.split(np.arange(width), [given])
        self.times = np.ones(width, np.intp)
        self.times[given:] = self.data.constant_counts

    @property
    def partitions(self) -> tuple[Partition, ...]:
        """Those that have any of the columns that count, with their own among them."""
        columns = np.append(self.columns, self.constant)
        found = partitions_among(self.data.partitions, columns)
        return tuple(each._replace(columns=columns[each.columns]) for each in found)

    @property
    def labels(self) -> Labels:
        """The names of the rows. Trees that share the very same tuple are quicker to compare."""
        if np.array_equal(self.rows, np.arange(len(self.data))):
            return self.data.labels
        return tuple(map(self.data.labels.__getitem__, self.rows.tolist()))

    def of_rows(self, rows: Positions) -> "Sites":
        """Return the same sites with some of the rows, in any order."""
        other = copy.copy(self)
        other.rows = self.rows[rows]
        return other

    def apart(self, fewer_columns: States | None, team: ThreadTeam) -> "Sites":
        """Return the same sites with a copy of their rows alone, or with other states for them."""
        other = copy.copy(self)
        if fewer_columns is None:
            other.data = self.data.of_taxa(self.rows)
        else:
            other.data = fewer_columns
            other._number_columns()
        other.representatives = None
        other.rows = other.sum_rows = np.arange(len(self.rows))
        other.copies, other.first_equal, other.sums = np.ones(len(self.rows), np.intp), [], None
        other.known = known_by_site(other.data, other.rows, team)
        other.is_comparable = other.known > 1
        other.varies_often = varies_often(other.data, other.rows, team)
        return other

    def within_budget(self, run: Run) -> "Sites":
        """Return the same sites, with their sums if they are genotypes in a scratch file."""
        if self.sums is not None or self.data.kind != "genotypes":
            return self
        other = copy.copy(self)
        if isinstance(self.data.residues, np.memmap):
            other.sums = sums_of(self.data, self.comparable_columns(), run)
        return other

    def has_known(self) -> NDArray[np.bool_]:
        """Mark the rows that have any known state."""
        if isinstance(data := self.data, SummedGenotypes):
            return data.known_sites[self.rows] > 0
        return mark_known_rows(data, self.rows, self.columns)

    def distinct(self, team: ThreadTeam) -> tuple["Sites", NDArray[np.int32]]:
        """Return the sites with one row for each distinct taxon, and each taxon's row there.

        A taxon with no known site is not at 0 from its copy, so it keeps a row of its own.
        """
        if self.model == "logdet":  # which does not put copies at 0 from each other
            return self, np.arange(len(self.rows), dtype=np.int32)
        if not self.first_equal:
            self.first_equal.append(self.data.first_equal(team))
        if np.array_equal(self.first_equal[0], self.rows):
            return self, self.rows.astype(np.int32)
        first = np.where(self.has_known(), self.first_equal[0], self.rows)
        other = copy.copy(self)
        other.copies = np.bincount(first)
        other.rows = np.flatnonzero(other.copies)
        return other, other.rows.searchsorted(first).astype(np.int32)

    def blocks(self, size: int) -> list[Positions]:
        """Return the columns in runs of this size. The last of each partition may be shorter."""
        count_blocks(len(self.columns), size)
        strata = self._columns_by_partition()
        runs = [run for own in strata for run in np.split(own, range(size, len(own), size))]
        if len(runs) - len(strata) < FEWEST_BLOCKS - 1:
            raise InputError(
                f"blocks of {size} leave too few to draw from within each partition; make them "
                f"shorter, or use {option('partitions', False)}"
            )
        return runs

    def _columns_by_partition(self) -> list[Positions]:
        if not self.data.partitions:
            return [self.columns]
        is_used = np.bincount(self.columns, minlength=self.data.shape[1]) > 0
        strata = (each.columns[is_used[each.columns]] for each in self.data.partitions)
        return [own for own in strata if len(own)]

    def draw_columns(
        self, rng: "np.random.Generator", block: int, sums: BlockSums | None, team: ThreadTeam
    ) -> "Sites":
        """Draw each partition's blocks of columns with replacement. The constant sites stay."""
        other = copy.copy(self)
        if self.metric.missing == "error":  # the data passed; a replicate must not fail
            other.metric = replace(self.metric, missing=None)
        times, by_column = [], np.zeros(self.data.shape[1], np.intp)
        for columns in self._columns_by_partition():
            blocks = -(-len(columns) // block)
            times.append(np.bincount(rng.choice(blocks, blocks), minlength=blocks))
            by_column[columns] = times[-1].repeat(block)[: len(columns)]
        # In order, so that a run of unknown sites stays within few words.
        other.columns = self.columns.repeat(by_column[self.columns])
        other.count += len(other.columns) - len(self.columns)
        if self.model in IN_SITES and not self.metric.max_distance:
            other.limit = other.count
        other.sums = None if sums is None else sums.total(np.concatenate(times), team)
        return other

    def comparable_columns(self) -> Positions:
        """Return the columns in which at least two taxa are known."""
        return np.append(self.columns[self.is_comparable[self.columns]], self.constant)
