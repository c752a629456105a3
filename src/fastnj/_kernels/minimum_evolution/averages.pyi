import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

def averages_across(
    parent: NDArray[np.int32], slots: NDArray[np.intp], triangle: Triangle, team: ThreadTeam
) -> NDArray[np.float64]: ...
