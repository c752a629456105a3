from collections.abc import Iterator

from fastnj._kernels.crew import Crew
from fastnj._kernels.triangle import Triangle

class Printer:
    def __init__(
        self, triangle: Triangle, crew: Crew, lower: bool, separator: int, precision: int
    ) -> None: ...
    def __iter__(self) -> Iterator[bytes]: ...
