"""Stockholm alignments, as in Pfam and Rfam. One file can hold many."""

from collections import Counter
from collections.abc import Iterator

from fastnj._errors import quoted
from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode


def read_stockholm(source: Source) -> Iterator[Records]:
    """Yield each alignment as soon as it is complete."""
    while source.scanner.peek(1):
        yield _read_one(source)


def _read_one(source: Source) -> Records:
    scanner, records = source.scanner, Records()
    sequences: dict[tuple[bytes, int], bytearray] = {}
    block: list[tuple[bytes, bytes]] = []
    previous = scanner.number
    while scanner.advance():
        words = scanner.text().split()
        is_end = words == [b"//"]
        if is_end or scanner.number > previous + 1:  # a blank line came between
            _add_block(sequences, block)
            block = []
        previous = scanner.number
        if is_end:
            for key in list(sequences):
                records.add(source.taxon(key[0]), sequences.pop(key))
            return records
        if words[:2] == [b"#", b"STOCKHOLM"] and (block or sequences):
            records.fault = (
                f"a new alignment starts on line {previous}, before the '//' of this one"
            )
            return records
        if words[:2] == [b"#=GF", b"ID"]:
            records.title = decode(b" ".join(words[2:]))
        elif words and not words[0].startswith(b"#"):
            if len(words) != 2:
                found = quoted(decode(scanner.text()))
                cause = f"line {scanner.number} should be a name and a sequence, not {found}"
                records.fault = records.fault or cause
            block.append((words[0], words[-1]))
    raise source.error("the file is cut short: the alignment does not end with '//'")


def _add_block(
    sequences: dict[tuple[bytes, int], bytearray], block: list[tuple[bytes, bytes]]
) -> None:
    """Extend the sequences. A name that comes twice in a block is a second sequence."""
    names = [name for name, _ in block]
    distinct = list(dict.fromkeys(names))
    lacks_blank_lines = len(distinct) > 1 and names == distinct * (len(names) // len(distinct))
    seen: Counter[bytes] = Counter()
    for name, text in block:
        seen[name] += not lacks_blank_lines
        sequences.setdefault((name, max(seen[name], 1)), bytearray()).extend(text)
