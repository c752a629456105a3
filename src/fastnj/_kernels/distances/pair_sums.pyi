from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.site_counts import Counter
from fastnj._kernels.runtime.threads import ThreadTeam

class PairSums(Counter):
    def __init__(self, cells: NDArray[np.uint64], rows: NDArray[np.intp]) -> None: ...
    def add(self, counter: Counter, team: ThreadTeam) -> None: ...

def weighted_sum(
    layers: NDArray[Any], times: NDArray[np.uint32], sums: NDArray[np.uint32], team: ThreadTeam
) -> None: ...
