"""Reads the positions to leave out: ranges, which count from 1, and BED, which counts from 0."""

import os
import re
from collections.abc import Iterator

from fastnj._data.characters.places import LAST_POSITION, NO_CONTIG, Mask, Stretch
from fastnj._io.source import decode, open_source
from fastnj._runtime.errors import InputError, quoted, warn
from fastnj._runtime.options import Options

RANGE = re.compile(r"(?:(.+):)?(\d{1,18})(?:\s*-\s*(\d{1,18}))?", re.ASCII)
THOUSANDS = re.compile(r"\d,0\d\d\b")  # others give a range that runs backward, or are positions
BED_ROW = re.compile(rb"(\S[^\t]*?)\s+(\d{1,18})\s+(\d{1,18})(\s|$)")
BED_COMMENT = re.compile(rb"#|(track|browser)\s")
BED_TITLES = re.compile(rb"\w+\s+\w*start\s+\w*(end|stop)\b", re.I)


def read_mask(options: Options) -> Mask | None:
    """Return the mask that the options ask for, if any."""
    if options.mask is None:
        return None
    return Mask(stretch for part in options.mask for stretch in _stretches(part, options.encoding))


def _stretches(text: str, encoding: str | None) -> Iterator[Stretch]:
    found = [RANGE.fullmatch(part.strip()) for part in text.split(",")]
    if os.path.exists(text) or text == "-":
        if all(found):
            raise InputError(f"the mask {quoted(text)} is both a range and a file; use ./{text}")
        yield from _read_bed(text, encoding)
        return
    if not all(found) or THOUSANDS.search(text):
        raise InputError(
            f"the mask {quoted(text)} is neither a file nor ranges such as 1-55,150 or chr2:1-900"
        )
    for match in filter(None, found):
        first, last = int(match[2]), int(match[3] or match[2])
        if not 1 <= first <= last <= LAST_POSITION:
            cause = "positions count from 1" if not first else "it ends before it starts"
            cause = f"the limit is {LAST_POSITION:,}" if last > LAST_POSITION else cause
            raise InputError(f"the mask cannot have the range {quoted(match[0])}: {cause}")
        yield Stretch(match[1].encode(errors="replace") if match[1] else NO_CONTIG, first, last)


def _read_bed(path: str, encoding: str | None) -> Iterator[Stretch]:
    rows = 0
    with open_source(path, encoding) as source:
        if source.is_binary:
            raise source.error("a mask is a BED file of text, and this is a binary file")
        while source.scanner.advance():
            line = source.scanner.text().strip()
            if not line or BED_COMMENT.match(line) or (not rows and BED_TITLES.match(line)):
                continue
            if not (found := BED_ROW.match(line)):
                raise source.error_in_line(
                    f"a line of BED has a contig, a start and an end, not {quoted(decode(line))}"
                )
            if (start := int(found[2])) >= (end := int(found[3])):
                raise source.error_in_line(
                    f"the stretch from {start} to {end} is empty; BED counts from 0 and leaves out "
                    "the end, so position 100 alone is 99 and 100"
                )
            rows += 1
            source.check_room(rows, 0)
            yield Stretch(found[1], start + 1, end)
    if not rows:
        warn(f"{source.name} has no stretch to mask")
