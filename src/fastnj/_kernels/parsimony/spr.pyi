import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.parsimony.topology import Topology

class SprSearch:
    def __init__(self, tree: Topology) -> None: ...
    def sweep(
        self, cuts: NDArray[np.int64], radius: int, sideways: bool, only_across_ties: bool = False
    ) -> int: ...
