import numpy as np
from numpy.typing import NDArray

MISSING: int
NO_ALLELE: int
MOST_PLOIDY: int

def encode(
    calls: NDArray[np.int16],
) -> tuple[NDArray[np.uint8], dict[int, NDArray[np.uint8]], NDArray[np.int32], int, bool]: ...
