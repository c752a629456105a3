"""MEGA's files of sequences and of distances."""

import re
from collections.abc import Iterator

import numpy as np

from fastnj._data.characters.alignment import as_rows
from fastnj._io.alignment.nexus_states import declared_alphabet, replace_symbols
from fastnj._io.alignment.records import Records
from fastnj._io.matrix.layout import Layout, shape_of_lines
from fastnj._io.matrix.nexus import HALVES, join_rows
from fastnj._io.nexus import Settings, without_comments
from fastnj._io.source import Source

# Old files have a title without "!", and comments in double quotes.
COMMANDS = re.compile(rb'^[ \t]*(?:#mega\b|title\b.*)|^[ \t]*![^;]*;?|(?<!\S)"[^"]*"', re.I | re.M)
NAME = rb"#[^\s]*"
HEAD_BYTES = 1 << 16
NEXUS_NAMES = {"indel": "gap", "identical": "matchchar"}
NAME_LINE = re.compile(rb"^[ \t]*#(.*)", re.M)
ROW_NUMBER = re.compile(rb"^[ \t]*\[ *\d+\](?![ \t]*#)")
COLUMN_NUMBERS = re.compile(rb"^[ \t]*\[(?:[ \t]+\d+){2,}[ \t]*\][ \t]*$", re.M)


def is_mega(source: Source) -> bool:
    """Say whether a file starts as MEGA's do."""
    return b"".join(source.scanner.peek(1))[:100].lower().split()[:1] == [b"#mega"]


def _read_settings(source: Source) -> Settings:
    """Return what the Format command says, without using up the file."""
    head = without_comments(b"\n".join(source.scanner.peek(1, HEAD_BYTES)), NAME)
    return Settings(*re.findall(rb"!\s*format([^;]*)", head, re.I))


def has_mega_sequences(source: Source) -> bool:
    """Say whether a MEGA file has sequences, and not distances."""
    if kind := _read_settings(source).get("datatype"):
        return not kind.startswith("dist")
    head = _strip_commands(b"\n".join(source.scanner.peek(1, HEAD_BYTES)))
    return bool(re.search(rb"#\S+\s+[A-Za-z?-]+\s", head)) and not re.search(rb"\s\d", head)


def _strip_commands(text: bytes) -> bytes:
    """Blank out the comments and commands, and keep the lines as they are numbered."""
    return COMMANDS.sub(lambda found: b"\n" * found[0].count(b"\n"), without_comments(text, NAME))


def _read_name(source: Source, text: bytes) -> str:
    """Return the name after a "#", less its group, which is in braces."""
    name, brace, _ = text.partition(b"{")
    return source.taxon(name.strip().removesuffix(b"_") if brace else name.strip())


def read_mega_alignment(source: Source) -> Iterator[Records]:
    """Yield the one alignment. A name comes again for each block, gene or domain."""
    given = _read_settings(source)
    given |= {nexus: given[mega] for mega, nexus in NEXUS_NAMES.items() if mega in given}
    given.setdefault("matchchar", ".")
    sequences: dict[str, list[bytes]] = {}
    parts: list[bytes] | None = None
    for number, line in enumerate(_strip_commands(source.whole_text()).split(b"\n"), 1):
        words = line.split()
        if words and words[0].startswith(b"#"):
            parts = sequences.setdefault(_read_name(source, words.pop(0)[1:]), [])
        if parts is not None:
            parts += words
        elif words:
            raise source.error("expected a name that starts with '#'", number)
    texts = [b"".join(parts) for parts in sequences.values()]
    with source.locating_errors(0):
        rows = as_rows([*sequences], np.frombuffer(b"".join(texts), np.uint8), [*map(len, texts)])
    rows = replace_symbols(rows, given)
    records = Records(alphabet=declared_alphabet(rows, given.get("datatype", "")))
    yield records.add_all(zip(sequences, map(bytes, rows), strict=True))


def mega_rows(source: Source) -> tuple[Source, Layout]:
    """Return the matrix alone, and its layout."""
    if has_mega_sequences(source):
        raise source.error("this MEGA file holds no distances")
    given = _read_settings(source)
    text = source.whole_text()
    # A wide matrix is in blocks of columns, and only comments say which row a line belongs to.
    joined = join_rows(text, ROW_NUMBER)
    if joined == text and len(COLUMN_NUMBERS.findall(text)) > 1:
        raise source.error("the matrix is in blocks of columns, but its rows have no [numbers]")
    data = _strip_commands(joined)
    names = tuple(_read_name(source, name) for name in NAME_LINE.findall(data))
    if not names or given.count("ntaxa") not in (0, len(names)):
        raise source.error(f"the file names {len(names)} taxa, which is not what it states")
    body = NAME_LINE.sub(b"", data)
    stated = HALVES.get(given.get("dataformat", "")[:5])
    words = [len(line.split()) for line in body.split(b"\n")]
    with source.locating_errors(0):
        shape = shape_of_lines(words, len(names), False, stated, False)
    return source.over(body), Layout(*shape, len(names), names, False, style="free")
