"""What every alignment reader produces."""

from dataclasses import dataclass, field

import numpy as np

from fastnj._errors import warn


@dataclass
class Records:
    """Sequences as they were read, end to end in `texts`."""

    title: str = ""  # the name of the family, if the file gives one
    fault: str = ""  # kept, not raised, so that the alignments after it can still be read
    alphabet: str | None = None  # if the file declares it
    names: list[str] = field(default_factory=list)
    texts: bytearray = field(default_factory=bytearray)
    lengths: list[int] = field(default_factory=list)

    def add(self, name: str, text: bytes | bytearray) -> None:
        """Add one sequence."""
        self.names.append(name)
        self.texts += text
        self.lengths.append(len(text))

    def resolve_dots(self) -> None:
        """Read a dot as "same as the first sequence", as editors show it, if that is its look."""
        columns, texts = self.lengths[0], self.texts
        if b"." not in texts or b"." in texts[:columns]:
            return
        if texts.count(b".") * 2 > len(texts) - columns:
            warn("dots were read as the residue of the first sequence")
            rows = np.frombuffer(texts, np.uint8).reshape(-1, columns)
            np.copyto(rows, rows[0].copy(), where=rows == ord("."))
        else:
            warn("dots were read as gaps, not as the residue of the first sequence")
