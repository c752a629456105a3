import numpy as np
from numpy.typing import ArrayLike, NDArray

def preorder(
    parent: NDArray[np.int32], siblings: NDArray[np.int32], root: int
) -> NDArray[np.int32]: ...
def link(
    children: NDArray[np.int32],
    lengths: NDArray[np.float64],
    ranks: NDArray[np.int32] | None,
    last_length: float | None,
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int32]]: ...
def sum_below(parent: NDArray[np.int32], values: ArrayLike) -> NDArray[np.float64]: ...
def sum_above(parent: NDArray[np.int32], values: ArrayLike) -> NDArray[np.float64]: ...
def bypass(
    parent: NDArray[np.int32], kept: NDArray[np.bool_], length: ArrayLike, support: ArrayLike
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
