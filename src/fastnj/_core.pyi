import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.crew import Crew
from fastnj._kernels.rules import Rule
from fastnj._kernels.search import Search
from fastnj._kernels.store import Store

def join_all(
    store: Store, ranks: NDArray[np.int32], rule: Rule, search: Search, crew: Crew
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
