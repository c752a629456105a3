from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.crew import Crew
from fastnj._kernels.sites import SiteCounter
from fastnj._kernels.triangle import Triangle

MODELS: tuple[str, ...]

class Model:
    size: int
    limit: float
    def __init__(self, counter: SiteCounter, name: str, states: int, limit: float) -> None: ...
    def start(self, crew: Crew) -> None: ...
    def findings(self) -> tuple[float, int, int]: ...
    def fill(self, triangle: Triangle, crew: Crew) -> None: ...
    def whole_rows(self, crew: Crew) -> Iterator[NDArray[np.float64]]: ...
