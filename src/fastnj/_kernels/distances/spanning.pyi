import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.site_counts import Counter

class Spanner:
    def __init__(self, ranks: NDArray[np.int32], is_single: bool) -> None: ...
    def take(self, rows: NDArray[np.float64]) -> None: ...
    def edges(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]: ...

class PathCheck:
    def __init__(
        self,
        parents: NDArray[np.intp],
        lengths: NDArray[np.float64],
        threshold: float,
        tolerance: float,
        longest_path: float,
    ) -> None: ...
    def take(self, rows: NDArray[np.float64]) -> list[tuple[int, int, int]]: ...

def count_calls(counter: Counter) -> NDArray[np.int32]: ...
