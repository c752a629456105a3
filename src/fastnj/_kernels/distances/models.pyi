from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.site_counts import SiteCounter
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

MODELS: tuple[str, ...]

class Model:
    size: int
    limit: float
    def __init__(self, counter: SiteCounter, name: str, states: int, limit: float) -> None: ...
    def start(self, team: ThreadTeam) -> None: ...
    def findings(self) -> tuple[float, int, int]: ...
    def fill(self, triangle: Triangle, team: ThreadTeam) -> None: ...
    def whole_rows(self, team: ThreadTeam) -> Iterator[NDArray[np.float64]]: ...
