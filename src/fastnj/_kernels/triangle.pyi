from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastnj._kernels.crew import Crew

def triangle_bytes(size: int, dtype: DTypeLike) -> int: ...

class Triangle:
    size: int
    dtype: np.dtype[np.floating[Any]]
    largest: float
    def __init__(self, size: int, dtype: DTypeLike) -> None: ...
    def row(self, slot: int, start: int, stop: int) -> NDArray[np.float64]: ...
    def fill_from(self, source: Triangle, crew: Crew) -> None: ...
