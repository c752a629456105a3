"""What every alignment reader produces."""

from dataclasses import dataclass, field


@dataclass
class Records:
    """Sequences as they were read, end to end in `texts`."""

    title: str = ""  # the name of the family, if the file gives one
    fault: str = ""  # kept, not raised, so that the alignments after it can still be read
    names: list[str] = field(default_factory=list)
    texts: bytearray = field(default_factory=bytearray)
    lengths: list[int] = field(default_factory=list)

    def add(self, name: str, text: bytes | bytearray) -> None:
        """Add one sequence."""
        self.names.append(name)
        self.texts += text
        self.lengths.append(len(text))
