import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.text.scanner import Scanner

def scan_tokens(scanner: Scanner, others: dict[bytes, int], out: NDArray[np.int32]) -> int: ...
