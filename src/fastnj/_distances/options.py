"""The options that say how states become distances."""

from dataclasses import dataclass

from fastnj._distances.models import MODELS
from fastnj._errors import check_choice
from fastnj._matrix.options import MISSING

GAPS = ("pairwise", "complete")
AMBIGUOUS = ("unknown", "heterozygous")
LARGEST_LIMIT = 1e30
GAMMA_RANGE = 0.01, 1e6


@dataclass(frozen=True)
class DistanceOptions:
    """See `pairwise_distances`."""

    model: str | None = None
    gaps: str = "pairwise"
    max_distance: float | None = None
    missing: str | None = None
    gamma: float | None = None
    ambiguous: str | None = None

    def __post_init__(self) -> None:
        check_choice("gaps", self.gaps, GAPS)
        for name, choices in [("model", MODELS), ("missing", MISSING), ("ambiguous", AMBIGUOUS)]:
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.max_distance is not None and not 0 < self.max_distance <= LARGEST_LIMIT:
            raise ValueError(f"max_distance must be above 0 and finite, not {self.max_distance}")
        if self.gamma is not None and not GAMMA_RANGE[0] <= self.gamma <= GAMMA_RANGE[1]:
            raise ValueError(f"gamma must be a shape from 0.01 to 1,000,000, not {self.gamma}")
