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
        slabs: Iterable[tuple[NDArray[np.uint64], NDArray[np.uint64]]],
    ) -> None: ...
