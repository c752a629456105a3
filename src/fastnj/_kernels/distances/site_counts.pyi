from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

PLANES: dict[str, int]

class SiteCounter:
    size: int
    def __init__(
        self,
        size: int,
        comparison: str,
        weights: NDArray[np.uint64],
        sample: NDArray[np.uint64],
        slabs: Iterable[NDArray[np.uint64]],
    ) -> None: ...
