"""The options for reading a matrix."""

from dataclasses import dataclass

from numpy.typing import DTypeLike

from fastnj._errors import check_choice

FORMATS = ("phylip", "table", "pairs", "plink", "nexus", "mega", "npy", "profiles")
MISSING = ("error", "drop", "fill")
NEGATIVE_DISTANCES = ("error", "zero")
TRIANGLES = ("lower", "upper")


@dataclass(frozen=True)
class MatrixReadOptions:
    """How to take a matrix; see `read_matrix`."""

    dtype: DTypeLike | None = None
    format: str | None = None
    decimal: str | None = None
    missing: str = "error"
    similarity: bool = False
    symmetrize: bool = False
    triangle: str | None = None
    column: str | int | None = None
    negative_distances: str = "error"

    def __post_init__(self) -> None:
        check_choice("format", self.format, (None, *FORMATS))
        check_choice("decimal", self.decimal, (None, ","))
        check_choice("missing", self.missing, MISSING)
        check_choice("triangle", self.triangle, (None, *TRIANGLES))
        check_choice("negative_distances", self.negative_distances, NEGATIVE_DISTANCES)

    @property
    def chooses_cells(self) -> bool:
        """Whether the user has seen the table, and knows it for a matrix or a list of pairs."""
        return self.column is not None or self.triangle is not None
