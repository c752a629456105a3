import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

_Bytes = NDArray[np.uint8]

def translate(residues: _Bytes, table: _Bytes, team: ThreadTeam) -> NDArray[np.int64]: ...
def count_known(
    residues: _Bytes, rows: NDArray[np.intp], codes: _Bytes, team: ThreadTeam
) -> NDArray[np.int32]: ...
def has_known(
    residues: _Bytes, rows: NDArray[np.intp], columns: NDArray[np.intp], codes: _Bytes
) -> NDArray[np.bool_]: ...
def rows_differ(
    residues: _Bytes, rows: NDArray[np.intp], others: NDArray[np.intp]
) -> NDArray[np.bool_]: ...
def hash_rows(residues: _Bytes, rows: NDArray[np.intp], team: ThreadTeam) -> NDArray[np.uint64]: ...

class Packer:
    def __init__(
        self, residues: _Bytes, columns: NDArray[np.intp], codes: _Bytes, planes: int
    ) -> None: ...
    def pack(self, rows: NDArray[np.intp], team: ThreadTeam) -> NDArray[np.uint64]: ...

def count_known_by_row(
    residues: NDArray[np.uint8], sites: int, codes: NDArray[np.uint8]
) -> NDArray[np.int64]: ...
