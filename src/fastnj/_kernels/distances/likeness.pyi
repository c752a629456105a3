import numpy as np
from numpy.typing import NDArray

def consensus_of(residues: NDArray[np.uint8], rows: NDArray[np.intp]) -> NDArray[np.uint8]: ...
def compare_columns(
    residues: NDArray[np.uint8], consensus: NDArray[np.uint8], wildcard: int
) -> NDArray[np.int64]: ...

class WordIndex:
    def __init__(
        self,
        residues: NDArray[np.uint8],
        references: NDArray[np.intp],
        codes: NDArray[np.uint8],
        is_dna: bool,
        length: int,
        stride: int,
        most_words: int,
    ) -> None: ...
    def shared_with(self, rows: NDArray[np.intp]) -> NDArray[np.int32]: ...
