import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.join.search import Search
from fastnj._kernels.join.update_rules import Rule
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.store import Store

def join_all(
    store: Store,
    ranks: NDArray[np.int32],
    rows: NDArray[np.int32],
    rule: Rule,
    search: Search,
    team: ThreadTeam,
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]]: ...
