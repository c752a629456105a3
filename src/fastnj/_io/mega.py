"""The syntax of MEGA files, which its matrices and alignments share."""

import re

from fastnj._io.nexus import Settings, without_comments
from fastnj._io.source import Source

# Old files have a title without "!", and comments in double quotes.
COMMANDS = re.compile(rb'^[ \t]*(?:#mega\b|title\b.*)|^[ \t]*![^;]*;?|(?<!\S)"[^"]*"', re.I | re.M)
NAME = rb"#[^\s]*"
HEAD_BYTES = 1 << 16


def is_mega(source: Source) -> bool:
    """Say whether a file starts as MEGA's do."""
    return b"".join(source.scanner.peek(1))[:100].lower().split()[:1] == [b"#mega"]


def mega_settings(source: Source) -> Settings:
    """Return what the Format command says, without using up the file."""
    head = without_comments(b"\n".join(source.scanner.peek(1, HEAD_BYTES)), NAME)
    return Settings(*re.findall(rb"!\s*format([^;]*)", head, re.I))


def has_mega_sequences(source: Source) -> bool:
    """Say whether a MEGA file has sequences, and not distances."""
    if kind := mega_settings(source).get("datatype"):
        return not kind.startswith("dist")
    head = mega_data(b"\n".join(source.scanner.peek(1, HEAD_BYTES)))
    return bool(re.search(rb"#\S+\s+[A-Za-z?-]+\s", head)) and not re.search(rb"\s\d", head)


def mega_data(text: bytes) -> bytes:
    """Blank out the comments and commands, and keep the lines as they are numbered."""
    return COMMANDS.sub(lambda found: b"\n" * found[0].count(b"\n"), without_comments(text, NAME))


def mega_name(source: Source, text: bytes) -> str:
    """Return the name after a "#", less its group, which is in braces."""
    return source.taxon(text.split(b"{")[0].strip().removesuffix(b"_" * (b"{" in text)))
