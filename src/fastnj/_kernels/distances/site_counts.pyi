from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

class SiteCounter:
    size: int
    def __init__(self, size: int, slabs: Iterable[NDArray[np.uint64]]) -> None: ...
