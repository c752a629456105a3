from typing import Any

from numpy.typing import NDArray

from fastnj._kernels.lines import Lines

class Scanner(Lines):
    most_decimals: int
    most_digits: int
    def field(self) -> bytes | None: ...
    def numbers(self, out: NDArray[Any]) -> int: ...
