"""Stockholm alignments, as in Pfam and Rfam. One file can hold many."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import quoted

COMMENT = re.compile(rb"\s*#(?!=|\s*STOCKHOLM)")
SHORT_LINE, SHORT_LINES_AT_ONCE = 10_000, 100  # read between two looks at the limits

# The lines of each sequence, by its name and which of that name it is.
Sequences = dict[tuple[bytes, int], list[int]]


def read_stockholm(source: Source) -> Iterator[Records]:
    """Yield each alignment as soon as it is complete."""
    while _has_more(source):
        yield _read_one(source)


def _has_more(source: Source) -> bool:
    """Pass over comments, and say whether anything else is left."""
    while (lines := source.scanner.peek(1)) and COMMENT.match(lines[0]):
        source.scanner.advance()
    return bool(lines)


def _read_one(source: Source) -> Records:
    scanner, lines = source.scanner, Records(source.plan)
    sequences: Sequences = {}
    block: list[bytes] = []
    counts: dict[bytes, int] = defaultdict(int)  # of lines
    previous = scanner.number
    while scanner.advance():
        words = scanner.text().split()
        is_end = words == [b"//"]
        if is_end or scanner.number > previous + 1:  # a blank line came between
            _add_block(sequences, block, len(lines.names) - len(block))
            block = []
        previous = scanner.number
        if is_end:
            return _join_lines(lines, sequences, source)
        if words[:2] == [b"#", b"STOCKHOLM"] and (block or sequences):
            lines.fault = f"a new alignment starts on line {previous}, before the '//' of this one"
            return lines
        if words[:2] == [b"#=GF", b"ID"]:
            lines.title = decode(b" ".join(words[2:]))
        elif words and not words[0].startswith(b"#"):
            if len(words) != 2:
                found = quoted(decode(scanner.text()))
                cause = f"line {scanner.number} should be a name and a sequence, not {found}"
                lines.fault = lines.fault or cause
            block.append(words[0])
            counts[words[0]] += 1
            if len(words[-1]) > SHORT_LINE or not len(lines.names) % SHORT_LINES_AT_ONCE:
                source.check_sequence(counts[words[0]] * len(words[-1]), counts[words[0]])
                source.check_room(len(lines.names), len(lines.texts))
            lines.add("", words[-1].replace(b"_", b"-"))
    raise source.error_in_line("the file is cut short: the alignment does not end with '//'")


def _add_block(sequences: Sequences, names: list[bytes], first_line: int) -> None:
    """Extend the sequences. A name that comes twice in a block is a second sequence."""
    distinct = list(dict.fromkeys(names))
    lacks_blank_lines = len(distinct) > 1 and names == distinct * (len(names) // len(distinct))
    seen: Counter[bytes] = Counter()
    for line, name in enumerate(names, first_line):
        seen[name] += not lacks_blank_lines
        sequences.setdefault((name, max(seen[name], 1)), []).append(line)


def _join_lines(lines: Records, sequences: Sequences, source: Source) -> Records:
    """Put together the lines of each sequence."""
    names = [source.taxon(name) for name, _ in sequences]
    if len(names) == len(lines.names):
        lines.names = names
        return lines
    records = Records(source.plan, lines.title, lines.fault)
    starts = [0, *itertools.accumulate(lines.lengths)]
    for name, rows in zip(names, sequences.values(), strict=True):
        records.add(name, b"".join(lines.piece(starts[at], lines.lengths[at]) for at in rows))
    return records
