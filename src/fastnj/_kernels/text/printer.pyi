from collections.abc import Iterator

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.storage.triangle import Triangle

class Printer:
    def __init__(
        self,
        triangle: Triangle,
        names: list[bytes],
        team: ThreadTeam,
        lower: bool,
        separator: int,
        precision: int,
    ) -> None: ...
    def __iter__(self) -> Iterator[list[memoryview]]: ...
