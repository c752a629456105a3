"""What alignments, genotypes and allele profiles share: a state for each taxon at each site."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import ALPHABETS, SEQUENCES
from fastnj._data.characters.partitions import Partition, common_kind, partitions_among
from fastnj._data.characters.places import Places
from fastnj._data.labels import LabelIndex, Labels
from fastnj._data.matrix.identical import first_equal_rows, row_hashes
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.mapped import gather_rows, release_pages, row_slabs
from fastnj._runtime.memory_plan import MemoryPlan

Positions = NDArray[np.intp]
Value = TypeVar("Value", bound="StatesValue")


@dataclass(frozen=True, eq=False)
class States:
    """A row of bytes for each taxon, which starts with a column for each site.

    States that one byte cannot hold have further columns, and `further_sites` has the site of each.
    """

    kind: str  # the name of the alphabet, or "genotypes" or "profiles"
    labels: Labels
    residues: NDArray[np.uint8]
    further_sites: Positions = field(default_factory=lambda: np.empty(0, np.intp))
    # Of genotypes: a site's distance is the sum of the differences in its columns, divided by this.
    divisors: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    loci: tuple[str, ...] = ()
    constant_counts: tuple[int, ...] = ()  # how many sites each of the last columns stands for
    genome_length: int = 0  # of SNPs from a VCF, if its header tells
    two_base_codes: int = 0  # how many of the residues are such as R, for A or G
    is_presence: bool = False  # 0/1 characters of which a shared 0 says nothing
    # Of genotypes, by sample and site, for counting alleles. None if all are diploid.
    ploidies: NDArray[np.uint8] | None = None
    has_columns: bool = False  # its sites are the columns of an alignment
    places: Places | None = None  # of a piece of a file, while its sites are chosen
    partitions: tuple[Partition, ...] = ()  # if there are any, each column is in exactly one
    _hashes: list[NDArray[np.uint64]] = field(default_factory=list, init=False, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of taxa and of sites."""
        return len(self.labels), self.residues.shape[1] - len(self.further_sites)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_sequences(self) -> bool:
        """Whether these are DNA, protein or 0/1 sequences, which have models of substitution."""
        return self.kind in SEQUENCES and not self.is_presence

    @property
    def codes(self) -> NDArray[np.uint8]:
        """The bits of each byte, for the kernels. The lowest says that the state is known."""
        alphabet = ALPHABETS.get(self.kind)
        return alphabet.codes if alphabet else np.arange(256, dtype=np.uint8)

    @property
    def unit(self) -> int:
        """The differences that make up a distance of 1, if each site's are scaled to it."""
        return math.lcm(*np.flatnonzero(np.bincount(self.divisors)).tolist())

    @cached_property
    def index(self) -> LabelIndex:
        """The row for each label."""
        return LabelIndex(self.labels)

    def row_hashes(self, team: ThreadTeam) -> NDArray[np.uint64]:
        """Return a hash of each taxon's states. They are computed once."""
        if not self._hashes:
            self._hashes.append(row_hashes(self.residues, team))
        return self._hashes[0]

    def first_equal(self, team: ThreadTeam) -> Positions:
        """Return for each taxon the first that has the same states."""
        return first_equal_rows(self.residues, self.row_hashes(team))

    def with_labels(self, labels: Sequence[str]) -> "States":
        """Return the same states under other names."""
        return replace(self, labels=tuple(labels))

    def of_taxa(self, rows: Positions) -> "States":
        """Return these rows."""
        labels = tuple(self.labels[row] for row in rows.tolist())
        residues = gather_rows(self.residues, rows)
        ploidies = None if self.ploidies is None else self.ploidies[rows]
        return replace(self, labels=labels, residues=residues, ploidies=ploidies)

    def of_sites(self, is_kept: NDArray[np.bool_], plan: MemoryPlan | None = None) -> "States":
        """Return the marked sites."""
        is_further_kept = is_kept[self.further_sites]
        columns = np.append(is_kept, is_further_kept)
        shape = len(self), int(np.count_nonzero(columns))
        residues = np.empty(shape, np.uint8) if plan is None else plan.zeros(shape, np.uint8)
        for rows in row_slabs(self.residues, np.arange(len(self))):
            slab = slice(rows[0], rows[-1] + 1)
            residues[slab] = self.residues[slab].compress(columns, axis=1)
            release_pages(residues)
        partitions = partitions_among(self.partitions, np.flatnonzero(is_kept))
        return replace(
            self,
            kind=common_kind(partitions) if partitions else self.kind,
            partitions=partitions,
            residues=residues,
            ploidies=None if self.ploidies is None else self.ploidies.compress(is_kept, axis=1),
            further_sites=(is_kept.cumsum() - 1)[self.further_sites[is_further_kept]],
            divisors=self.divisors[is_kept[: len(self.divisors)]],
            loci=tuple(locus for locus, kept in zip(self.loci, is_kept, strict=False) if kept),
            places=None if self.places is None else self.places[is_kept],
        )


class StatesValue:
    """The public face of some States."""

    _states: States

    @property
    def labels(self) -> Labels:
        """The names of the taxa."""
        return self._states.labels

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of taxa, and of columns, sites or loci."""
        return self._states.shape

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)


def states_of(value: StatesValue) -> States:
    """Return the states behind an Alignment, Genotypes or Profiles."""
    return value._states


def as_value(kind: type[Value], states: States) -> Value:
    """Return the Alignment, Genotypes or Profiles with these states."""
    value = kind.__new__(kind)
    value._states = states
    return value
