"""PHYLIP alignments, sequential or interleaved, with the variants of PAML.

A file does not say how it is laid out, so each layout is tried against the size in its header.
Biopython is not used: it lacks PAML's layouts, and the stand-in for FastTree must run without it.
"""

import itertools
import re
import string
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from fastnj._io.alignment.records import Records
from fastnj._io.source import Source, decode
from fastnj._runtime.errors import InputError, quoted, warn

HEADER = re.compile(rb"\s*([1-9]\d{0,17})\s+([1-9]\d{0,17})((?:\s+[A-Z]{1,3})*)\s*$")
FIRST_ROW = re.compile(
    rb"[A-Za-z?*!.-]$"  # residues
    rb"|^[A-Za-z].*?[\sA-Za-z][01?\s-]+$"  # or 0 and 1, after a word
    rb"|^\S+\s+(?:[01?-]{5}|[\d?-]{10})[\d?\s-]*$"  # or so many digits that they are no distance
)
LATER_ROW = re.compile(rb"(?:[A-Za-z?*!-] ?){10}[A-Za-z?*!\s-]*\d*")  # under a name of its own
SEQUENCE = re.compile(rb"[A-Z] ?(?:[A-Z?-] ?){9}|(?:[acgtun] ?){10}|^\S+\s+[01?-]{5,}\s*$")
RESIDUES = re.compile(rb"[A-Za-z*?!.~-]+|[\d?.-]+")
TREE = re.compile(rb"\s*(\d+\s+)?(\[[^\]]*\]\s*)?\(.*,")  # which may come after a count of trees
GENES, GENE_OF_EACH_SITE = re.compile(rb"\s*G\s*\d[\d\s]*"), re.compile(rb"[\d\s]+")  # of PAML

# Each takes the name from the start of a line. PAML's names end at two blanks.
RELAXED_NAME = re.compile(rb"\s*(\S+)")
STRICT_NAME = re.compile(rb"(.{1,10})", re.S)
PAML_NAME = re.compile(rb"\s*(\S+(?: \S+)*)")

BLANKS = string.whitespace.encode()
BLANKS_AND_COUNTS = BLANKS + string.digits.encode()  # lines may be numbered
SHARE_OF_RESIDUES = 0.8  # of a line that is no remark


class Header(NamedTuple):
    """The stated size, and the letters of any options."""

    taxa: int
    columns: int
    options: bytes = b""

    def __str__(self) -> str:
        return f"the {self.taxa} sequences of {self.columns} columns that the header states"


class Reading(NamedTuple):
    """The sequences by one layout, and the place of the first line after them."""

    names: list[bytes]
    rows: list[bytearray]
    end: int


def header_of(line: bytes) -> Header | None:
    """Return what a line states, if it is a header."""
    found = HEADER.match(line)
    return Header(int(found[1]), int(found[2]), found[3]) if found else None


def is_phylip(head: list[bytes]) -> bool:
    """Say whether the first lines are those of an alignment, and not of a table of numbers."""
    if len(head) < 2 or not (header := header_of(head[0])):
        return False
    is_short_row = [len(word) for word in head[1].split()[1:] if word.isdigit()] == [header.columns]
    return bool(
        header.options
        or FIRST_ROW.search(head[1])
        or (is_short_row and len(head[1].split()) == 2)
        or any(map(LATER_ROW.fullmatch, head[2:]))
    )


def read_lines(source: Source) -> list[bytes]:
    """Return the lines that are not blank."""
    return [line for line in source.whole_text().split(b"\n") if line and not line.isspace()]


def read_phylip(source: Source) -> Iterator[Records]:
    """Yield each alignment. Trees and remarks may follow it, up to the end or to PAML's "//"."""
    lines = read_lines(source)
    place = 0
    end = 0
    while place < len(lines) and not lines[place].lstrip().startswith(b"//"):
        header = header_of(lines[place])
        place += 1
        if header is None:
            continue
        with source.locating_errors(0):
            start = _skip_genes(lines, place, header)
            reading = _only_reading(lines, start, header)
            # Remarks often quote a header. One with a sequence under it is a damaged alignment.
            if not reading and (not end or any(map(SEQUENCE.search, lines[start : start + 2]))):
                raise _explain_mismatch(lines, start, header)
        if reading:
            place = end = reading.end
            records = Records()
            for name, row in zip(reading.names, reading.rows, strict=True):
                records.add(source.taxon(name), row)
                row.clear()
            records.resolve_dots()
            yield records
    if end < len(lines):
        remark = quoted(decode(lines[end]).strip())
        warn(f"{source.name}: what comes after the sequences was ignored; it starts {remark}")


def read_interleaved(
    lines: list[bytes],
    start: int,
    header: Header,
    name_pattern: re.Pattern[bytes] = RELAXED_NAME,
    ignored: bytes = BLANKS,
) -> Reading:
    """Read blocks with a line for each sequence. The later blocks may repeat the names."""
    names, rows, place = [], [], start + header.taxa
    for line in lines[start:place]:
        name, row = _split_name(line, name_pattern, ignored)
        names.append(name)
        rows.append(row)
    if len(rows) < header.taxa:
        raise InputError(f"the file ends before {header}")
    known = set(names)
    while len(rows[0]) < header.columns and place < len(lines):
        if not lines[place].translate(None, ignored):  # it numbers the columns
            place += 1
            continue
        block = lines[place : place + header.taxa]
        place += len(block)
        parts = [line.split(None, 1) for line in block]
        has_names = all(len(words) == 2 and words[0] in known for words in parts)
        for name, row, line, words in zip(names, rows, block, parts, strict=False):
            if has_names and words[0] != name:
                raise InputError(f"expected an indented line, or the name {quoted(decode(name))}")
            row += (words[1] if has_names else line).translate(None, ignored)
    for name, row in zip(names, rows, strict=True):
        _check_length(name, row, header)
    return Reading(names, rows, place)


def _read_sequential(
    lines: list[bytes], start: int, header: Header, name_pattern: re.Pattern[bytes], ignored: bytes
) -> Reading:
    """Read each sequence whole, over as many lines as it takes."""
    names = list[bytes]()
    rows = list[bytearray]()
    place = start
    while len(names) < header.taxa:
        if place == len(lines):
            raise InputError(f"the file ends before {header}")
        name, row = _split_name(lines[place], name_pattern, ignored)
        place += 1
        while len(row) < header.columns and place < len(lines):
            row += lines[place].translate(None, ignored)
            place += 1
        _check_length(name, row, header)
        names.append(name)
        rows.append(row)
    return Reading(names, rows, place)


def _split_name(line: bytes, pattern: re.Pattern[bytes], ignored: bytes) -> tuple[bytes, bytearray]:
    found = pattern.match(line)
    assert found, "each pattern matches any line that is not blank"
    return found[1].strip(), bytearray(line[found.end() :].translate(None, ignored))


def _check_length(name: bytes, row: bytearray, header: Header) -> None:
    if len(row) == header.columns:
        return
    fault = "is too long" if len(row) > header.columns else "is too short"
    advice = "the input must be aligned" if row else "expected a name, a blank and a sequence"
    raise InputError(f"{quoted(decode(name))} {fault} for {header}; {advice}")


def _skip_genes(lines: list[bytes], place: int, header: Header) -> int:
    """Pass over the lines by which PAML's option G assigns the sites to genes."""
    if b"G" in header.options and place < len(lines) and GENES.fullmatch(lines[place]):
        place += 1
        while place < len(lines) and GENE_OF_EACH_SITE.fullmatch(lines[place]):
            place += 1
    return place


def _only_reading(lines: list[bytes], start: int, header: Header) -> Reading | None:
    """Return the sequences, if some layout gives the stated size and leaves none over."""
    if header.taxa > len(lines) - start:
        return None
    doubtful = None
    for ignored in (BLANKS, BLANKS_AND_COUNTS):
        found = None
        for reading in _readings(lines, start, header, ignored):
            # A wrong layout can fit by chance, but then it takes some name for residues.
            if not all(map(RESIDUES.fullmatch, reading.rows)):
                doubtful = doubtful or reading
            elif not found:
                found = reading
            elif reading.rows != found.rows and not {*b"IS"} & {*header.options}:
                raise InputError(
                    "this could be interleaved or sequential; add I or S to its first line"
                )
        if found:
            return found
    return doubtful


def _readings(lines: list[bytes], start: int, header: Header, ignored: bytes) -> Iterator[Reading]:
    layouts = [read_interleaved, _read_sequential]
    if b"S" in header.options:
        layouts.reverse()
    for layout, pattern in itertools.product(layouts, [RELAXED_NAME, STRICT_NAME, PAML_NAME]):
        with suppress(InputError):
            reading = layout(lines, start, header, pattern, ignored)
            if not _starts_sequence(lines[reading.end : reading.end + 2], reading.rows):
                yield reading


def _starts_sequence(lines: list[bytes], rows: list[bytearray]) -> bool:
    """Say whether two lines start a further sequence with the letters of these, or are remarks."""
    if not lines or HEADER.match(lines[0]) or TREE.match(b"\n".join(lines)):
        return False
    letters = bytes({*b"".join(row[:1000] for row in rows[:20]), *b"NX-?."})
    for line in itertools.takewhile(lambda line: not line.lstrip().startswith(b"//"), lines):
        first, *rest = line.split()
        if rest and rest[-1].isdigit() and not first.translate(None, letters):  # a numbered line
            rest = [first, *rest[:-1]]
        text = b"".join(rest) or first[-min(10, len(rows[0])) :]
        is_underline = not line.strip(b"-. \t")
        foreign = text.translate(None, letters)
        if not is_underline and len(foreign) <= (1 - SHARE_OF_RESIDUES) * len(text):
            return True
    return False


def _explain_mismatch(lines: list[bytes], start: int, header: Header) -> InputError:
    """Return the error for sequences that do not have the stated size."""
    count = len(lines) - start
    whole_rows = sum(len(line) > header.columns for line in itertools.islice(lines, start, None))
    for taxa in [whole_rows, *(taxa for taxa in range(count, 0, -1) if count % taxa == 0)]:
        reading = _only_reading(lines, start, header._replace(taxa=taxa)) if taxa > 1 else None
        if reading and all(map(RESIDUES.fullmatch, reading.rows)):
            return InputError(f"there are {taxa} sequences, and not {header}; correct the header")
    if count == header.taxa:
        try:
            read_interleaved(lines, start, header)
        except InputError as error:
            return error
    return InputError(f"these are not {header}; the input must be aligned")
