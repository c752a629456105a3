from fastnj._kernels.crew import Crew
from fastnj._kernels.sites import SiteCounter
from fastnj._kernels.triangle import Triangle

MODELS: tuple[str, ...]

class Model:
    size: int
    limit: float
    def __init__(self, counter: SiteCounter, name: str, states: int, limit: float) -> None: ...
    def fill(self, triangle: Triangle, crew: Crew) -> tuple[int, int]: ...
