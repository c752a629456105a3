import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.estimators import Estimator

class Determinants(Estimator):
    def __init__(
        self, planes: NDArray[np.uint64], weights: NDArray[np.uint64], is_paralinear: bool
    ) -> None: ...
