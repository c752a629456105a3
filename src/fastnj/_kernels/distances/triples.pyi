import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class Triples:
    def __init__(
        self, triangle: Triangle, is_triangle: bool, sign: float, tolerance: float, team: ThreadTeam
    ) -> None: ...
    def among_neighbors(self, offsets: NDArray[np.float64]) -> tuple[int, int, int] | None: ...
    def among_all(self, offsets: NDArray[np.float64]) -> tuple[int, int, int] | None: ...
