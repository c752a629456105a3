import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.topology import Topology

class Rearranger:
    def __init__(self, tree: Topology) -> None: ...
    def sweep(self, cuts: NDArray[np.int64], radius: int, sideways: bool) -> int: ...
