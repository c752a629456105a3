"""Matrices that programs print for the eye. Each is rewritten as a plain table with tabs."""

import itertools
import re
from collections.abc import Iterator

from fastnj._io.source import Source, decode

LONGEST_PRINTOUT = 4 << 20  # bytes; R prints 99,999 cells at most
WIDEST_NAME = 200
R_ROW = re.compile(r"\s*\[(\d+),\]")
R_COLUMNS = re.compile(r"(\[,\d+\] ?)+")
R_VALUE = re.compile(r"-?(\d[\d.]*(e[+-]\d+)?|NA|NaN|Inf)")

Table = list[list[bytes]]


def as_plain_table(source: Source) -> Source:
    """Return the source itself, unless it is such a printout."""
    table = _from_distmat(source) or _from_r(source)
    return source.over(b"\n".join(map(b"\t".join, table))) if table else source


def _from_distmat(source: Source) -> Table | None:
    """EMBOSS numbers the columns, and ends each row with its name and number."""
    if not re.match(rb"Distance Matrix\s*-{5}", b"".join(source.scanner.peek(2))):
        return None
    lines = [line.split() for line in source.whole_text().split(b"\n") if line.strip()]
    header, *rows = [*itertools.dropwhile(lambda words: not words[0].isdigit(), lines)] or [[]]
    return [[b"%d" % len(header)], *(words[-2:-1] + words[:-2] for words in rows)]


def _from_r(source: Source) -> Table | None:
    """R indents its headers, quotes no names, and prints a wide matrix in blocks of columns."""
    if not re.match(r"  +\S+ [^\t]*$", _text(b"".join(source.scanner.peek(1))[:10_000])):
        return None
    raw = source.scanner.peek(1, LONGEST_PRINTOUT)
    if len(source.scanner.peek(len(raw) + 1)) > len(raw):
        return None
    lines = list(map(_text, raw))
    starts = [at for at, line in enumerate(lines) if line[:2] == "  " and not R_ROW.match(line)]
    height = (starts[1] if len(starts) > 1 else len(lines)) - 1
    if not height or starts != list(range(0, len(lines), height + 1)) or len(lines) % (height + 1):
        return None
    header = " ".join(word for start in starts for word in lines[start].split())
    for names in _row_names(lines[1 : height + 1]):
        if (columns := _column_names(header, names)) is None:
            continue
        rows = [_values(lines[1 + row :: height + 1], name) for row, name in enumerate(names)]
        if all(R_VALUE.fullmatch(value) for values in rows for value in values):
            if R_ROW.match(names[0]):
                names = columns
            named = zip(names, rows, strict=False)
            table = [["", *columns], *([name, *values] for name, values in named)]
            return [[field.encode() for field in row] for row in table]
    return None


def _text(line: bytes) -> str:
    return decode(line).replace("\xa0", " ")  # as a web page leaves the blanks


def _row_names(lines: list[str]) -> Iterator[list[str]]:
    """Yield the first words, and then all that is left of each blank that the lines share."""
    yield [line.split()[0] for line in lines if line.split()]
    for end in range(1, WIDEST_NAME):
        if all(line[end : end + 1] in " " and line[:end].strip() for line in lines):
            yield [" ".join(line[:end].split()) for line in lines]


def _column_names(header: str, rows: list[str]) -> list[str] | None:
    """Return the names in a header, if those of the rows agree with it."""
    if not rows:
        return None
    if R_COLUMNS.fullmatch(header):
        names = [R_ROW.sub(r"\1", name) for name in rows]
        return names if len(header.split()) == len(rows) else None
    if R_ROW.match(rows[0]):
        return header.split() if len(header.split()) == len(rows) else None
    if header == " ".join(rows):
        return rows
    rest = "".join(f" {name}" for name in rows[:-1])  # a `dist` has no row for its first taxon
    return [header.removesuffix(rest), *rows[:-1]] if rest and header.endswith(rest) else None


def _values(parts: list[str], name: str) -> list[str]:
    """Return the words of a row in all blocks. A part under another name keeps that name."""
    return [word for part in parts for word in " ".join(part.split()).removeprefix(name).split()]
