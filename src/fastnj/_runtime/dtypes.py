"""The choice between float32 and float64."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

FloatType = np.dtype[np.floating[Any]]
SINGLE: FloatType = np.dtype(np.float32)
DOUBLE: FloatType = np.dtype(np.float64)

MOST_TAXA_IN_DOUBLE = 5000


def choose_dtype(asked: DTypeLike | None, taxa: int, own: np.dtype[Any] | None = None) -> FloatType:
    """Return the dtype to work in: as asked, else the input's own, else by size."""
    if asked is not None:
        for dtype in (SINGLE, DOUBLE):
            if np.dtype(asked) == dtype:
                return dtype
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(asked)}")
    if own is not None and own.kind == "f" and own.itemsize in (4, 8):
        return SINGLE if own.itemsize == 4 else DOUBLE
    return DOUBLE if taxa <= MOST_TAXA_IN_DOUBLE else SINGLE
