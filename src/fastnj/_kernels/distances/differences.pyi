from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_Bytes = NDArray[np.uint8]

class Differences:
    nbytes: int
    def __init__(self, reference: _Bytes, slabs: Iterable[_Bytes]) -> None: ...
    def varies(self, rows: NDArray[np.intp], codes: _Bytes) -> NDArray[np.bool_]: ...
    def gathered(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> _Bytes: ...
