from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.distances.estimators import Estimator
from fastnj._kernels.distances.protein_scores import ProteinScorer
from fastnj._kernels.distances.site_counts import Counter
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class Model:
    size: int
    limit: float
    scorer: ProteinScorer | None
    transversion_weight: float
    marks_undefined: bool
    taxa: int
    present: Counter | None
    estimator: Estimator | None
    terms: NDArray[np.float64]
    gamma: float
    factor: float
    unit: float
    def __init__(
        self, counter: Counter, unweighted: Counter, formula: str, states: int, limit: float
    ) -> None: ...
    def set_copies(self, copies: NDArray[np.int64]) -> None: ...
    def start(self, team: ThreadTeam) -> None: ...
    def incomplete_rows(self) -> NDArray[np.intp]: ...
    def findings(self) -> tuple[float, int, int, int]: ...
    def fill(self, triangle: Triangle, team: ThreadTeam) -> None: ...
    def rectangle(self, columns: int, team: ThreadTeam) -> NDArray[np.float64]: ...
    def whole_rows(
        self, team: ThreadTeam, is_lower: bool = False
    ) -> Iterator[NDArray[np.float64]]: ...
