"""The options that say how sequences become distances."""

from dataclasses import dataclass

from fastnj._errors import check_choice
from fastnj._kernels.distances.models import MODELS
from fastnj._matrix.options import MISSING

GAPS = ("pairwise", "complete")
LARGEST_LIMIT = 1e30


@dataclass(frozen=True)
class DistanceOptions:
    """See `pairwise_distances`."""

    model: str | None = None
    gaps: str = "pairwise"
    max_distance: float | None = None
    missing: str | None = None

    def __post_init__(self) -> None:
        if self.model is not None:
            check_choice("model", self.model, MODELS)
        check_choice("gaps", self.gaps, GAPS)
        if self.missing is not None:
            check_choice("missing", self.missing, MISSING)
        if self.max_distance is not None and not 0 < self.max_distance <= LARGEST_LIMIT:
            raise ValueError(f"max_distance must be above 0 and finite, not {self.max_distance}")
