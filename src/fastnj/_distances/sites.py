"""The rows and columns of an alignment that count, packed for the kernel of a model."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._distances.options import DistanceOptions
from fastnj._distances.protein_models import dissimilarity_table
from fastnj._errors import InputError, warn
from fastnj._kernels.distances.models import Model
from fastnj._kernels.distances.protein_scores import UNKNOWN, ProteinScorer
from fastnj._kernels.distances.residues import Packer, count_known, has_known
from fastnj._kernels.distances.site_counts import PLANES, SiteCounter
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._labels import Labels
from fastnj._matrix.identical import Representatives, first_equal_rows
from fastnj._matrix.mapped import row_slabs
from fastnj._values.alignment import Alignment

Positions = NDArray[np.intp]

SATURATED_DISTANCE = 10.0
WORD = 64
ROWS_FOR_CONSENSUS = 100
ROWS_FOR_VARIANTS = 400
# Shares of the rows up to which a column costs less in a sparse word than in a dense one.
RARE_VARIANTS = 0.01
RARE_UNKNOWNS = 0.2


class Weights(NamedTuple):
    """A small whole number for each column, and how many transitions a transversion counts as."""

    by_column: Positions
    transversion: float = 1.0


class Sites:
    """Some `rows` of an alignment, and the `columns` that count toward their distances.

    With `representatives`, there is a row only for each taxon that stands for others.
    """

    def __init__(
        self,
        alignment: Alignment,
        representatives: Representatives | None,
        options: DistanceOptions,
        team: ThreadTeam,
    ) -> None:
        usual = "p" if alignment.alphabet == "binary" else "kimura"
        self.model_name = options.model or usual
        options = replace(options, model=self.model_name)
        self.alignment, self.representatives, self.options = alignment, representatives, options
        taxa = np.arange(len(alignment)) if representatives is None else representatives
        self.copies = np.bincount(taxa)
        self.rows = rows = np.flatnonzero(self.copies)
        if options.model == "kimura" and alignment.alphabet == "binary":
            raise InputError("Kimura's models are not for 0/1 characters; use count, p or jc")
        residues, codes = alignment._residues, alignment._alphabet.codes
        self.known = _count_known(residues, rows, codes, team)
        with_copies = np.flatnonzero(self.copies > 1)
        self.is_comparable = self.known + _count_known(residues, with_copies, codes, team) > 1
        self.varies_often = _varies_often(alignment, rows, team)
        self.columns = np.arange(len(self.known))
        if options.gaps == "complete":
            self.columns = np.flatnonzero(self.known == len(rows))
            if not len(self.columns):
                raise InputError("every column has a gap or an ambiguity; use pairwise deletion")
            if len(self.columns) < len(self.known):
                remain = f"{len(self.columns)} of {len(self.known)} columns remain"
                warn(f"{remain} after complete deletion")
        worst = {"count": len(self.columns), "p": 1.0}.get(self.model_name, SATURATED_DISTANCE)
        self.first_equal: list[Positions] = []
        self.limit = options.max_distance or worst

    @property
    def labels(self) -> Labels:
        """The names of the rows."""
        return tuple(map(self.alignment.labels.__getitem__, self.rows.tolist()))

    def in_order_of(self, labels: Labels) -> "Sites":
        """Return the same sites with the rows in another order."""
        other = copy.copy(self)
        other.rows = np.array([self.alignment._index[label] for label in labels], np.intp)
        return other

    def distinct(self, team: ThreadTeam) -> tuple["Sites", NDArray[np.int32]]:
        """Return the sites with one row for each distinct sequence, and each taxon's row there.

        A sequence with no known site is not at 0 from its copy, so it keeps a row of its own.
        """
        residues, codes = self.alignment._residues, self.alignment._alphabet.codes
        if not self.first_equal:  # a list, so that all replicates share what the first one finds
            self.first_equal.append(first_equal_rows(residues, team))
        is_known = np.concatenate(
            [
                has_known(residues, rows, self.columns, codes)
                for rows in row_slabs(residues, self.rows)
            ]
        )
        first = np.where(is_known, self.first_equal[0], self.rows)
        other = copy.copy(self)
        other.copies = np.bincount(first)
        other.rows = np.flatnonzero(other.copies)
        return other, other.rows.searchsorted(first).astype(np.int32)

    def resampled(self, rng: "np.random.Generator") -> "Sites":
        """Return as many columns, drawn with replacement."""
        other = copy.copy(self)
        if self.options.missing == "error":  # the data passed; a replicate must not fail
            other.options = replace(self.options, missing=None)
        # In order, so that a run of unknown sites stays within few words.
        other.columns = np.sort(rng.choice(self.columns, len(self.columns)))
        return other

    def comparable_columns(self) -> Positions:
        """Return the columns in which at least two sequences are known."""
        columns: Positions = self.columns[self.is_comparable[self.columns]]
        return columns

    def model(self, team: ThreadTeam, weights: Weights | None = None) -> Model:
        """Return the kernel that computes the distances. It does not hold the alignment."""
        columns, alphabet = self.comparable_columns(), self.alignment._alphabet
        by_column = np.ones_like(columns) if weights is None else weights.by_column[columns]
        order = np.lexsort((~self.varies_often[columns], by_column))
        columns, by_column = columns[order], by_column[order]
        counter = unweighted = self._counter(columns, by_column, self._comparison(weights), team)
        limit = self.limit
        if weights is not None and self.options.model == "robust":
            in_order = np.sort(columns)  # which keeps a fragment's unknown sites in few words
            unweighted = self._counter(in_order, np.ones_like(columns), "shared sites", team)
        elif weights is not None and self.options.model == "count":
            limit *= int(by_column.sum()) / max(1, len(columns))
        model = Model(counter, unweighted, self.model_name, len(alphabet.states), limit)
        model.set_copies(self.copies[self.rows].astype(np.int64))
        model.marks_undefined = self.options.missing is not None
        model.transversion_weight = 1 if weights is None else weights.transversion
        if self.options.model == "robust" and alphabet.name == "protein":
            states = np.where(alphabet.codes, alphabet.codes >> 1, UNKNOWN).astype(np.uint8)
            residues = self.alignment._residues
            slabs_of_codes = (
                residues[np.ix_(rows, columns)] for rows in row_slabs(residues, self.rows)
            )
            codes = np.concatenate([states[slab] for slab in slabs_of_codes])
            model.scorer = ProteinScorer(codes, by_column, *dissimilarity_table())
        return model

    def packer(self, columns: Positions, planes: int) -> Packer:
        """Return the kernel that packs these columns into bit planes."""
        return Packer(self.alignment._residues, columns, self.alignment._alphabet.codes, planes)

    def packed(
        self, packer: Packer, rows: Positions, team: ThreadTeam
    ) -> Iterator[NDArray[np.uint64]]:
        """Yield the planes of a slab of these rows at a time."""
        return (packer.pack(slab, team) for slab in row_slabs(self.alignment._residues, rows))

    def _counter(
        self, columns: Positions, weights: Positions, comparison: str, team: ThreadTeam
    ) -> SiteCounter:
        padded, by_word = _words_of_one_weight(columns, weights)
        packer = self.packer(padded, PLANES[comparison])
        sample = np.concatenate(
            [*self.packed(packer, _sample(self.rows, ROWS_FOR_CONSENSUS), team)]
        )
        slabs = self.packed(packer, self.rows, team)
        return SiteCounter(len(self.rows), comparison, by_word, sample, slabs)

    def _comparison(self, weights: Weights | None) -> str:
        """Return the least that the model needs to have counted."""
        model = self.options.model
        if self.alignment.alphabet == "protein":
            return "shared sites" if model == "robust" else "amino acids"
        weighs_transversions = model == "robust" and weights and weights.transversion != 1
        return "bases and transversions" if model == "kimura" or weighs_transversions else "bases"


def _sample(rows: Positions, most: int) -> Positions:
    return rows[:: len(rows) // most + 1].copy()


def _count_known(
    residues: NDArray[np.uint8], rows: Positions, codes: NDArray[np.uint8], team: ThreadTeam
) -> NDArray[np.int32]:
    counts = np.zeros(residues.shape[1], np.int32)
    for slab in row_slabs(residues, rows):
        counts += count_known(residues, slab, codes, team)
    return counts


def _varies_often(alignment: Alignment, rows: Positions, team: ThreadTeam) -> NDArray[np.bool_]:
    """Mark the columns to pack side by side, so that the words of all others stay sparse.

    The choice changes no distance. Unknown residues come in runs, which spoil few words.
    """
    sample, codes = _sample(rows, ROWS_FOR_VARIANTS), alignment._alphabet.codes
    known = commonest = np.zeros(alignment.shape[1], np.int32)
    for code in np.unique(codes[codes > 0]):
        count = _count_known(alignment._residues, sample, (codes == code).view(np.uint8), team)
        known, commonest = known + count, np.maximum(commonest, count)
    unknown = len(sample) - known
    variants = np.where(commonest > unknown, known - commonest, known)
    is_often: NDArray[np.bool_] = variants > RARE_VARIANTS * len(sample)
    return is_often | (np.minimum(unknown, known) > RARE_UNKNOWNS * len(sample))


def _words_of_one_weight(
    columns: Positions, weights: Positions
) -> tuple[Positions, NDArray[np.uint64]]:
    """Pad each run of equal weights to whole words. Return the columns, and each word's weight."""
    runs = np.split(columns, starts := np.flatnonzero(np.diff(weights)) + 1)
    padded = [np.pad(run, (0, -len(run) % WORD), constant_values=-1) for run in runs]
    run_weights = weights[np.append(0, starts)] if len(columns) else [1]
    by_word = np.repeat(run_weights, [len(run) // WORD for run in padded])
    return np.concatenate(padded), by_word.astype(np.uint64)
