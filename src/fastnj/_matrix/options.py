"""The options for reading a matrix."""

from dataclasses import dataclass

from numpy.typing import DTypeLike

from fastnj._errors import check_choice

FORMATS = ("phylip", "table", "pairs", "plink", "nexus", "mega", "npy")
MISSING = ("error", "drop", "fill")


def option(name: str, value: object = True) -> str:
    """Spell an option for both Python and the command line."""
    return f"{name}={value!r} (--{name}{'' if value is True else f' {value}'})"


@dataclass(frozen=True)
class MatrixReadOptions:
    """How to take a matrix; see `read_matrix`."""

    dtype: DTypeLike | None = None
    format: str | None = None
    decimal: str | None = None
    missing: str = "error"
    similarity: bool = False
    symmetrize: bool = False

    def __post_init__(self) -> None:
        check_choice("format", self.format, (None, *FORMATS))
        check_choice("decimal", self.decimal, (None, ","))
        check_choice("missing", self.missing, MISSING)
