import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.parsimony.topology import Topology

def hardest_first(tree: Topology) -> NDArray[np.int32]: ...

class BranchAndBound:
    found: list[NDArray[np.int32]]
    def __init__(
        self,
        tree: Topology,
        order: NDArray[np.int32],
        still_to_come: NDArray[np.int64],
        bound: int,
        most_trees: int,
    ) -> None: ...
    def run(self) -> bool: ...
