from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

BAND: int

class _Finding(TypedDict):
    amount: float
    value: float
    mirror: float
    row: int
    column: int

class FaultLog:
    below: bool
    above: bool
    diagonal: NDArray[np.float64]
    def __init__(self, size: int, team: ThreadTeam, below: bool, above: bool) -> None: ...
    def inspect_row(self, row: int, start: int, values: NDArray[Any]) -> None: ...
    def reconcile(self, block: NDArray[Any], mirror: NDArray[Any], top: int, left: int) -> None: ...
    def findings(self) -> dict[str, _Finding]: ...

class Loader(FaultLog):
    cells: Triangle
    def __init__(self, triangle: Triangle, team: ThreadTeam, below: bool, above: bool) -> None: ...
    def add_rows(self, rows: NDArray[Any]) -> None: ...
    def add_condensed(self, values: NDArray[Any]) -> None: ...
    def add_row(self, row: int, values: NDArray[Any], arrived: NDArray[np.bool_]) -> None: ...
    def add_cells(
        self, cells: NDArray[np.int64], values: NDArray[np.float64]
    ) -> dict[str, int]: ...
    def has_zero_half(self) -> bool: ...
    def move_to(self, triangle: Triangle) -> None: ...
