"""The answer of a check, and the taxa that show it to be no."""

from dataclasses import dataclass
from typing import Any

from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError


@public_in("fastnj.analysis")
@dataclass(frozen=True)
class Witness:
    """Three or four `taxa`, their `distances` by pair, and the `excess` by which they fail.

    Examples
    --------
    >>> witness = fastnj.analysis.check_metric([1, 1, 5], "ABC").witness
    >>> witness.taxa, witness.distances["B", "C"], witness.excess
    (('A', 'B', 'C'), 5.0, 3.0)
    """

    taxa: tuple[str, ...]
    distances: dict[tuple[str, str], float]
    excess: float

    def __str__(self) -> str:
        pairs = (f"d({a}, {b}) = {value:.7g}" for (a, b), value in self.distances.items())
        return f"{', '.join(pairs)}; off by {self.excess:.3g}"


@public_in("fastnj.analysis")
@dataclass(frozen=True)
class Check:
    """True if the `condition` holds within `tolerance`. If not, there is a `witness`.

    Examples
    --------
    >>> print(fastnj.analysis.check_metric([1, 1, 5], "ABC"))
    not metric: d(A, B) = 1, d(A, C) = 1, d(B, C) = 5; off by 3
    """

    condition: str
    tolerance: float
    witness: Witness | None = None

    def __bool__(self) -> bool:
        return self.witness is None

    def __str__(self) -> str:
        return self.condition if self else f"not {self.condition}: {self.witness}"


@public_in("fastnj.analysis")
class WitnessError(InputError):
    """No tree of the kind has these distances, as the `witness` shows.

    Examples
    --------
    >>> try:
    ...     fastnj.analysis.ultrametric_tree([1, 2, 3], "ABC")
    ... except fastnj.analysis.WitnessError as error:
    ...     error.witness.taxa
    ('A', 'B', 'C')
    """

    def __init__(self, check: Check) -> None:
        super().__init__(f"the distances are {check}")
        self._check, self.witness = check, check.witness

    def __reduce__(self) -> tuple[Any, ...]:
        return WitnessError, (self._check,)
