import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.text.scanner import Scanner

def scan_pairs(
    scanner: Scanner, numbers: dict[bytes, int], columns: tuple[int, ...], width: int, most: int
) -> tuple[NDArray[np.int64], NDArray[np.float64], bool]: ...
