from typing import Any

from numpy.typing import NDArray

from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._kernels.text.lines import Lines

HAS_POINT: int
HAS_COMMA: int
HAS_GROUPING_COMMA: int
NEVER: int
IF_INDENTED_FRACTION: int
IF_INDENTED_OR_FRACTION: int
ALWAYS: int

class Scanner(Lines):
    delimiter: int
    quote: int
    wrapping: int
    team: ThreadTeam | None
    most_decimals: int
    most_digits: int
    marks: int
    has_percent: bool
    has_bare_fraction: bool
    reads_minus_one: bool
    def seek(self, column: int) -> None: ...
    def start_of_line(self, length: int) -> bytes: ...
    def tell(self) -> int: ...
    def has_field(self) -> bool: ...
    def field(self) -> bytes | None: ...
    def numbers(self, out: NDArray[Any]) -> int: ...
