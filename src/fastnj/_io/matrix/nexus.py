"""The DISTANCES block of a NEXUS file."""

import re

from fastnj._io.matrix.rows import Half, Layout
from fastnj._io.source import Source
from fastnj._kernels.text.lines import LONGEST_LINE
from fastnj._matrix.memory_plan import check_taxa

QUOTED = rb"'[^']*(?:''[^']*)*'"
COMMENT = rb"\[[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*\]"
COMMAND = re.compile(rb"\s*(?:#nexus\s*)?(\w*)((?:[^;']+|" + QUOTED + rb"|')*)(;|$)", re.I)
WORD = re.compile(QUOTED + rb"|\S+")
HALVES: dict[bytes, Half] = {b"lower": "lower", b"upper": "upper", b"both": "both"}


def has_distances(source: Source) -> bool:
    """Say whether a NEXUS file has a DISTANCES block."""
    text = b"\n".join(source.scanner.peek(1, LONGEST_LINE))
    return bool(re.search(rb"begin\s+distances\s*;", without_comments(text), re.I))


def without_comments(text: bytes, or_quotes: bytes = QUOTED) -> bytes:
    """Blank out what is in square brackets, and keep the lines as they are numbered."""
    return re.sub(
        or_quotes + rb"|(" + COMMENT + rb")",
        lambda found: b" " + b"\n" * found[1].count(b"\n") if found[1] else found[0],
        text,
    )


def nexus_rows(source: Source) -> tuple[Source, Layout]:
    """Return the matrix alone, and its layout."""
    text = without_comments(source.scanner.rest())
    block, settings, names, matrices = b"", b"", [], []
    for command in COMMAND.finditer(text):
        verb, words = command[1].lower(), command[2]
        if verb == b"begin":
            block = words.strip().lower()
        elif block in (b"taxa", b"distances") and verb == b"taxlabels":
            names = WORD.findall(words)
        elif block in (b"taxa", b"distances") and verb in (b"dimensions", b"format"):
            settings += b" " + words.lower()
        elif block == b"distances" and verb == b"matrix":
            if not command[3]:
                raise source.error("the file is cut short: the matrix does not end with ';'", 0)
            matrices.append(b"\n" * text.count(b"\n", 0, command.start(2)) + words)
    if len(matrices) != 1:
        raise source.error(f"expected one DISTANCES block with a matrix, not {len(matrices)}", 0)
    given = dict(re.findall(rb"(\w+)(?:\s*=\s*(\S+))?", settings))

    def is_on(name: bytes, default: bool) -> bool:
        return b"no" + name not in given and given.get(name, b"" if default else b"no") != b"no"

    count, half = given.get(b"ntax", b"%d" % len(names))[:30], given.get(b"triangle", b"lower")
    if not count.isdigit() or not int(count) or half not in HALVES:
        raise source.error("the DISTANCES block needs a valid NTAX and TRIANGLE", 0)
    with source.locating_errors(0):
        check_taxa(taxa := int(count))
    body, has_labels = matrices[0], is_on(b"labels", True)
    if missing := given.get(b"missing"):
        body = re.sub(rb"(?<=\s)" + re.escape(missing) + rb"(?!\S)", b"?", body, flags=re.I)
    if is_on(b"interleave", False):
        if not has_labels:
            raise source.error("an interleaved matrix needs the labels of its rows", 0)
        body = _rows_joined(body)
    columns = None
    if not has_labels and len(names) == taxa:
        columns = tuple(source.taxon(_unquoted(name)) for name in names)
    rows = source.over(body)
    rows.scanner.quote = ord("'")
    return rows, Layout(
        HALVES[half], is_on(b"diagonal", True), taxa, columns, has_labels, style="free"
    )


def _rows_joined(body: bytes) -> bytes:
    """Move the later parts of each interleaved row to the line of its first."""
    lines: list[list[bytes]] = []
    first_parts: dict[bytes, list[bytes]] = {}
    for line in body.split(b"\n"):
        lines.append([])
        if name := WORD.search(line):
            first_parts.setdefault(name[0], lines[-1]).append(line[name.end() :])
            if lines[-1]:
                lines[-1].insert(0, name[0])
    return b"\n".join(map(b" ".join, lines))


def _unquoted(word: bytes) -> bytes:
    return word[1:-1].replace(b"''", b"'") if word.startswith(b"'") else word
