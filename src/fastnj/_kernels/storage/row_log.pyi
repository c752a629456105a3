from numpy.typing import DTypeLike

from fastnj._kernels.storage.store import Store

class RowLog(Store):
    def __init__(
        self, descriptor: int, size: int, dtype: DTypeLike, largest: float, memory: int
    ) -> None: ...
