import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.minimum_evolution.partition import Partition
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class Round:
    def __init__(
        self, triangle: Triangle, neighbors: NDArray[np.int32], partition: Partition, radius: int
    ) -> None: ...
    def run(
        self, team: ThreadTeam, work: float
    ) -> tuple[NDArray[np.float64], NDArray[np.int32], int]: ...
