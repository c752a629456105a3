from typing import Any

import numpy as np

class Store:
    size: int
    dtype: np.dtype[np.floating[Any]]
    largest: float
