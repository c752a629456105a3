"""GenBank and GenPept files, of which only the names and the sequences are read."""

import re
from collections.abc import Iterator

from fastnj._data.characters.alignment import ALIGN_ADVICE
from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import quoted

LOCUS = re.compile(r"LOCUS\s+\S.*\d\s+(bp|aa)\b")
TITLES = b"LOCUS", b"VERSION", b"DEFINITION"
NOT_ALIGNED = f"the sequences of a GenBank file are not aligned; {ALIGN_ADVICE}"


def read_genbank(source: Source) -> Iterator[Records]:
    """Yield the sequences of the file, each with the header that it would have in FASTA."""
    records = Records(source.plan, fault="" if source.is_to_align else NOT_ALIGNED)
    for name, definition, sequence in genbank_entries(source):
        header = records.headers[len(records.names)] = (name + b" " + definition).strip()
        records.add(source.taxon(header if source.whole_names else name), sequence)
        source.check_room(len(records.names), len(records.texts))
    yield records


def genbank_entries(source: Source) -> Iterator[tuple[bytes, bytes, bytearray]]:
    """Yield the accession or else the locus of each entry, its definition and its sequence."""
    scanner, title = source.scanner, b""
    fields: dict[bytes, list[bytes]] = {}
    while scanner.advance():
        words = (line := scanner.text()).split()
        if words and not line[:1].isspace():  # an indented line goes on with the last field
            title = words.pop(0)
        if title in (b"LOCUS", b"//") and b"LOCUS" in fields:
            break
        if title in TITLES:
            fields.setdefault(title, []).extend(word for word in words if word != b".")
        elif title == b"ORIGIN":
            if not (names := fields.get(b"VERSION") or fields.get(b"LOCUS")):
                raise source.error_in_line("this sequence has no name")
            sequence = bytearray()
            if not scanner.gather(sequence, ord("/"), source.longest_sequence):
                raise source.error("the file is cut short: its last entry does not end with //")
            definition = b" ".join(fields.get(b"DEFINITION", [])).removesuffix(b".")
            yield names[0], definition, sequence.translate(None, b"0123456789")
            fields, title = {}, b""
    if b"LOCUS" in fields:
        name = quoted(decode(b"".join(fields[b"LOCUS"][:1])))
        raise source.error(f"the entry {name} has no sequence; get it as 'GenBank (full)' or FASTA")
