"""MEGA distance files."""

import re

from fastnj._io.matrix.layout import Layout, shape_of_lines
from fastnj._io.matrix.nexus import HALVES, rows_joined
from fastnj._io.mega import has_mega_sequences, mega_data, mega_name, mega_settings
from fastnj._io.source import Source

NAME_LINE = re.compile(rb"^[ \t]*#(.*)", re.M)
ROW_NUMBER = re.compile(rb"^[ \t]*\[ *\d+\](?![ \t]*#)")
COLUMN_NUMBERS = re.compile(rb"^[ \t]*\[(?:[ \t]+\d+){2,}[ \t]*\][ \t]*$", re.M)


def mega_rows(source: Source) -> tuple[Source, Layout]:
    """Return the matrix alone, and its layout."""
    if has_mega_sequences(source):
        raise source.error("this MEGA file holds no distances", 0)
    given, text = mega_settings(source), source.whole_text()
    # A wide matrix is in blocks of columns, and only comments say which row a line belongs to.
    joined = rows_joined(text, ROW_NUMBER)
    if joined == text and len(COLUMN_NUMBERS.findall(text)) > 1:
        raise source.error("the matrix is in blocks of columns, but its rows have no [numbers]", 0)
    data = mega_data(joined)
    names = tuple(mega_name(source, name) for name in NAME_LINE.findall(data))
    if not names or given.count("ntaxa") not in (0, len(names)):
        raise source.error(f"the file names {len(names)} taxa, which is not what it states", 0)
    body, stated = NAME_LINE.sub(b"", data), HALVES.get(given.get("dataformat", "")[:5])
    words = [len(line.split()) for line in body.split(b"\n")]
    with source.locating_errors(0):
        shape = shape_of_lines(words, len(names), False, stated, False)
    return source.over(body), Layout(*shape, len(names), names, False, style="free")
