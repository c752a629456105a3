from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.tree.partition import Partition

def with_new_leaves(
    neighbors: NDArray[np.int32],
    lengths: NDArray[np.float64],
    taxa: int,
    links: NDArray[np.intp],
    distances: NDArray[np.float64],
) -> tuple[NDArray[np.int32], NDArray[np.float64]]: ...

class Pieces:
    def __init__(
        self, partition: Partition, lengths: NDArray[Any], penalties: NDArray[Any]
    ) -> None: ...
    def stand_ins(self, piece: int) -> NDArray[np.intp]: ...
    def neighbors(self, piece: int) -> NDArray[np.int32]: ...
    def keep(self, piece: int) -> None: ...
    def replace(self, piece: int, neighbors: NDArray[np.int32], lengths: NDArray[Any]) -> None: ...
    def joined(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]: ...
