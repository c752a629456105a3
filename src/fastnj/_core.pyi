import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import Rule
from fastnj._kernels.search import Search
from fastnj._kernels.triangle import Triangle

def join_all(
    triangle: Triangle, ranks: NDArray[np.int32], rule: Rule, search: Search, crew: Crew
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
