import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class Paths:
    def __init__(
        self,
        parent: NDArray[np.int32],
        length: NDArray[np.float64],
        triangle: Triangle,
        team: ThreadTeam,
    ) -> None: ...
    def fill(self) -> None: ...
    def residuals(self) -> tuple[float, float, float]: ...
    def sums_across(self) -> NDArray[np.float64]: ...
