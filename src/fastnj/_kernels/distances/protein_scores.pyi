import numpy as np
from numpy.typing import NDArray

UNKNOWN: int

class ProteinScorer:
    def __init__(
        self,
        codes: NDArray[np.uint8],
        weights: NDArray[np.intp],
        table: NDArray[np.uint8],
        by_chance: float,
    ) -> None: ...

def runs_of(weights: NDArray[np.intp]) -> NDArray[np.int64]: ...
