import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

_Bytes = NDArray[np.uint8]

def translate(residues: _Bytes, table: _Bytes, team: ThreadTeam) -> NDArray[np.int64]: ...
def count_known(
    residues: _Bytes, rows: NDArray[np.intp], codes: _Bytes, team: ThreadTeam
) -> NDArray[np.int32]: ...

class Packer:
    def __init__(
        self, residues: _Bytes, rows: NDArray[np.intp], codes: _Bytes, planes: int
    ) -> None: ...
    def pack(self, columns: NDArray[np.intp], team: ThreadTeam) -> NDArray[np.uint64]: ...
