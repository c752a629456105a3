"""Collects rows of whole numbers as they come, in memory or in a scratch file."""

from typing import IO

import numpy as np
from numpy.typing import NDArray

from fastnj._runtime.memory_plan import MemoryPlan


class KeptRows:
    """Rows that move to a scratch file once they take more than `most_held` bytes."""

    def __init__(self, plan: MemoryPlan, most_held: float) -> None:
        self.plan, self.most_held, self.held = plan, most_held, bytearray()
        self.file: IO[bytes] | None = None

    def append(self, rows: NDArray[np.int32]) -> None:
        """Add these rows at the end."""
        self.held += rows.data
        if self.file is None and len(self.held) > self.most_held:
            import tempfile

            self.file = tempfile.TemporaryFile(dir=self.plan.folder())  # noqa: SIM115
        if self.file is not None:
            self.plan.append(self.file, self.held)
            self.held.clear()

    def whole(self) -> NDArray[np.int32]:
        """Return all the rows, end to end."""
        if self.file is None:
            return np.frombuffer(self.held, np.int32)
        return np.memmap(self.file, np.int32, "r")

    def __del__(self) -> None:
        if self.file is not None:  # a mapping of it stays valid
            self.file.close()
