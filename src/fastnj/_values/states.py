"""What alignments, genotypes and allele profiles share: a state for each taxon at each site."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import LabelIndex, Labels
from fastnj._matrix.identical import first_equal_rows

Positions = NDArray[np.intp]
Self = TypeVar("Self", bound="States")

NO_POSITIONS: Positions = np.empty(0, np.intp)


class States:
    """A row of bytes for each taxon, which starts with a column for each site.

    `_codes` gives a byte its bits for the kernels; the lowest says that the state is known.
    States that one byte cannot hold have further columns. `_further_sites` has the site of each.
    """

    _labels: Labels
    _residues: NDArray[np.uint8]
    _further_sites: Positions = NO_POSITIONS

    @property
    def labels(self) -> Labels:
        """The names of the taxa."""
        return self._labels

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of taxa, and of columns, sites or loci."""
        return len(self._labels), self._residues.shape[1] - len(self._further_sites)

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    @property
    def _kind(self) -> str:
        """The name of the alphabet, or "genotypes" or "profiles"."""
        return type(self).__name__.lower()

    @property
    def _codes(self) -> NDArray[np.uint8]:
        return np.arange(256, dtype=np.uint8)

    @cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self._labels)

    def _first_equal(self, team: ThreadTeam) -> Positions:
        """Return for each taxon the first that has the same states."""
        return first_equal_rows(self._residues, team)

    def _relabelled(self: Self, labels: Sequence[str]) -> Self:
        other = copy.copy(self)
        vars(other).pop("_index", None)
        other._labels = tuple(labels)
        return other

    def _of_taxa(self: Self, rows: Positions) -> Self:
        other = self._relabelled([self._labels[row] for row in rows.tolist()])
        other._residues = np.ascontiguousarray(self._residues[rows])
        return other

    def _of_sites(self: Self, is_kept: NDArray[np.bool_]) -> Self:
        other, is_further_kept = copy.copy(self), is_kept[self._further_sites]
        other._residues = self._residues.compress(np.append(is_kept, is_further_kept), axis=1)
        other._further_sites = (is_kept.cumsum() - 1)[self._further_sites[is_further_kept]]
        return other
