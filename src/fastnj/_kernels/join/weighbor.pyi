import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

class Weighbor:
    def __init__(self, square: NDArray[np.float64], sites: float, states: float) -> None: ...
    def join_all(
        self, node: NDArray[np.int32], team: ThreadTeam
    ) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
