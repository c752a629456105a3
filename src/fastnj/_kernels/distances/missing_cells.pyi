import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class CellEstimator:
    def __init__(self, triangle: Triangle, ranks: NDArray[np.int32], team: ThreadTeam) -> None: ...
    def find_known(self) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]: ...
    def estimate(self) -> None: ...
