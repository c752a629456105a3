import numpy as np
from numpy.typing import ArrayLike, NDArray

CATEGORIES: int

def most_slots(columns: int) -> int: ...

class Columns:
    slots: int
    def __init__(self, states: int, columns: int, like: Columns | None = None) -> None: ...
    def set_model(
        self, frequencies: ArrayLike, eigenvalues: ArrayLike, vectors: ArrayLike
    ) -> None: ...
    def set_rates(self, rates: ArrayLike) -> None: ...
    def lay_out(
        self, categories: NDArray[np.int32], weights: NDArray[np.float64]
    ) -> NDArray[np.intp]: ...
