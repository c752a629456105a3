import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

_Bytes = NDArray[np.uint8]
_Places = NDArray[np.intp]

def hash_columns(
    residues: _Bytes,
    rows: _Places,
    masks: NDArray[np.uint32],
    hashes: NDArray[np.uint64],
    team: ThreadTeam,
) -> None: ...
def take_columns(
    residues: _Bytes, rows: _Places, columns: _Places, out: _Bytes, team: ThreadTeam
) -> None: ...
