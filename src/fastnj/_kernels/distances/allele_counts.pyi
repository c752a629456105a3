import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam

FORMULAS: tuple[str, ...]

def group_sums(
    residues: NDArray[np.uint8],
    ploidies: NDArray[np.uint8] | None,
    groups: NDArray[np.intp],
    count: int,
) -> NDArray[np.int32]: ...
def add_sites(
    table: NDArray[np.int32],
    times: NDArray[np.intp],
    formula: str,
    sums: NDArray[np.float64],
    team: ThreadTeam,
) -> None: ...
