import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.estimators import Estimator

DISTANCES_TRIED: int

class Likelihoods(Estimator):
    def __init__(
        self,
        codes: NDArray[np.uint8],
        runs: NDArray[np.int64],
        table: NDArray[np.float32],
        shortest: float,
        step: float,
    ) -> None: ...
