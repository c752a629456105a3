"""GCG's MSF alignments. Biopython reads only those that start with GCG's own first line."""

import re
from collections.abc import Iterator

from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import quoted

MSF_HEADER = re.compile(r"^!![AN]A_MULTIPLE_ALIGNMENT|\bMSF: *\d+\s+Type:", re.I)
NAME = re.compile(rb"\s*Name:\s*(\S+).*?Len:\s*(\d{1,18})")


def read_msf(source: Source) -> Iterator[Records]:
    """Yield the one alignment. A sequence may end early, if its own line says so."""
    scanner, records = source.scanner, Records()
    lengths: dict[bytes, int] = {}
    while scanner.advance() and scanner.text().strip() != b"//":
        if found := NAME.match(scanner.text()):
            if found[1] in lengths:
                raise source.error_in_line(f"the name {quoted(decode(found[1]))} is repeated")
            lengths[found[1]] = int(found[2])
            source.check_room(len(lengths), 0)
    texts = {name: bytearray() for name in lengths}
    counts = dict.fromkeys(lengths, 0)
    while scanner.advance():
        name, *parts = scanner.text().split() or [b"0"]
        if name in texts and not b"".join(parts).isdigit():
            texts[name] += b"".join(parts)
            counts[name] += 1
            source.check_sequence(len(texts[name]), counts[name])
        elif not b"".join([name, *parts]).isdigit():  # a line that numbers the columns
            raise source.error_in_line(f"{quoted(decode(name))} is not among the names above '//'")
    columns = max(map(len, texts.values()), default=0)
    for name, text in texts.items():
        if len(text) < lengths[name]:
            cause = f"{quoted(decode(name))} has {len(text)} of its {lengths[name]} columns"
            raise source.error(f"the file is cut short: {cause}")
        if len(text.rstrip(b".~-")) > max(lengths.values()):
            cause = f"has {len(text)} columns, but its line above '//' states {lengths[name]}"
            raise source.error(f"{quoted(decode(name))} {cause}")
        records.add(source.taxon(name), text.ljust(columns, b"-"))
    yield records
