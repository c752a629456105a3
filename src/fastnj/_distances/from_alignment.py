"""From the sequences of an alignment to a triangle of distances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._errors import InputError, check_choice, warn
from fastnj._kernels.distances.models import MODELS, Model
from fastnj._kernels.distances.residues import Packer, count_known
from fastnj._kernels.distances.site_counts import SiteCounter
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle
from fastnj._matrix.dtypes import choose_dtype
from fastnj._matrix.memory_plan import MemoryPlan
from fastnj._matrix.storage import Storage
from fastnj._values.alignment import Alignment

Positions = NDArray[np.intp]

GAPS = ("pairwise", "complete")
SATURATED_DISTANCE = 10.0
LARGEST_LIMIT = 1e30
WORDS_PER_SLAB = 1 << 17  # over all sequences; bounds the memory that packing takes


@dataclass(frozen=True)
class DistanceOptions:
    """How sequences become distances."""

    model: str = "kimura"
    gaps: str = "pairwise"
    max_distance: float | None = None

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_choice("gaps", self.gaps, GAPS)
        if self.max_distance is not None and not 0 < self.max_distance <= LARGEST_LIMIT:
            raise ValueError(f"max_distance must be above 0 and finite, not {self.max_distance}")


class Sites:
    """The columns of some rows of an alignment that count toward its distances."""

    def __init__(
        self,
        alignment: Alignment,
        rows: Positions | None,
        distance_options: DistanceOptions,
        team: ThreadTeam,
    ) -> None:
        rows = np.arange(len(alignment)) if rows is None else rows
        self.alignment, self.rows, self.distance_options = alignment, rows, distance_options
        if distance_options.model == "kimura" and alignment.alphabet == "binary":
            raise InputError("Kimura's models are not for 0/1 characters; use count, p or jc")
        known = count_known(alignment._residues, rows, alignment._alphabet.codes, team)
        self.is_comparable = known > 1
        self.columns = np.arange(len(known))
        if distance_options.gaps == "complete":
            self.columns = np.flatnonzero(known == len(rows))
            if not len(self.columns):
                raise InputError("every column has a gap or an ambiguity; use pairwise deletion")
            if len(self.columns) < len(known):
                warn(f"{len(self.columns)} of {len(known)} columns remain after complete deletion")
        worst = {"count": len(self.columns), "p": 1.0}.get(
            distance_options.model, SATURATED_DISTANCE
        )
        self.limit = distance_options.max_distance or worst

    def model(self, team: ThreadTeam, columns: Positions | None = None) -> Model:
        """Return the kernel for these columns, by default all. It does not hold the alignment."""
        columns = self.columns if columns is None else columns
        columns = columns[self.is_comparable[columns]]
        alphabet = self.alignment._alphabet
        planes = 3 if len(alphabet.states) <= 4 else 6
        packer = Packer(self.alignment._residues, self.rows, alphabet.codes, planes)
        step = 64 * min(4096, max(1, WORDS_PER_SLAB // len(self.rows)))
        starts = range(0, max(1, len(columns)), step)
        slabs = (packer.pack(columns[start : start + step], team) for start in starts)
        counter = SiteCounter(len(self.rows), slabs)
        return Model(counter, self.distance_options.model, len(alphabet.states), self.limit)


def compute_distances(
    model: Model,
    dtype: DTypeLike | None,
    team: ThreadTeam,
    plan: MemoryPlan | None = None,
    quiet: bool = False,
) -> Storage:
    """Return the distances, and warn of the pairs that have none."""
    storage = (plan or MemoryPlan()).allocate(model.size, choose_dtype(dtype, model.size))
    model.start(team)
    if isinstance(storage, Triangle):
        model.fill(storage, team)
    else:
        for row, values in enumerate(row for band in model.whole_rows(team) for row in band):
            storage.set_row(row, values)
    largest, saturated, disjoint = model.findings()
    storage.largest = float(storage.dtype.type(largest))
    causes = [f"{saturated} saturated"] * bool(saturated)
    causes += [f"{disjoint} with no site in common"] * bool(disjoint)
    if causes and not quiet:
        pairs = "1 pair was" if saturated + disjoint == 1 else f"{saturated + disjoint} pairs were"
        warn(f"{pairs} given the maximum distance, {model.limit:g}: {', '.join(causes)}")
    return storage
