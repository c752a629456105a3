import numpy as np
from numpy.typing import NDArray

from fastnj._kernels.text.scanner import Scanner

REJECTED_CALL: int
ALL_SAMPLES: int
SPARE: int

class LineError(Exception): ...
class PloidyError(Exception): ...

class VcfReader:
    sites: int
    sites_in_blocks: int
    is_pending: bool
    has_rejected: bool
    blocks: list[tuple[bytes, int, int, int, bool]] | None
    places: list[tuple[bytes, int, int, bytes]] | None
    def __init__(
        self,
        scanner: Scanner,
        samples: int,
        *,
        min_depth: int,
        snps_only: bool,
        snp_alleles_only: bool,
        pass_only: bool,
        missing_as_reference: bool,
    ) -> None: ...
    def tallies(self) -> dict[str, int]: ...
    def read(self, calls: NDArray[np.int16], resume: bool = False) -> None: ...
