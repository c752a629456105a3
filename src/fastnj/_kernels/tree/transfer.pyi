import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

def fewest_moves(
    wanted: NDArray[np.int32],
    clades: NDArray[np.int32],
    places: NDArray[np.int32],
    total: int,
    team: ThreadTeam,
) -> NDArray[np.int32]: ...
