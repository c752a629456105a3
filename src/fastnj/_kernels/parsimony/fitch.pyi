import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

def label_tree(
    parent: NDArray[np.int32], planes: NDArray[np.uint64], team: ThreadTeam, wants_states: bool
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]: ...
