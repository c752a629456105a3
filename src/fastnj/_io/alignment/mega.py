"""MEGA sequence files."""

from collections.abc import Iterator

import numpy as np

from fastnj._data.characters.alignment import as_rows
from fastnj._io.alignment.nexus_states import declared_alphabet, with_usual_symbols
from fastnj._io.alignment.records import Records
from fastnj._io.mega import mega_data, mega_name, mega_settings
from fastnj._io.source import Source

NEXUS_NAMES = {"indel": "gap", "identical": "matchchar"}


def read_mega_alignment(source: Source) -> Iterator[Records]:
    """Yield the one alignment. A name comes again for each block, gene or domain."""
    given = mega_settings(source)
    given |= {theirs: given[own] for own, theirs in NEXUS_NAMES.items() if own in given}
    given.setdefault("matchchar", ".")
    sequences: dict[str, list[bytes]] = {}
    parts: list[bytes] | None = None
    for number, line in enumerate(mega_data(source.whole_text()).split(b"\n"), 1):
        words = line.split()
        if words and words[0].startswith(b"#"):
            parts = sequences.setdefault(mega_name(source, words.pop(0)[1:]), [])
        if parts is not None:
            parts += words
        elif words:
            raise source.error("expected a name that starts with '#'", number)
    texts = [b"".join(own) for own in sequences.values()]
    with source.locating_errors(0):
        rows = as_rows([*sequences], np.frombuffer(b"".join(texts), np.uint8), [*map(len, texts)])
    rows = with_usual_symbols(rows, given)
    records = Records(alphabet=declared_alphabet(rows, given.get("datatype", "")))
    for name, row in zip(sequences, rows, strict=True):
        records.add(name, row.tobytes())
    yield records
